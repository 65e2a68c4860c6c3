from bayesalt.search.starts import *  # noqa: F403
