"""The numerical methods behind Layer 1. `synthesis.solve` chooses between them."""
