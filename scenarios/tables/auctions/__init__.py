"""Auction logs: as marketplaces write them, and as the compact copy that is replayed."""
