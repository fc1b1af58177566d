"""An analysis as CSV tables and a page."""
