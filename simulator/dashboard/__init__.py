"""The live dashboard, which needs the extra `viz`."""
