"""The solvers behind the Wasserstein metrics. Lengths are in units of the budget, so its cost is 1."""
