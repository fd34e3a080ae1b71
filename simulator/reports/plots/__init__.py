"""Matplotlib figures of result tables, and the HTML report that holds them."""
