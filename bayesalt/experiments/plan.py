"""Stress levels and allocations that estimate a life quantile at use conditions most precisely."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.data.conditions import At, conditions
from bayesalt.errors import DataError, require_positive, require_probability, require_whole
from bayesalt.experiments.monte_carlo import monte_carlo
from bayesalt.experiments.planning_values import PlanningValues, Precision, draws_of
from bayesalt.experiments.scenario import Scenario
from bayesalt.fit import Fit
from bayesalt.life import censoring
from bayesalt.life.backend import Array
from bayesalt.life.links import LOG
from bayesalt.messages import Notice, listed
from bayesalt.results.tables import Table, as_text, table

_MIDDLE_SHARE = 0.2  # of the units, in the compromise plan (Meeker and Escobar)


@dataclass(frozen=True, repr=False)
class Design:
    """One way to run the test. `variance` is the large-sample one of the log life quantile at use conditions."""

    name: str
    table: pd.DataFrame
    variance: float
    scenario: Scenario
    at: At
    p: float

    def precision(self, level: float = 0.95) -> float:
        """The factor by which the limits will lie above and below the estimate."""
        return float(np.exp(special.ndtri((1 + require_probability("level", level)) / 2) * np.sqrt(self.variance)))

    def units_for(self, precision: float, level: float = 0.95) -> int:
        """The units needed, in the same proportions, for limits within that factor of the estimate."""
        if not require_positive("precision", precision) > 1:
            raise DataError(
                "precision is a factor above 1, such as 2 for limits at half and twice the estimate; "
                f"not {precision!r}."
            )
        return int(np.ceil(self.scenario.problem.seen.units * (np.log(self.precision(level)) / np.log(precision)) ** 2))

    def check(self, replicates: int = 1000, seed: int | None = None, **options: Any) -> Table:
        """The predicted variance beside that of simulated tests, which run at the central planning values."""
        study = monte_carlo(self.scenario, replicates, ["mle"], seed, at=self.at, p=self.p, **options)
        row = study.iloc[-1]
        found = {
            "predicted_variance": self.variance,
            "simulated_variance": row["log_variance"],
            "coverage": row["coverage"],
            "failed_fits": int(row["failed_fits"]),
        }
        return table([found], study.attrs["warnings"], pd.Index([self.name], name="plan"))

    def __repr__(self) -> str:
        heading = (
            f"{self.name.capitalize()} plan: variance of log B{100 * self.p:g} {self.variance:.4g}, "
            f"95% limits within a factor of {self.precision():.3g}"
        )
        return f"{heading}\n{as_text(self.table)}"


@dataclass(frozen=True, repr=False)
class Plan:
    """The `optimum` has two levels and cannot check the law; the `compromise` has three and can; `step` has two
    steps.
    """

    optimum: Design
    compromise: Design | None
    step: Design | None
    warnings: list[str]

    @property
    def designs(self) -> list[Design]:
        return [design for design in (self.optimum, self.compromise, self.step) if design is not None]

    @property
    def chosen(self) -> Design:
        """The compromise, where there is one."""
        return self.compromise or self.optimum

    @property
    def scenario(self) -> Scenario:
        return self.chosen.scenario

    def __repr__(self) -> str:
        return "\n\n".join([*map(repr, self.designs), *(f"Warning: {text}" for text in self.warnings)])


def _zoom(
    variances: Callable[[Array, Array], Array], first: Array, second: Array, whole: bool, passes: int
) -> tuple[float, float, float]:
    """The least variance on a grid of two choices, refined on finer grids around the best; and those choices."""
    found = (np.inf, np.nan, np.nan)
    for _ in range(passes):
        values = variances(first, second)
        i, j = divmod(int(values.argmin()), len(second))
        found = min(found, (float(values[i, j]), float(first[i]), float(second[j])))
        first, second = (
            np.linspace(grid[max(k - 1 - whole, 0)], grid[min(k + 1 + whole, len(grid) - 1)], min(len(grid), 21))
            for grid, k in ((first, i), (second, j))
        )
        second = np.unique(second.round()) if whole else second
    return found


@dataclass(frozen=True)
class _Search:
    precision: Precision
    name: str
    mild: float
    harsh: float
    units: int
    least: float

    def _between(self, low: Array) -> Array:
        """The stress that lies halfway to the harshest on the scale of the law."""
        grid = np.linspace(self.mild, self.harsh, 2001)
        where = conditions(self.precision.scenario.test, {self.name: grid})
        term = where.schedule.terms[0].x[where.path, 0]
        term = (term - term[0]) / (term[-1] - term[0])
        share = (low - self.mild) / (self.harsh - self.mild)
        return np.interp((np.interp(share, np.linspace(0, 1, 2001), term) + 1) / 2, term, grid)

    def _levels(self, low: Array, at_low: Array, three: bool) -> tuple[Array, Array, Array, Array]:
        """Stresses, units and expected failures (levels, lows, allocations), and the variance of each such plan."""
        stresses = np.array([low, *([self._between(low)] if three else []), np.full(len(low), self.harsh)])
        information, chance = self.precision.information({self.name: stresses.ravel()})
        information, chance = (
            information.reshape(len(information), *stresses.shape, 1, *information.shape[-2:]),
            chance.reshape(*stresses.shape, 1),
        )
        middle = (
            [np.maximum(round(_MIDDLE_SHARE * self.units), np.ceil(self.least / np.maximum(chance[1], 1e-12)))]
            if three
            else []
        )
        counts = np.array(np.broadcast_arrays(at_low + 0 * chance[0], *middle, self.units - at_low - sum(middle)))
        allowed = ((counts >= 1) & (counts * chance >= self.least)).all(axis=0)
        variance = np.full(allowed.shape, np.inf)
        for k in np.flatnonzero(allowed.any(axis=1)):
            variance[k, allowed[k]] = self.precision.variance(
                (information[:, :, k] * counts[:, k, allowed[k], None, None]).sum(axis=1)
            )
        return stresses, counts, counts * chance, variance

    def constant(self, three: bool) -> tuple[float, pd.DataFrame] | None:
        lows, allocations = (
            np.linspace(self.mild, self.harsh, 121)[:-1],
            np.unique(np.linspace(1, self.units - 1, 150).round()),
        )
        variance, low, at_low = _zoom(
            lambda a, b: self._levels(a, b, three)[3], lows, allocations, whole=True, passes=4
        )
        if np.isinf(variance):
            return None
        stresses, counts, failures, _ = (
            np.ravel(part) for part in self._levels(np.array([low]), np.array([at_low]), three)
        )
        return variance, pd.DataFrame({self.name: stresses, "count": counts.astype(int), "expected_failures": failures})

    def _steps(self, low: Array, change: Array) -> tuple[pd.DataFrame, Array, Array]:
        low, change = (grid.ravel() for grid in np.meshgrid(low, change, indexing="ij"))
        pairs = {
            "start": (0 * change, change),
            "end": (change, 0 * change + self.precision.time),
            self.name: (low, 0 * low + self.harsh),
        }
        profiles = pd.DataFrame(
            {"profile": np.repeat(np.arange(len(low)), 2)}
            | {name: np.column_stack(pair).ravel() for name, pair in pairs.items()}
        )
        information, chances = self.precision.information(
            profiles, np.array([change, 0 * change + self.precision.time])
        )
        failures = self.units * np.diff(chances, axis=0, prepend=0.0)
        return (
            profiles,
            failures,
            np.where((failures >= self.least).all(axis=0), self.precision.variance(self.units * information), np.inf),
        )

    def step(self) -> tuple[float, pd.DataFrame] | None:
        lows, changes = (
            np.linspace(self.mild, self.harsh, 10)[:-1],
            self.precision.time * np.array([0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995]),
        )
        variance, low, change = _zoom(
            lambda a, b: self._steps(a, b)[2].reshape(len(a), len(b)), lows, changes, whole=False, passes=4
        )
        if np.isinf(variance):
            return None
        profiles, failures, _ = self._steps(np.array([low]), np.array([change]))
        return variance, profiles.drop(columns="profile").assign(expected_failures=failures.ravel())


def plan(
    values: PlanningValues,
    *,
    stress: Mapping[str, Sequence[float]],
    at: At,
    units: int,
    time: float,
    p: float = 0.1,
    least_failures: float = 3.0,
    formula: str | None = None,
    family: str | None = None,
) -> Plan:
    """Plan a test of `units` units, stopped at `time`, to estimate the life quantile `p` at the use conditions `at`.

    `values` is an earlier fit, or a dict from parameter to a number or a prior, with `formula` and `family` (by default
    Weibull). The variance is averaged over a posterior's draws or over those priors. `stress` gives one stress and its
    range, as in {"temperature": (60, 125)}. Each level or step must expect `least_failures`.
    """
    if isinstance(values, Fit):
        own = values.model.formula, values.model.family
        if formula not in (None, own[0]) or family not in (None, own[1]):
            raise DataError(
                f"The fit's values are for {values.model.heading!r}, so a plan cannot take another formula or family. "
                "Fit that model first, or give a dict of planning values."
            )
        formula, family = own
    family = family or "weibull"
    if formula is None or not isinstance(values, Fit | Mapping):
        raise DataError("plan takes an earlier fit, or a dict of planning values together with formula=.")
    if (
        not isinstance(stress, Mapping)
        or len(stress) != 1
        or np.shape(ends := next(iter(stress.values()))) != (2,)
        or not all(isinstance(end, Real) for end in ends)
        or ends[0] == ends[1]
    ):
        raise DataError(
            "stress= gives one stress and the two ends of its range, as in "
            f"{{'temperature': (60, 125)}}; not {stress!r}."
        )
    name, units, time = next(iter(stress)), require_whole("units", units, 2, 1e7), require_positive("time", time)
    scenario, thetas = draws_of(values, formula, family, pd.DataFrame({name: ends}))
    life = scenario.problem.life
    if (
        len(life.modes[0].terms) != 1
        or life.axis is not LOG
        or life.modes[0].family.bound
        or (isinstance(values, Fit) and values.model.problem.life.modes[0].hazard)
    ):
        raise DataError(
            "plan needs one term in one stress, acting on time, and a family of log time without a lower bound."
        )
    medians = scenario.problem.lifetimes(scenario.theta).median(np.arange(2))
    precision = Precision.of(scenario, thetas, time, at, require_probability("p", p))
    mild, harsh = ends if medians[0] > medians[1] else ends[::-1]
    search = _Search(
        precision,
        name,
        mild,
        harsh,
        units,
        require_positive("least_failures", least_failures, or_zero=True),
    )

    def design(label: str, found: tuple[float, pd.DataFrame] | None) -> Design | None:
        if found is None:
            return None
        layout = found[1].drop(columns="expected_failures")
        cells, profiles = ({"count": [units]}, layout) if label == "step" else (layout, None)
        run = Scenario(
            formula, cells, family, parameters=scenario.parameters, censoring=censoring.type1(time), profiles=profiles
        )
        return Design(label, found[1], found[0], run, at, p)

    # Where use lies within the range nothing is extrapolated, and the harshest stress need not be worth testing.
    use = (where := conditions(scenario.test, at)).paths
    inside = not use.varies and 0 < (use.constant[0, 0] - mild) / (harsh - mild) < 1
    highs = np.linspace(harsh, use.constant[0, 0], 9) if inside else [harsh]
    pairs = filter(None, (replace(search, harsh=high).constant(three=False) for high in highs))
    if (optimum := design("optimum", min(pairs, key=lambda found: found[0], default=None))) is None:
        most = units * precision.information({name: search.harsh})[1][0]
        raise DataError(
            f"No plan expects {least_failures:g} failures at each of two levels: "
            f"all {units} units at the harshest stress would give {most:.2g}. Test longer, or more units, "
            "or lower least_failures."
        )
    compromise = design("compromise", search.constant(three=True))
    step = design("step", search.step()) if life.modes[0].family.scale_family else None
    warnings = [*scenario.warnings, *where.warnings]
    if isinstance(values, Fit):  # its own data have settled the unit of temperature, or it carries that warning
        warnings = [warning for warning in scenario.warnings if Notice.of(warning).code != "looks-like-kelvin"]
        warnings += where.warnings
    warnings += [
        f"No {label} plan expects {least_failures:g} failures at each level."
        for label, own in (("compromise", compromise), ("step", step))
        if own is None
    ]
    if isinstance(values, Fit):
        assumed = [life.names[index] for index in values.model.problem.fixed]
        warnings += [f"The fit assumed {listed(assumed)}, but these plans are for estimating every parameter."] * bool(
            assumed
        )
        warnings += values.warnings
    return Plan(optimum, compromise, step, list(dict.fromkeys(warnings)))
