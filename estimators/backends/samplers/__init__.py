"""Monte Carlo backends, in numba."""
