"""The HTML report, and results as CSV files."""
