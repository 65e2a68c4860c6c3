"""How many replacements a fleet needs when each failed unit is replaced by a new one.

Each *position* in the fleet is a renewal process. The times of its renewals are found by convolution on a grid. Where
they are many, they are counted in *blocks* of 2, 4, 8 or more, or by the normal limit of the renewal theorem.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesalt.life.backend import Array
from bayesalt.life.lives import Lives

_STEPS = 1023  # of the grid in time, so that a convolution's transform has 2,048 points, a power of 2
_DOUBLINGS = 7  # of the number of lives in a sum, each by convolving the sum with itself
_MOST_RENEWALS = 2**_DOUBLINGS  # for one position; past this they are counted in blocks
_MOST_EXACT = 2048  # blocks in the whole fleet; a larger total is taken as normal
# Renewals in a block; each doubling also doubles the rounding error, which would show in a larger one.
_LARGEST_BLOCK = 2**30
_NEGLIGIBLE = 1e-6  # the chance of more blocks than are counted
# The renewal theorem is trusted for many renewals of a life whose tail is light:
_MOST_SPREAD = 4.0  # its squared coefficient of variation
_MOST_LONG_LIVES = 0.01  # the expected number that outlast a tenth of the time
_QUANTILES = 2000  # of life, from which its mean and variance are taken
_NODE, _WEIGHT = np.polynomial.legendre.leggauss(24)


def _convolved(first: Array, second: Array) -> Array:
    """The distribution on the grid of a sum of two times. The second is given by its Fourier transform."""
    return np.fft.irfft(_spectrum(first) * second)[:, : _STEPS + 1]


def _spectrum(mass: Array) -> Array:
    return np.fft.rfft(mass, 2 * _STEPS + 2)


def _doubled(mass: Array) -> Array:
    return _convolved(mass, _spectrum(mass))


def _at_least(mass: Array, cdf: Array, negligible: float) -> Array:
    """The chance of at least 0, 1, 2, ... renewals by the end of the grid, given the `mass` and `cdf` of one life."""
    latest, spectrum = mass, _spectrum(mass)
    chances = np.zeros((len(cdf), _MOST_RENEWALS + 1))
    chances[:, 0], chances[:, 1] = 1.0, cdf[:, -1]
    for number in range(2, _MOST_RENEWALS + 1):
        if not chances[:, number - 1].max() > negligible:
            break
        chances[:, number] = np.clip((latest * cdf[:, ::-1]).sum(axis=1), 0.0, chances[:, number - 1])
        latest = _convolved(latest, spectrum)
    return chances


def _on_grid(lives: Lives, path: int, time: float) -> tuple[Array, Array]:
    """The distribution of life, moved onto an even grid up to `time` so as to keep its mean, and the cdf there."""

    def cdf(steps: Array) -> Array:
        return np.exp(lives.log_cdf(np.full(len(steps), path), steps * time / _STEPS))

    across, share = cdf(np.arange(_STEPS + 1) + 0.5), (_NODE + 1) / 2
    across[:, 0] = cdf(share**4) @ (2 * _WEIGHT * share**3)  # most lives may end within the first step
    return np.diff(across, prepend=0.0), cdf(np.arange(_STEPS + 1.0))


def _asymptotic_moments(lives: Lives, path: int, time: float) -> tuple[Array, Array, Array]:
    """The mean and the variance of the number of renewals by the renewal theorem, and whether they can be trusted."""
    hazards = -np.log1p(-(np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    life = lives.quantile(np.full(len(hazards), path), hazards)
    rate = time / life.mean(axis=1)
    spread = life.var(axis=1) / life.mean(axis=1) ** 2
    long_ones = rate * np.exp(lives.log_sf(np.array([path]), np.array([time / 10])))[:, 0]
    holds = (rate > _MOST_RENEWALS / 2) & (spread < _MOST_SPREAD) & (long_ones < _MOST_LONG_LIVES)
    return rate + (spread - 1) / 2, rate * spread, holds


class _Position(NamedTuple):
    """The renewals of one position in the fleet, for each of a stack of thetas."""

    chance: Array  # of 0, 1, 2 and more blocks
    block: Array  # the renewals in each; inf where only the renewal theorem counts them
    mean: Array  # of the renewals; inf where they are too many to count
    variance: Array


def _position(lives: Lives, path: int, time: float, units: int) -> _Position:
    """The renewals of one position by `time`. Convolution, unlike simulation, gives the same answer every time."""
    mass, cdf = _on_grid(lives, path, time)
    longest = mass.copy()  # the span of as many blocks as are counted
    for _ in range(_DOUBLINGS):
        longest = _doubled(longest)
    overflows = longest.sum(axis=1) > _NEGLIGIBLE
    asymptotic = _asymptotic_moments(lives, path, time) if overflows.any() else (0.0, 0.0, overflows)
    asymptotic_mean, asymptotic_variance, is_asymptotic = asymptotic
    block = np.ones(len(cdf))
    while (busy := overflows & ~is_asymptotic & (block < _LARGEST_BLOCK)).any():
        mass[busy] = _doubled(mass[busy])
        longest[busy] = _doubled(longest[busy])
        block[busy] *= 2
        cdf[busy] = mass[busy].cumsum(axis=1) - mass[busy] / 2
        overflows = longest.sum(axis=1) > _NEGLIGIBLE
    at_least = _at_least(mass, cdf * ~is_asymptotic[:, None], 1e-9 / units + 1e-14)
    chance, number = -np.diff(at_least, append=0.0), np.arange(_MOST_RENEWALS + 1)
    mean, variance = chance @ number, chance @ number**2 - (chance @ number) ** 2
    return _Position(
        chance,
        np.where(is_asymptotic, np.inf, block),
        np.select([is_asymptotic, overflows], [asymptotic_mean, np.inf], block * mean + _unfinished(block)),
        np.where(is_asymptotic, asymptotic_variance, block**2 * variance),
    )


def _unfinished(block: Array) -> Array:
    """The renewals of a position's unfinished block, on average."""
    return (block - 1) / 2


