"""`ba.nrr`: which form of the test a fit gets, where it is taken, and how much a pass is worth."""

from collections.abc import Iterator
from contextlib import suppress
from functools import singledispatch

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.api.average import Average
from bayesalt.api.fit import Fit, Fitted
from bayesalt.base.errors import FitError, require_choice, require_whole
from bayesalt.base.messages import Notice, counted
from bayesalt.base.parallel import choose_seed
from bayesalt.base.sizes import LARGEST
from bayesalt.base.tables import table
from bayesalt.bayes.map import maximum_a_posteriori
from bayesalt.checks.nrr.closed_form import has_closed_form, nrr_statistic
from bayesalt.checks.nrr.lives import CellsOfLives, number_of_cells
from bayesalt.checks.nrr.readings import CellsOfReadings
from bayesalt.checks.nrr.simulated import Cells, simulated_nrr
from bayesalt.checks.result import CannotJudge, Result, likelihood_fit, of_candidates, require_fit, sample_note
from bayesalt.degradation.problem import DriftProblem
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.life.problem import Problem

# The root mean square of the cells' relative errors at which the power is stated. A Weibull fitted to lognormal lives,
# most of which have ended, is about this far out.
MISFIT = 0.25
_LEFT_BY_ESTIMATION = 2 / 3  # of the variance of timed failures: a location and a spread take two cells of six
_LEVEL = 0.05  # of the test whose power is stated
_CENTRES = {"mle": "MLE", "map": "MAP", "posterior": "centre of the draws"}
_FEW_EXPECTED = 3  # failures in a cell, whose count is then far from normal


@singledispatch
def cells_for(problem: Problem) -> type[Cells] | None:
    """The cells of a kind of data; None if it has no NRR test."""
    return None


cells_for.register(LifeProblem, lambda _: CellsOfLives)
cells_for.register(DriftProblem, lambda _: CellsOfReadings)


def nrr(
    fit: Fitted,
    cells: int | None = None,
    variance: str = "expected",
    scale: str = "residual",
    seed: int | None = None,
    *,
    replicates: int = 500,
) -> Result:
    """The Nikulin-Rao-Robson test of the distribution: observed against expected counts, in cells.

    An MLE of exact and right-censored times, with no threshold, has a closed form and a chi-squared p-value. Any other
    fit is compared with tests that are simulated from it, under the data's own censoring. For a posterior those come
    from its draws, so the p-value is posterior-predictive.

    Parameters
    ----------
    fit
        Any fit or average, of 6 failures or more or of degradation.
    cells
        Their number, for each failure mode; by default the square root of its failures, kept within 3 to 6.
    variance
        In the closed form: "expected", or "observed" as in Goual's thesis, which rejects a true model too often.
    scale
        Whether a life test's cells are cut on the "residual" or on "time".
    seed
        The same seed gives the same replicates.
    replicates
        How many simulated tests the data are compared with.

    Returns
    -------
    Result
        Its `table` has each cell's upper `edge`, and its `observed` and `expected` count. `power` says how much a pass
        is worth. For an average the table has a row for each candidate, and the p-value is their weighted mean.

    Examples
    --------
    >>> result = ba.nrr(fit)
    >>> result.df, result.table["expected"].round(1).tolist()
    (3, [5.0, 5.0, 5.0, 5.0])
    """
    require_choice("variance", variance, ("expected", "observed"))
    require_choice("scale", scale, ("residual", "time"))
    replicates, seed = require_whole("replicates", replicates, 1, LARGEST["replicates"]), choose_seed(seed)
    if isinstance(fit, Average):
        return of_candidates(fit, lambda each: nrr(each, cells, variance, scale, seed, replicates=replicates))
    one = require_fit(fit)
    problem, estimate = one.model.problem.compact, _centre(one)
    # Near a threshold the closed form's integrals are too rough to tell which degrees of freedom are used up.
    is_classical = one.method != "posterior" and not problem.life.bounded
    if is_classical and isinstance(problem, LifeProblem) and has_closed_form(problem, estimate):
        return _in_closed_form(one, problem, estimate, cells, variance, scale)
    return _by_simulation(one, estimate, cells, scale, np.random.default_rng(seed), replicates)


