"""Run, compare, sweep and audit, and the runner that they share."""
