"""The parts of the default prior that are not a distribution of one parameter."""

from typing import NamedTuple

import numpy as np

from bayesalt.bayes.priors.defaults import LEVEL_SIGMA_SD, Beliefs
from bayesalt.classical import starts
from bayesalt.life.backend import NEVER, Backend, Tensor, quiet
from bayesalt.life.inferred_censoring import stop_times
from bayesalt.life.problem import Problem
from bayesalt.life.schedule import Points, Segments
from bayesalt.life.structure import Life, Values


class Information(NamedTuple):
    """Each stretch of the test: where it ends and starts, its units, and each mode's terms there."""

    end: Points
    start: Points | None
    log_units: Tensor
    x: tuple[Tensor, ...]


class Rate(NamedTuple):
    survivors: Points
    count: Tensor
    step: Tensor


class Factors(NamedTuple):
    information: Information | None
    rate: Rate | None
    pooled: list[int]


def gather(problem: Problem, prior: Beliefs) -> Factors:
    factor = prior.defaults.factor
    with quiet():
        information = _information_inputs(problem, prior) if factor == "information" else None
        return Factors(information, _rate_inputs(problem) if factor == "rate" else None, list(prior.defaults.pooled))


def evaluate(
    xp: Backend, life: Life, values: Values, theta: Tensor, segments: Segments, inputs: Factors
) -> dict[str, Tensor]:
    """The log of each factor that applies, by name."""
    found = {}
    if inputs.information is not None:
        found["information_prior"] = _log_information(xp, life, values, segments, inputs.information)
    if inputs.rate is not None:
        found["flat_rate_prior"] = _log_rate(xp, life, values, segments, inputs.rate)
    if inputs.pooled:
        log_sigmas = theta[..., inputs.pooled]
        spread = (log_sigmas - log_sigmas.mean(axis=-1, keepdims=True)) / LEVEL_SIGMA_SD
        found["pooled_sigma_prior"] = -0.5 * (spread**2).sum(axis=-1)
    return found


def _information_inputs(problem: Problem, prior: Beliefs) -> Information:
    life, seen, schedule = problem.life, problem.seen, problem.schedule
    units = np.bincount(seen.path, seen.count, schedule.paths)
    stop = stop_times(seen, seen.path)
    longest = seen.last_seen.max()
    stop = np.minimum(
        stop,
        np.minimum(schedule.horizon[: len(stop)], min(longest + 100 * abs(longest), (longest + life.axis.high) / 2)),
    )
    path = np.repeat(np.arange(len(stop)), schedule.width)
    start = schedule.start[: len(path)]
    end = stop[path] if schedule.end is None else np.minimum(schedule.end.ravel()[: len(path)], stop[path])
    kept = np.flatnonzero((units[path] > 0) & ((end > start) | (schedule.end is None)))
    if schedule.stress is not None:  # a ramp is many stresses: count it as three stretches
        cuts = start[kept, None] + (end - start)[kept, None] * np.array([0.0, 0.5, 0.8, 1.0])
        kept, start, end = np.repeat(kept, 3), cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        ramp = schedule.locate(path[kept], (start + end) / 2).ramp
        assert ramp is not None
        terms = [own.x for own in ramp.now]
    else:
        start, end, terms = start[kept], end[kept], [own.x[kept] for own in schedule.terms]
    held = problem.holding(dict.fromkeys(prior.statements.stated, 0.0))
    basis, x = starts.basis(held), []
    for number, own in enumerate(terms):
        block = basis[life.indices(number, "intercept", "coef")]
        x.append(np.column_stack([np.ones(len(own)), own]) @ block[:, block.any(axis=0)])
    began = None if schedule.end is None else schedule.locate(path[kept], np.maximum(start, 1e-12 * end))
    return Information(schedule.locate(path[kept], end), began, np.log(units[path[kept]]), tuple(x))


def _log_information(xp: Backend, life: Life, values: Values, segments: Segments, test: Information) -> Tensor:
    """½ log det Σ units·P·x xᵀ, where P is the chance of failing in a stretch of the test.

    It falls away where the test would have seen nothing, which is where the likelihood alone goes flat.
    """
    total = 0.0
    for mode, x in zip(life.mode_distributions(xp, values, segments._replace(lot=None)), test.x, strict=True):
        if test.start is None:
            log_chance = xp.maximum(mode.log_cdf(test.end), NEVER)
        else:
            before = mode.log_sf(test.start)
            log_chance = before + xp.log1mexp(xp.minimum(mode.log_sf(test.end) - before, -1e-300))
        total += 0.5 * xp.log_det_weighted(test.log_units + log_chance, x)
    return total


def _rate_inputs(problem: Problem) -> Rate:
    seen = problem.seen
    time, weight, path = seen.last_seen, seen.count, seen.path
    if seen.entry is not None:
        late = seen.entry > 0
        time, weight, path = (
            np.append(time, seen.entry[late]),
            np.append(weight, -weight[late]),
            np.append(path, path[late]),
        )
    return Rate(problem.schedule.locate(path, time), weight, np.array(1e-4 * problem.location_and_spread[1]))


def _log_rate(xp: Backend, life: Life, values: Values, segments: Segments, test: Rate) -> Tensor:
    """log |d(expected failures)/d(Intercept)|: the density that is flat in the failure rate."""

    def expected(shift: Tensor) -> Tensor:
        moved = life.distribution(xp, values | {"Intercept": values["Intercept"] + shift}, segments)
        return -(moved.log_sf(test.survivors) * test.count).sum(axis=-1)

    return xp.log(expected(-test.step) - expected(test.step))
