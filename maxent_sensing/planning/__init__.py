"""The online planner and its rivals."""
