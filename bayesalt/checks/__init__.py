"""What works on a finished fit to judge it: tests of fit, residuals, comparisons and sensitivity."""
