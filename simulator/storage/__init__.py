"""Results on disk: folders, locks, atomic writes and who owns a file. It knows no result class."""
