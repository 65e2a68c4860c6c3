"""Profiles that repeat themselves. This is found from their rows, so a table may come from anywhere, and be edited."""

import numpy as np

from bayesalt.life.backend import Array

_MOST_TRIES = 50  # each wrong guess rules out many others, so a cycle is found in a few


def period_of(rows: Array, end: Array) -> int:
    """The fewest segments after which a path repeats, or all of them if it never does.

    `rows` has all that acts in each segment, which ends at `end`. The last segment may be of any length.
    """
    count = len(end)
    length = np.append(np.diff(end[:-1], prepend=0.0), np.nan)
    rounding = 4 * np.spacing(end[max(count - 2, 0)])  # of a difference of two ends, each a sum and a product

    def differ(first: Array | slice | int, second: Array | slice | int) -> Array:
        return (rows[first] != rows[second]).any(axis=-1) | (np.abs(length[first] - length[second]) > rounding)

    possible = np.arange(1, count // 2 + 1)
    possible = possible[~differ(possible, 0)]
    for _ in range(_MOST_TRIES):
        if not len(possible):
            break
        period = int(possible[0])
        wrong = differ(slice(period, None), slice(None, -period))
        if not wrong.any():
            # Lengths that each pass for the last cycle's may still drift away from the first's.
            drift = np.abs(length - length[np.arange(count) % period]) > rounding
            return count if drift.any() else period
        earlier = int(wrong.argmax())
        for odd in (earlier, earlier + period):
            possible = possible[~differ(np.where(odd >= possible, odd - possible, odd + possible), odd)]
        possible = possible[possible != period]
    return count
