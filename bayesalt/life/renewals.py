"""How many replacements a fleet needs when each failed unit is replaced by a new one."""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayesalt.life.backend import Array
from bayesalt.life.lifetimes import Lifetimes

_STEPS = 1024
_MOST_RENEWALS = 60  # for one position; past this the renewal theorem's normal limit takes over
_MOST_EXACT = 2048  # for the fleet, likewise


def demand_cdf(lives: Lifetimes, time: float, units: int) -> Callable[[Array], Array]:
    """For each of a stack of thetas, the probability that a stock covers the demand. `lives` has one path.

    The time of each renewal is found by convolution on a grid, which gives the same answer every time.
    """
    grid, path = np.arange(_STEPS + 1) * time / _STEPS, np.zeros(_STEPS + 1, dtype=int)
    cdf = np.exp(lives.log_cdf(path, grid))
    mass = np.diff(np.exp(lives.log_cdf(path, grid + grid[1] / 2)), prepend=0.0)  # lives rounded to the grid
    spectrum, latest, at_least = np.fft.rfft(mass, 2 * _STEPS + 2), mass, [np.ones(len(cdf)), cdf[:, -1]]
    while len(at_least) <= _MOST_RENEWALS and at_least[-1].max() > 1e-9 / units + 1e-14:
        at_least.append(np.clip((latest * cdf[:, ::-1]).sum(axis=1), 0.0, at_least[-1]))
        latest = np.fft.irfft(np.fft.rfft(latest, 2 * _STEPS + 2) * spectrum)[:, : _STEPS + 1]
    chance = -np.diff(at_least, axis=0, append=0.0).T
    number = np.arange(chance.shape[1])
    mean, variance = chance @ number, chance @ number**2 - (chance @ number) ** 2
    if (busy := at_least[-1] > 1e-6).any():
        hazards = -np.log1p(-(np.arange(2000) + 0.5) / 2000)
        life = lives.quantile(np.zeros(len(hazards), dtype=int), hazards)
        rate, spread = time / life.mean(axis=1), life.var(axis=1) / life.mean(axis=1) ** 2
        mean, variance = np.where(busy, rate + (spread - 1) / 2, mean), np.where(busy, rate * spread, variance)
    mean, sd = units * mean, np.sqrt(units * np.maximum(variance, 1e-300))
    exact = np.cumsum(np.fft.irfft(np.fft.rfft(chance, _MOST_EXACT) ** units), axis=1)
    small = ~busy & (mean + 10 * sd < _MOST_EXACT)

    def covered(stock: Array) -> Array:
        return np.where(
            small,
            exact[np.arange(len(exact)), np.clip(stock, 0, _MOST_EXACT - 1)],
            special.ndtr((stock + 0.5 - mean) / sd),
        )

    return covered
