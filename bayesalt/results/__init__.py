"""From an estimate to tables: parameters, predictions, their uncertainty, warnings, and saved files."""
