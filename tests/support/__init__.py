"""Market builders, and slow but obviously right answers to test against."""
