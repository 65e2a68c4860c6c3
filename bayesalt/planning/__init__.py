"""Tests that have not been run yet: scenarios, simulation studies and plans."""
