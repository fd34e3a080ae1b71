"""From a checked scenario to its population in arrays."""
