"""The one likelihood: a log-likelihood for each row, for every kind of censoring, in NumPy or PyTensor."""

from typing import Any

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import JUST_BELOW_ZERO, NEVER, Backend, Tensor
from bayesalt.life.mode_shares import log_chances, of_cause
from bayesalt.life.rows import NARROW, Intervals, Rows

ONLY_ROUNDING = -1e9  # subtracting a log chance below this leaves rounding error, which an optimiser would climb


def _log_between(xp: Backend, values: Tensor, intervals: Intervals) -> Tensor:
    """log(S(lower) - S(upper)), subtracted in log space in whichever tail is smaller."""
    sf_lower, sf_upper, cdf_lower, cdf_upper = (xp.take(values, place) for place in intervals[:4])
    early = cdf_upper < np.log(0.5)
    larger, smaller = xp.where(early, cdf_upper, sf_lower), xp.where(early, cdf_lower, sf_upper)
    gap = xp.maximum(smaller, NEVER) - xp.maximum(larger, NEVER)
    if intervals.nodes is None:
        return larger + xp.log1mexp(xp.minimum(gap, JUST_BELOW_ZERO))
    # Where the two tails nearly agree their difference has lost its digits, and two Gauss nodes are good to 1e-11.
    close = (gap > -NARROW) & (intervals.log_half_width > NEVER)
    integral = xp.logaddexp(*(xp.take(values, place) for place in intervals.nodes)) + intervals.log_half_width
    return xp.where(close, integral, larger + xp.log1mexp(xp.minimum(xp.where(close, -1.0, gap), JUST_BELOW_ZERO)))


def _evaluate(xp: Backend, life: Any, rows: Rows) -> tuple[Tensor, Tensor]:
    """The joined formulas, and each row's log probability or density before its mode and its entry are allowed for."""
    if rows.cause is None:
        log_pdf = life.log_pdf(rows.density)
    else:
        log_pdf = of_cause(xp, life.log_pdf_by_mode(rows.density), rows.cause)
    parts = [log_pdf, life.log_sf(rows.survival)]
    values = xp.join(parts if rows.cdf is None else [*parts, life.log_cdf(rows.cdf)])
    return values, xp.take(
        values if rows.intervals is None else xp.join([values, _log_between(xp, values, rows.intervals)]), rows.term
    )


def quadrature_error(life: Any, rows: Rows) -> float:
    """The largest relative error with which the nodes give an interval's probability, which is known exactly."""
    if rows.shares is None:
        return 0.0
    _, terms = _evaluate(backend, life, rows)
    _, every = log_chances(backend, life, rows.shares)
    return float(np.abs(every - terms[rows.shares.row < len(every)]).max())


def _by_row(xp: Backend, values: Tensor, row: Tensor) -> Tensor:
    """Spread the values of some rows over all, with 0 for the others."""
    return xp.take(xp.join([values, 0 * xp.maximum(values[..., :1], NEVER)]), row)


def _given(xp: Backend, terms: Tensor, log_chance: Tensor) -> Tensor:
    """Condition each row on an event."""
    return xp.where(log_chance > ONLY_ROUNDING, terms - log_chance, NEVER)


def unit_loglik(xp: Backend, life: Any, rows: Rows) -> Tensor:
    """The log-likelihood of one unit of each row, on the time scale."""
    values, terms = _evaluate(xp, life, rows)
    if (shares := rows.shares) is not None:  # an interval's exact probability, times the mode's share of it
        own, every = log_chances(xp, life, shares)
        terms = terms + _by_row(xp, own - every, shares.row)
    if rows.entry is not None:
        terms = _given(xp, terms, xp.where(rows.late > 0, xp.take(values, rows.entry), 0.0))
    if rows.windows is not None:
        terms = _given(xp, terms, _by_row(xp, unit_loglik(xp, life, rows.windows.rows), rows.windows.row))
    return terms
