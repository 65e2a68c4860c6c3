"""Degradation tests: readings drift towards a threshold, and life is the time of the first crossing.

This is the second kind of `Problem`. Its life is a scale family, so profiles, missions, limits and measures take it as
they take any other.
"""
