"""A product of parts that were tested apart: its lives, its conditions, its model and its limits."""
