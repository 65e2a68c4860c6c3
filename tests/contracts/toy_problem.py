"""A third kind of data: counts of repairs, each of which leaves its unit as it was just before it failed.

A unit's count is Poisson, and its mean is the cumulative hazard. Life is the time to the first failure.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayesalt.api.base_model import BaseModel
from bayesalt.data.columns import Columns
from bayesalt.data.definition import Definition, find_family
from bayesalt.data.selection import selected
from bayesalt.data.stresstest import StressTest
from bayesalt.life.problem import Observed, Problem, Watched
from bayesalt.life.schedule import Points


class RepairRows(NamedTuple):
    ends: Points
    repairs: np.ndarray
    log_factorial: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class RepairProblem(Problem):
    path: np.ndarray
    time: np.ndarray
    repairs: np.ndarray

    @property
    def watched(self):
        return Watched(self.path, self.time, np.ones(len(self.path)))

    @property
    def observed(self):
        return Observed("repairs", "unit", self.repairs)

    @property
    def evidence(self):
        return int(self.repairs.sum())

    @property
    def rows(self):
        return RepairRows(self.schedule.locate(self.path, self.time), self.repairs, special.gammaln(self.repairs + 1))

    def row_loglik(self, xp, values, segments, rows):
        mean = -self.life.distribution(xp, values, segments).log_sf(rows.ends)
        return rows.repairs * xp.log(mean) - mean - rows.log_factorial

    def simulate(self, theta, rng):
        return replace(self, repairs=rng.poisson(-self.lives(theta).log_sf(self.path, self.time)) * 1.0)


@dataclass(frozen=True, kw_only=True)
class RepairDefinition(Definition):
    time: str
    family: str = "weibull"


class RepairTest(StressTest):
    """A row for each unit: its stresses, how long it was watched, and its repairs."""

    def __init__(self, definition, table, stated):
        super().__init__(definition, table, None)
        source, formulas = self.source, definition.formulas
        time, repairs = source.require(definition.time), source.require(formulas.mu.response)
        self.columns = Columns(time, None, None, [source.find(name) for name in formulas.columns], {}, repairs)
        rows = selected(source, definition.where)
        self.require_rows(rows)
        self.row, self.predicted = np.flatnonzero(rows), rows
        times = source.numbers(time) * self.timescale.factors[time]
        source.refuse(rows & ~(times > 0), time, "is not a time above 0.")
        path = self.read_conditions(rows)
        laws = [("", find_family(definition.family), self.definition.formulas.mu)]
        life, schedule = self.bind_life(laws, np.bincount(path), stated)
        counts = source.whole_numbers(repairs, rows)[rows]
        self.problem = RepairProblem(life=life, schedule=schedule, path=path, time=times[rows], repairs=counts)

    def as_table(self, replicate):
        return self.source.table.iloc[self.row].assign(**{self.columns.value: replicate.repairs.astype(int)})


class Repairs(BaseModel):
    """As in `Repairs("repairs ~ arrhenius(temperature)", table, time="hours")`."""

    outcomes_in_words = "counts of repairs"

    def __init__(self, formula, data, *, time, family="weibull", priors=None, **others):
        keywords = others | {"formula": formula, "data": data, "time": time, "family": family, "priors": priors}
        super().__init__(RepairDefinition.from_keywords(keywords), keywords)

    def _read(self, definition):
        return RepairTest(definition, self.data, self._stated)

    @property
    def heading(self):
        return f"{self.formula}: counts of repairs, {self.family}"
