"""Words, tables, plots and HTML. Nothing here knows the model."""
