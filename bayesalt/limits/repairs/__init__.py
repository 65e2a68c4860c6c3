"""Corrections to Wald limits where a quantity is far from linear in the parameters."""
