"""The mathematics of life under stress. Arrays only: no pandas and no files."""
