"""Priors, the PyMC model, its mode and its posterior. Only `priors` and `defaults` can be imported without PyMC."""
