"""A finished day again, with something changed."""
