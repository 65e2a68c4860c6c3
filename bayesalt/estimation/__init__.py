"""Estimates in NumPy: maximum likelihood, least squares and the bootstrap, their searches, and importance sampling."""
