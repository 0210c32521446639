"""Rules that drop a subproblem because of its limits, faults or operations."""
