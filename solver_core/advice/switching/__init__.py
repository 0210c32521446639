"""The order of the operations, and the check of the state after each."""
