"""Maximum likelihood, profile likelihood, least squares and the bootstrap, in NumPy."""
