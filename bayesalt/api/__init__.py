"""The objects that users hold: models, fits and averages."""
