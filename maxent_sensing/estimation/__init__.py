"""One track's belief: a Gaussian-sum particle filter, which only measurements update."""
