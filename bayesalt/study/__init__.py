"""Study files: the same things as the Python calls say, in TOML."""
