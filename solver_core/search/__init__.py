"""The default method: a branch and bound over cycles, with a Lagrangian bound that holds for exact AC."""
