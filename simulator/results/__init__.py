"""The daily log, and results in memory and on disk."""
