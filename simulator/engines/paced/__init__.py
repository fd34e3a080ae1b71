"""A fresh auction at every search, for pacing and perturbed bids. `serve.py` is the way in."""
