"""The generators' outputs of least loss in one configuration, and the proof that none lose less."""
