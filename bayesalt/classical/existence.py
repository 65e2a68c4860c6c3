from bayesalt.search.existence import *  # noqa: F403
