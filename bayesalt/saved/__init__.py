"""Saved fits: the file, each format's fields, and the way between those and a fit in memory."""
