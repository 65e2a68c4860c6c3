from bayesalt.search.objective import climb  # noqa: F401
