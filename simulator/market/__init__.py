"""The Mesa model and its daily record."""
