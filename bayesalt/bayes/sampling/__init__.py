"""Drawing from the posterior. Only `nuts` and `numba_kernels` use undocumented parts of other libraries."""
