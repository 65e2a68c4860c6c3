"""Missions and fleets: the life on a path that blends several constant stresses, in NumPy or PyTensor.

A mission shares out each unit's time among the stresses, and so is averaged within each failure mode. A fleet shares
out the units, and so is averaged over whole lives. A likelihood conditions on entry or truncation only after that, as
it must: the survivors of a fleet are mostly at its milder stresses.
"""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from bayesalt.base.errors import DataError
from bayesalt.life import backend
from bayesalt.life.backend import JUST_BELOW_ZERO, Array, Backend, Tensor
from bayesalt.life.exposure import EXPOSURES, Distribution, Exposure
from bayesalt.life.miner import OwnScore
from bayesalt.life.mode import Mode
from bayesalt.life.schedule import Points, Schedule, Segments
from bayesalt.life.shortcuts import Shortcut

ALLOWS = ~(Shortcut.CHAIN_RULE | Shortcut.ONE_PEAK | Shortcut.RANKS)
_HALF = np.log(0.5)
_USE_A_FLEET = "If each unit stays at one condition, use ba.fleet."


def require_mission(modes: Sequence[Mode], exposure: str | None, schedule: Schedule, of_test: bool) -> None:
    """Refuse the parts of a model under which the schedule's missions give no life or, `of_test`, no likelihood."""
    assert schedule.blend is not None
    missions = schedule.blend.in_mission[:: schedule.width] > 0

    def refuse(part: str, remedy: str) -> None:
        raise DataError(f"A mission and {part} cannot be combined.", f"{remedy} {_USE_A_FLEET}")

    def varies(values: Array | None) -> bool:
        if values is None:
            return False
        return bool(np.ptp(values.reshape(len(missions), schedule.width, -1)[missions], axis=1).any())

    if exposure and EXPOSURES[exposure].law_for_each_level:
        refuse(f"exposure={exposure!r}", "Use exposure='cumulative'.")
    for mode, terms in zip(modes, schedule.terms, strict=True):
        if mode.hazard:
            refuse("acceleration='hazard'", "Use acceleration='time', under which stress uses up life at a rate.")
        if not mode.family.scale_family and exposure != "tampered":
            part = f"family={mode.family.name!r}, in which stress does more than rescale time,"
            refuse(part, "Use a family such as 'weibull' or 'lognormal'.")
        if varies(terms.w) and (of_test or mode.family.bound is not None):
            where = "in profiles=" if of_test else f"with family={mode.family.name!r}"
            refuse(f"a sigma= that differs between its rows, {where},", "Leave the mission's stresses out of sigma=.")
    if varies(schedule.terms[0].log_size):
        raise DataError("The mission's rows give different sizes, but a unit keeps its size.", _USE_A_FLEET)
    if varies(schedule.lot):
        raise DataError("The mission's rows name different lots, but a unit stays in its lot.", _USE_A_FLEET)


def _log_mean(xp: Backend, log_values: Tensor, segments: Segments) -> Tensor:
    """From the log of a value at each of a blend's stresses, the log of its mean."""
    assert segments.blend is not None
    return xp.logsumexp(xp.fold(log_values, segments.width) + xp.log(segments.blend.share))


def over_mission(xp: Backend, mode: Exposure, segments: Segments) -> Exposure:
    """A mode's life with each row of a mission standing for the whole of it. Other paths stay as they are.

    The rates exp(-mu) are averaged, which is Miner's rule, or under the tampered rule the hazards are.
    """
    blend = segments.blend
    if blend is None or blend.in_mission is None:
        return mode
    # A test's own missions have one sigma, and only they are ever in PyTensor or beside a fleet.
    if xp is backend and blend.averages == "exposure" and segments.terms[mode.mode].w is not None:
        return OwnScore(mode)
    mu, *others = mode.by_segment
    mu = mu + 0 * blend.in_mission  # a row for each stress, even in a mode that has no terms
    in_mission, each = xp.fold(blend.in_mission, segments.width), xp.fold(mu, segments.width)
    blended = _MeanHazard(mode, segments) if blend.averages == "hazard" else copy(mode)
    mean = -_log_mean(xp, -mu, segments)
    blended.by_segment = (xp.unfold(xp.where(in_mission > 0, mean[..., None], each)), *others)
    return blended


def over_fleet(xp: Backend, units: Distribution, segments: Segments) -> Distribution:
    """The life of a unit of a fleet, from the life at each stress. Any other life is returned as it is."""
    return Fleet(xp, units, segments) if segments.blend and segments.blend.averages == "survival" else units


class _MeanHazard(Exposure):
    """Where the hazard is that of the current stress, stresses that are finely mixed give the mean of their hazards."""

    def __init__(self, steady: Exposure, segments: Segments) -> None:
        self.family, self.xp, self.segments, self._steady = steady.family, steady.xp, segments, steady

    def log_sf(self, points: Points) -> Array:
        return mean_of(self._steady.log_sf(points.at_each), self.segments)

    def log_pdf(self, points: Points) -> Array:
        log_hazards = self._steady.log_pdf(points.at_each) - self._steady.log_sf(points.at_each)
        return self.log_sf(points) + _log_mean(backend, log_hazards, self.segments)

    def log_cdf(self, points: Points) -> Array:
        return backend.log1mexp(np.minimum(self.log_sf(points), JUST_BELOW_ZERO))


def mean_of(each: Array, segments: Segments) -> Array:
    """From a value at each of a blend's stresses, its mean."""
    assert segments.blend is not None
    return backend.fold(each, segments.width) @ segments.blend.share


class Fleet:
    """A mixture of the lives at several stresses. `units` is the life at each."""

    def __init__(self, xp: Backend, units: Any, segments: Segments) -> None:
        self.xp, self.units, self.segments = xp, units, segments

    def log_pdf(self, points: Points) -> Tensor:
        return _log_mean(self.xp, self.units.log_pdf(points.at_each), self.segments)

    def log_pdf_by_mode(self, points: Points) -> list[Tensor]:
        return [_log_mean(self.xp, log_pdf, self.segments) for log_pdf in self.units.log_pdf_by_mode(points.at_each)]

    def log_sf(self, points: Points) -> Tensor:
        return self._log_probability(self.units.log_sf(points.at_each))

    def log_cdf(self, points: Points) -> Tensor:
        return self._log_probability(self.units.log_cdf(points.at_each))

    def _log_probability(self, each: Tensor) -> Tensor:
        """The log of a mean of probabilities. Near 1, their complements are averaged, to keep the digits."""
        direct = _log_mean(self.xp, each, self.segments)
        if self.xp is not backend:  # the density of a sampler has no use for those digits
            return direct
        return np.where(direct < _HALF, direct, np.log1p(mean_of(np.expm1(each), self.segments)))
