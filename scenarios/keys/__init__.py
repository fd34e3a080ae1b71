"""What a scenario may say, how large it may be, and what is told when it is wrong."""
