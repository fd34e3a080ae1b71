"""The one reader behind every file and DataFrame that users bring."""
