"""The mathematics of life under stress. Arrays only: no pandas and no files."""

from bayesalt.life import censoring

__all__ = ["censoring"]
