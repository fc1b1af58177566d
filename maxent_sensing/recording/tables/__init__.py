"""Reading text tables: particle files and tracks."""
