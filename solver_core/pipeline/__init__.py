"""A study's way from its grid to its result. `steps` lists the way."""
