"""Quantities that depend on a model's parameters, and the ways to put limits on them."""
