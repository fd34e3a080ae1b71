"""Known results of the theory, each run through the ordinary simulator."""
