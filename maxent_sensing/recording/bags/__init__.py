"""Reading and writing bags."""

from ...moved import released_names

__getattr__ = released_names(__name__)
