"""A quick replay under gsp and first-price, which gives the same numbers as `replay.py`."""
