"""One track's belief: a Gaussian-sum particle filter, which only measurements update."""

from ..moved import released_names

__getattr__ = released_names(__name__)
