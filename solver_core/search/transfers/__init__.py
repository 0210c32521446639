"""The search for few operations: which ties close is decided first, feeder by feeder."""
