"""A world that shares no code and no model with the package. docs/field-trials.md describes it."""
