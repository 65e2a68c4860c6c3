"""Maximising any objective. Nothing here knows of life data."""
