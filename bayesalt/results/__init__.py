"""From an estimate to tables: parameters, predictions, their uncertainty, their warnings and their names."""
