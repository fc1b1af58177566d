"""The discrepancies that a budget can bound, a file each, and their text form."""
