"""Priors, the PyMC model, its mode and its posterior. A module that takes nothing from `libraries` needs no PyMC."""
