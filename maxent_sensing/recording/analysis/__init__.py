"""Scoring a run, finding why it missed its budget, and running it again."""
