"""The two ways to run a day: every search drawn, or exact expected rates."""
