"""Whether a market has settled."""
