"""Point estimates, in NumPy: maximum likelihood, least squares and the bootstrap, and the searches behind them."""
