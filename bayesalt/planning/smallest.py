"""`ba.smallest_test`: the fewest units, or the shortest time, that reach a stated assurance."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesalt.base.errors import DataError, require_choice, require_probability
from bayesalt.base.parallel import choose_seed, executor_for
from bayesalt.base.tables import COLUMNS, Printed, Printout, Table, table
from bayesalt.bayes.priors.vocabulary import Priors
from bayesalt.data import words
from bayesalt.data.conditions import At, users_conditions
from bayesalt.planning import assurance as assured
from bayesalt.planning.assurance import REPLICATES, SHOWN, WORTH_WORKERS, WRONGLY_SHOWN
from bayesalt.planning.scaling import cells_in_plan
from bayesalt.planning.scenario import Scenario

_MOST_UNITS = 10_000  # more than a laboratory tests, and each size of that order takes minutes to judge
_REACH = 1000.0  # times longer or shorter than the scenario's own test
_STRIDE = 3.0  # the factor between sizes, until one reaches the assurance and another does not
_USUAL_TRIES = 8  # sizes in one search
_TRUTHS = 20_000  # tell the chance that the requirement is met to a third of a point, at next to no cost

Shown = Callable[[float], pd.Series]  # from a size to that row of its assurance


@dataclass(frozen=True, repr=False)
class SmallestTest(Printed):
    """What `ba.smallest_test` found. If no test can reach the assurance, the last four are None.

    Attributes
    ----------
    statement : str
        The answer in words.
    met : float
        The chance that the product meets the requirement, which is what the assurance tends to as a test grows.
    tried : Table
        The share `shown`, with its Monte Carlo limits, at each size that was simulated.
    warnings : list of str
        Those of the answer.
    scenario : Scenario
        The smallest test.
    units, time
        Its size.
    assurance : Table
        What `ba.assurance` gives for it.
    """

    statement: str
    met: float
    tried: Table
    warnings: list[str] = field(default_factory=list)
    scenario: Scenario | None = None
    units: int | None = None
    time: float | None = None
    assurance: Table | None = None

    def _printout(self) -> Printout:
        return [self.statement], None, self.warnings


def smallest_test(
    scenario: Scenario,
    reliability: float,
    time: float,
    at: At,
    confidence: float = 0.9,
    method: str = "posterior",
    priors: Priors = None,
    replicates: int = REPLICATES,
    seed: int | None = None,
    *,
    assurance: float = 0.8,
    vary: str = "units",
    executor: Executor | None = None,
    workers: int | None = None,
) -> SmallestTest:
    """Scale a test's units or its time until it is just likely enough to show a requirement.

    The size is found to two digits, by bisection on common random numbers. Where a test can pass only with very few
    failures, its assurance rises in a sawtooth, and a smaller size than the one found may reach it too.

    Parameters
    ----------
    scenario, reliability, time, at, confidence, method, priors, replicates, seed, executor, workers
        As for `ba.assurance`.
    assurance
        The chance of showing the requirement that the test must have.
    vary
        "units" or "time", which are changed as by `Scenario.scaled`.

    Returns
    -------
    SmallestTest
        Its `units`, `time`, `scenario` and `assurance`, which are None if no test can reach the assurance; the
        `statement` that it prints; the chance that the requirement is `met`; and the sizes that were `tried`.

    Examples
    --------
    >>> test = ba.Scenario("time ~ 1", {"count": [30]}, parameters={"B10": ba.between(100, 400), "shape": 2})
    >>> ba.smallest_test(test, 0.9, 200, {}).units is None
    True
    """
    scenario, goal = assured.analysed_with(scenario, priors), require_probability("assurance", assurance)
    seed, replicates, (start, sizes) = choose_seed(seed), assured.checked_replicates(replicates), _sizes(scenario, vary)
    requirement = assured.checked_requirement(reliability, time, users_conditions(scenario.test, at), confidence)
    met = float(assured.NewTest.from_scenario(scenario, requirement, method).are_met(seed, _TRUTHS).mean())
    tables: dict[float, Table] = {}

    def tried() -> Table:
        rows = [tables[size].loc[SHOWN] for size in sorted(tables)]
        return table(np.reshape(rows, (-1, len(COLUMNS))), (), pd.Index(sorted(tables), name=vary), COLUMNS, seed=seed)

    if met < goal:
        statement = (
            f"No test can have an assurance of {100 * goal:g}%, except by passing a product that falls short: the "
            f"chance that the product meets the requirement is only {met:.1%}."
        )
        return SmallestTest(statement, met, tried(), [*scenario.warnings, *requirement.at.warnings])
    with executor_for(executor, workers, _USUAL_TRIES * replicates >= WORTH_WORKERS) as pool:

        def shown_at(size: float) -> pd.Series:
            if size not in tables:
                asked = reliability, time, at, confidence, method, None, replicates, seed
                tables[size] = assured.assurance(_scaled(scenario, vary, size), *asked, executor=pool, workers=1)
            return tables[size].loc[SHOWN]

        size = _least(sizes, start, shown_at, goal)
    best = max(tables, key=lambda each: (shown_at(each)["estimate"], each)) if size is None else size
    test, result = _scaled(scenario, vary, best), tables[best]
    warnings = result.attrs["warnings"]
    (shown, _, lower, upper), unit = result.loc[SHOWN], scenario.test.time_unit
    length = f" for {words.number(test.duration)} {unit}".rstrip() if test.duration < np.inf else ""
    chance = f"{test.total_units:,} units{length} show the requirement in {shown:.0%} of {replicates:,} simulated tests"
    if size is None:
        other = "time" if vary == "units" else "units"
        statement = f"No practical test has an assurance of {100 * goal:g}%: at best, {chance}. Change its {other} too."
        return SmallestTest(statement, met, tried(), warnings)
    statement = (
        f"{chance} ({lower:.0%} to {upper:.0%}). In {result.loc[WRONGLY_SHOWN, 'estimate']:.1%} it is shown but not "
        f"met. The chance that the product meets it is {met:.0%}."
    )
    return SmallestTest(statement, met, tried(), warnings, test, test.total_units, test.duration, result)


def _scaled(scenario: Scenario, vary: str, size: float) -> Scenario:
    return scenario.scaled(units=int(size)) if vary == "units" else scenario.scaled(time=size)


def _sizes(scenario: Scenario, vary: str) -> tuple[float, list[float]]:
    """The scenario's own size, and all those of two digits that may be tried."""
    require_choice("size to vary", vary, ("units", "time"))
    if vary == "units":
        start: float = scenario.total_units
        least, most = max(len(cells_in_plan(scenario.test)), 2.0), max(_MOST_UNITS, _STRIDE * start)
    elif (start := scenario.duration) < np.inf:
        least, most = start / _REACH, start * _REACH
    else:
        raise DataError("This test has no set time to vary.", "Give censoring a stop time, or use vary='units'.")
    powers = range(int(np.floor(np.log10(least))) - 1, int(np.log10(most)) + 1)
    sizes = [float(f"{digits}e{power}") for power in powers for digits in range(10, 100)]
    return start, [size for size in sizes if least <= size <= most and (vary == "time" or size.is_integer())]


