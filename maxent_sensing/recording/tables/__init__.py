"""Reading text tables: particle files and tracks."""

from ...moved import released_names

__getattr__ = released_names(__name__)
