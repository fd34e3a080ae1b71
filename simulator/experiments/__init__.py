"""Many runs: the runner, and comparisons with paired intervals."""
