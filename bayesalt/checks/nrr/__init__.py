"""The Nikulin-Rao-Robson (NRR) test. A "cell" here is a bin of time or of a residual, not a combination of stresses."""
