"""Degradation tests: readings drift towards a threshold, and life is the time of the first crossing.

The model is the general path model (Lu and Meeker, 1993), or a Wiener or gamma process. Here a unit's true value over
time is called its *curve*, which the keyword `path=` chooses, since a *path* is a history of stress.

This is the second kind of `Problem`. Its life is a scale family, so profiles, missions and every question about life
take it as they take any other.
"""
