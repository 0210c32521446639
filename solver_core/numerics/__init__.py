"""Mathematics that knows nothing of electricity, and how kernels are compiled."""