def _strides(sizes: list[float], position: int, factor: float) -> Iterator[int]:
    """That position in `sizes`, and those of sizes that are each this factor further, as far as there are any."""
    end = len(sizes) - 1 if factor > 1 else 0
    while position != end:
        yield position
        further = min(bisect_left(sizes, sizes[position] * factor), len(sizes) - 1)
        position = further if further != position else position + (1 if factor > 1 else -1)
    yield end


def _one_enough(sizes: list[float], start: int, shown_at: Shown, goal: float) -> int | None:
    """The position of some size that reaches the goal.

    A larger test need not be better: if its steps are too long, all units fail in the first. So where the assurance
    plainly falls, the search turns to the smaller sizes.
    """
    for factor in (_STRIDE, 1 / _STRIDE):
        floor = 0.0
        for position in _strides(sizes, start, factor):
            shown = shown_at(sizes[position])
            if shown["estimate"] >= goal:
                return position
            if shown["estimate"] < floor:
                break
            floor = max(floor, shown["lower"])
    return None


def _least(sizes: list[float], start: float, shown_at: Shown, goal: float) -> float | None:
    """A size that reaches the goal where the one before it does not, if any is found."""

    def reaches(position: int) -> bool:
        return bool(shown_at(sizes[position])["estimate"] >= goal)

    if (enough := _one_enough(sizes, min(bisect_left(sizes, start), len(sizes) - 1), shown_at, goal)) is None:
        return None
    for position in _strides(sizes, enough, 1 / _STRIDE):
        if not reaches(position):
            return sizes[bisect_left(range(enough), True, lo=position + 1, key=reaches)]
        enough = position
    return sizes[0]
