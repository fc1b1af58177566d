"""Scoring a run, finding why it missed its budget, and running it again."""

from ...moved import released_names

__getattr__ = released_names(__name__)
