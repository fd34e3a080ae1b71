"""What each kind of table means."""