def _centre(fit: Fit) -> Estimate:
    """Where the data are judged: at the MLE or, for a posterior, at its mode. Failing that, at the fit's own estimate.

    A failure that crosses an edge makes the statistic jump, so at the draws' median it would move with their seed.
    """
    with suppress(FitError):
        if fit.method != "posterior":
            return likelihood_fit(fit).estimate
        if not fit.extension:
            return maximum_a_posteriori(fit.model.problem, fit.model.joint_prior)
    return fit.estimate


def _in_closed_form(
    fit: Fit, problem: LifeProblem, estimate: Estimate, cells: int | None, variance: str, scale: str
) -> Result:
    size = number_of_cells(problem, cells, "NRR")
    found = nrr_statistic(problem, estimate, size, variance, scale)
    warnings = [*fit.warnings, *_doubts_of_closed_form(found.expected[0], variance)]
    columns = {"edge": found.edges, "observed": found.observed.astype(int), "expected": found.expected}
    by_cell = table(columns, warnings, pd.RangeIndex(1, size + 1, name="cell"))
    power, worth = _power(found.df, found.variance, problem.evidence, CellsOfLives.counted)
    notes = [f"{size} cells on the {scale} scale at the MLE, {variance} variance.", worth, *_blind_spot(fit)]
    return Result("NRR", found.value, found.df, found.pvalue, by_cell, warnings, notes, power=power)


def _doubts_of_closed_form(expected: float, variance: str) -> Iterator[Notice]:
    if expected < _FEW_EXPECTED:
        cause = f"Each cell expects under {_FEW_EXPECTED} failures, so the chi-squared law is rough."
        yield Notice("few-expected", cause, "Use fewer cells.")
    if variance == "observed":
        cause = "With variance='observed' the test rejects a true model too often."
        yield Notice("observed-variance", cause, "Prefer the default.")


def _by_simulation(
    fit: Fit, centre: Estimate, cells: int | None, scale: str, rng: np.random.Generator, replicates: int
) -> Result:
    whole, is_posterior = fit.model.problem.compact, fit.method == "posterior"
    if (kind := cells_for(whole)) is None:
        raise CannotJudge(
            f"There is no NRR test of {fit.model.outcomes_in_words}.", "Compare them with fit.simulate()."
        )
    problem, draws = kind.part_to_check(whole, rng), fit.estimate.thetas if is_posterior else None
    sampled = sample_note(whole, problem)
    try:
        found = simulated_nrr(lambda theta: kind(problem, theta, cells, scale), centre.theta, draws, replicates, rng)
    except CannotJudge as error:
        raise CannotJudge(" ".join([*sampled, error.cause]), error.remedy) from None
    known = found.replicates[~np.isnan(found.replicates)]
    source = "draws of the posterior" if is_posterior else "the estimate"
    power, worth = _power(found.df, found.variance, kind.count(problem), kind.counted)
    place = _CENTRES.get(centre.method, "estimate")
    method = f"{len(found.table)} cells at the {place}, with the variance and p-value of tests simulated at {source}."
    notes = [method, *sampled, kind.how_simulated(problem), worth, *_blind_spot(fit)]
    return Result(
        name="Posterior-predictive NRR" if is_posterior else "NRR",
        statistic=found.value,
        df=found.df,
        pvalue=found.pvalue,
        table=table(found.table, fit.warnings),
        warnings=list(fit.warnings),
        notes=notes,
        replicates=known,
        skipped=len(found.replicates) - len(known),
        power=power,
    )


def _blind_spot(fit: Fit) -> list[Notice]:
    cause = "NRR judges the distribution, and is nearly blind to a wrong life-stress law."
    return [Notice("blind-to-the-law", cause, "For that, use ba.law_test.")] if fit.stresses.variables else []


def _power(df: int, variance: float, count: int, noun: str) -> tuple[float, Notice]:
    """The chance of seeing the `MISFIT`, by the noncentral chi-squared law, and the same in words.

    The `variance` of the cells' excesses is the information that they hold. It is less than that of `count` timed
    failures where readouts blur the cells, or where many parameters follow the data.
    """
    worth = min(count, variance / _LEFT_BY_ESTIMATION)
    power = 1 - float(special.chndtr(special.chdtri(df, _LEVEL), df, worth * MISFIT**2))
    chance = f"about {5 * max(round(20 * power), 1)}%" if power < 0.975 else "over 97%"
    finding = f"the test of the distribution has a chance of {chance} to catch one whose counts are out by {MISFIT:.0%}"
    return power, Notice("power", f"With {counted(count, noun)}, {finding}.")
