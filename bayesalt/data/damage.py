"""The stresses at which a test did its damage. One that a ramp only passed through was not tested."""

import numpy as np

from bayesalt.data.stresstest import StressTest
from bayesalt.data.variables import Variable
from bayesalt.life.backend import Array
from bayesalt.life.censoring import members

NEGLIGIBLE = 0.01  # of a profile's damage: a law that was wrong twofold over so little would move no life by over 1%
_PIECES = 200  # into which a ramp is cut, which places the end of the damage to 0.5% of its height
_MOST_PIECES = 200_000  # in all; many ramps are each cut into fewer


def damaging_stresses(test: StressTest, theta: Array) -> Array:
    """The stresses at both ends of each stretch of the test that counts as tested: (stretches, 2, variables).

    Every cell of constant stress counts. Of each profile, the mildest part that together did a `NEGLIGIBLE` share of
    its damage does not. Damage is Miner's: the units' time at each stress, over the life at that stress.
    """
    reached = test.stresses_tested
    if not test.paths.varies:
        return reached
    schedule, segments = test.problem.schedule, np.flatnonzero(test.problem.reached)
    path = segments // schedule.width
    assert schedule.end is not None
    start, end = schedule.start[segments], np.minimum(schedule.end.ravel()[segments], test.last_watched[path])
    pieces = int(np.clip(_MOST_PIECES // len(segments), 2, _PIECES)) if test.paths.ramps else 1
    cuts = np.linspace(0, 1, pieces + 1)
    stresses = reached[:, :1] + cuts[:, None] * (reached[:, 1:] - reached[:, :1])
    middles = ((stresses[:, :-1] + stresses[:, 1:]) / 2).reshape(-1, len(test.variables))
    distinct, position = np.unique(middles, axis=0, return_inverse=True)
    lives = test.median_lives(theta, distinct)[position.ravel()].reshape(len(segments), pieces)
    times = start[:, None] + cuts * (end - start)[:, None]
    counts = np.ones(lives.shape, dtype=bool)
    for segment_rows in members(path):
        counts[segment_rows] = _not_negligible(
            np.diff(_time_on_test(test, path[segment_rows[0]], times[segment_rows])), lives[segment_rows]
        )
    row = np.flatnonzero(counts.any(axis=1))
    first, last = counts[row].argmax(axis=1), pieces - counts[row, ::-1].argmax(axis=1)
    return np.stack([stresses[row, first], np.where(last[:, None] == pieces, reached[row, 1], stresses[row, last])], 1)


def damaging_range(test: StressTest, theta: Array, variable: Variable) -> tuple[float, float]:
    """The lowest and the highest value of one stress among `damaging_stresses`."""
    tested = damaging_stresses(test, theta)[..., test.variables.index(variable)]
    return float(tested.min()), float(tested.max())


def _time_on_test(test: StressTest, path: int, times: Array) -> Array:
    """The total time on test of a path's units, up to each of these times."""
    paths, watched, count = test.problem.watched
    groups = np.flatnonzero(paths == path)
    groups = groups[np.argsort(watched[groups])]
    gone = np.searchsorted(watched[groups], times)
    units, spent = (np.append(0.0, np.cumsum(part)) for part in (count[groups], count[groups] * watched[groups]))
    return spent[gone] + times * (units[-1] - units[gone])


def _not_negligible(time: Array, lives: Array) -> Array:
    """Which pieces of one profile count as tested. All do if any median is 0 or less, as a normal life's can be."""
    if not (lives > 0).all():
        return np.ones(lives.shape, dtype=bool)
    mildest_first = np.argsort(-lives, axis=None)
    damage = np.cumsum((time / lives).ravel()[mildest_first])
    return lives <= lives.ravel()[mildest_first[np.searchsorted(damage, NEGLIGIBLE * damage[-1])]]
