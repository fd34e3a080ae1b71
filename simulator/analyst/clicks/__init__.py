"""Click logs: writing a run's, and fitting click models to anyone's."""
