"""From an auction log to a scenario that replays it, and the proof that it does."""
