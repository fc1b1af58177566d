"""Repeatable studies: the paper's experiments, and the comparison with classical policies."""
