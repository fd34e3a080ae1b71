"""A bid that can be entered, and how far to trust it."""