def _positions(lives: Lives, time: float, units: int) -> list[tuple[int, _Position]]:
    """How many positions there are of each kind. A replacement serves at the stress of the unit that it replaces."""
    if (fleet := lives.fleet) is None:
        return [(units, _position(lives, 0, time, units))]
    shares, apart = fleet
    wanted = units * shares
    whole = np.floor(wanted.round(9)).astype(int).tolist()  # 29% of 100 units is 28.999... in floating point
    each = [_position(apart, path, time, units) for path in range(len(whole))]
    groups = [(count, position) for count, position in zip(whole, each, strict=True) if count]
    if (rest := units - sum(whole)) > 0:  # a unit that the shares split is at one of those stresses, by chance
        split = np.maximum(wanted - whole, 1e-300)
        groups.append((rest, _one_of(each, split / split.sum())))
    return groups


def _one_of(positions: list[_Position], odds: Array) -> _Position:
    """A position that is each of these with the given probability."""
    chance, block, mean, variance = map(np.array, zip(*positions, strict=True))
    overall = odds @ mean
    return _Position(np.tensordot(odds, chance, 1), _common(block), overall, odds @ (variance + (mean - overall) ** 2))


def _common(blocks: Array) -> Array:
    """The size of block that the positions share, or inf: only blocks of one size can be added."""
    return np.where((blocks == blocks[0]).all(axis=0), blocks[0], np.inf)


def demand_cdf(lives: Lives, time: float, units: int) -> Callable[[Array], Array]:
    """A function from a stock of spares to the probability that it covers the demand, for each of a stack of thetas.

    `lives` has one path. Where the renewals are too many to count, no stock covers the demand.
    """
    positions = _positions(lives, time, units)
    mean = np.sum([count * position.mean for count, position in positions], axis=0)
    sd = np.sqrt(np.maximum(np.sum([count * position.variance for count, position in positions], axis=0), 1e-300))
    block = _common(np.array([position.block for _, position in positions]))
    rest = _unfinished(block)
    small = (mean - units * rest + 10 * sd) / block < _MOST_EXACT  # false where the block is infinite
    block, rest = np.where(small, block, 1.0), np.where(small, rest, 0.0)
    spectrum = reduce(
        np.multiply, (np.fft.rfft(position.chance, _MOST_EXACT) ** count for count, position in positions)
    )
    exact = np.cumsum(np.fft.irfft(spectrum), axis=1)

    def covered(stock: Array) -> Array:
        blocks = np.clip((stock - (units + 1) * rest) / block, 0, _MOST_EXACT - 2)
        below, above = (exact[np.arange(len(exact)), blocks.astype(int) + k] for k in (0, 1))
        chance = np.where(small, below + blocks % 1 * (above - below), special.ndtr((stock + 0.5 - mean) / sd))
        return np.where(np.isfinite(mean), chance, 0.0)

    return covered
