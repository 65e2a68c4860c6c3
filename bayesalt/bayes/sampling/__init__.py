"""Drawing from the posterior. Only `nuts` and `numba_cache` use undocumented parts of other libraries."""
