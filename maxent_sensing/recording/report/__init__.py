"""An analysis as CSV tables and a page."""

from ...moved import released_names

__getattr__ = released_names(__name__)
