"""Bags, tables, scores and reports. Import the module that you need: nothing is loaded here."""
