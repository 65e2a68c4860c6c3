"""A user's priors, matched to a model's parameters."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice, nearest
from bayesalt.bayes.priors import earlier_fit
from bayesalt.bayes.priors.vocabulary import Between, Carried, Fixed, Prior, Priors, Statement
from bayesalt.data.conditions import conditions
from bayesalt.data.stresstest import StressTest
from bayesalt.formulas.parsing import name_key
from bayesalt.life import backend
from bayesalt.life.backend import Array, quiet
from bayesalt.life.links import IDENTITY, Link
from bayesalt.life.schedule import Terms
from bayesalt.life.structure import Life

LIFE = re.compile(r"\s*(?:B(\d+(?:\.\d*)?(?:e-?\d+)?)|median)(?:\s+at\s+(.+))?\s*")
_Z95 = 1.959963984540054


@dataclass(frozen=True)
class Stated:
    """A prior on one entry of theta, by way of the quantity that the user named."""

    name: str
    statement: Statement
    link: Link
    reciprocal: bool = False  # the quantity is a shape, 1/sigma
    life: tuple[float, Terms] | None = None  # it is a quantile: its cumulative hazard, and the terms where it holds
    warnings: tuple[Notice, ...] = ()  # of what is odd in those conditions
    in_theta: tuple[float, float] | None = None  # an earlier fit's mean and standard deviation for the entry itself

    def linked(self, value: float) -> float:
        if not self.link.low < value < self.link.high:
            raise DataError(
                f"The prior for {self.name!r} reaches {value:g}, but it lies strictly between "
                f"{self.link.low:g} and {self.link.high:g}."
            )
        return float(self.from_natural(np.array(value)))

    @property
    def normal(self) -> tuple[float, float] | None:
        """The mean and standard deviation on the link's scale, if the prior is normal there."""
        if isinstance(self.statement, Between):
            lo, hi = self.linked(self.statement.lo), self.linked(self.statement.hi)
            return (lo + hi) / 2, abs(hi - lo) / (2 * _Z95)
        if isinstance(self.statement, Prior) and self.statement.name == "Normal" and self.link is IDENTITY:
            given = self.statement.parameters
            if set(given) == {"mu", "sigma"} and given["sigma"] > 0:
                return given["mu"], given["sigma"]
        return self.in_theta

    def on_link(self, life: Life, theta: Array, index: int) -> Array:
        """For a stack of thetas, the quantity that the prior is on: a life, or else their entry `index`."""
        if self.life is None:
            return theta[:, index]
        return life.constant_quantile(life.split(theta), *self.life)[:, 0]

    @property
    def is_named(self) -> bool:
        """Is it one of PyMC's distributions, and no normal on the link's scale?"""
        return isinstance(self.statement, Prior) and self.normal is None

    @property
    def distribution(self) -> Any:
        """A named prior, as a `named.Distribution`."""
        from bayesalt.bayes.priors import named  # which imports PyMC

        assert isinstance(self.statement, Prior)
        return named.distribution(self.name, self.statement, self.link)

    def to_natural(self, linked: Array) -> Array:
        """The quantity that the user named, from its values as `on_link` gives them."""
        return self.link.inverse(backend, -linked if self.reciprocal else linked)

    def from_natural(self, natural: Array) -> Array:
        return self.link.forward(natural) * (-1 if self.reciprocal else 1)

    def at_scores(self, z: Array) -> Array:
        """The prior's quantiles at these standard normal scores, on the link's scale."""
        if self.normal is not None:
            return self.normal[0] + self.normal[1] * z
        from bayesalt.bayes.priors import named

        assert isinstance(self.statement, Prior)
        with quiet():
            draws = self.from_natural(named.checked(self.name, self.statement, self.link, 100_000)[1])
        return np.quantile(draws, special.ndtr(z), method="nearest")

    @cached_property
    def median(self) -> float:
        """On the link's scale. It is kept, since a named prior's comes from many draws."""
        return self.at_scores(np.zeros(1)).item()

    def intercepts(self, life: Life, linked: Array, index: int) -> Array:
        """For a prior on a life, the inverse of `on_link`. Entry `index` of each row of `linked` holds the life."""
        from scipy.optimize import elementwise

        def miss(intercept: Array, row: Array) -> Array:
            thetas = linked[row.astype(int).ravel()]
            wanted = thetas[:, index].copy()
            thetas[:, index] = intercept.ravel()
            return (self.on_link(life, thetas, index) - wanted).reshape(intercept.shape)

        rows = np.arange(len(linked), dtype=float)
        roots = linked[:, index] - miss(linked[:, index], rows)  # exact if the Intercept only shifts life on its axis
        if (off := ~(np.abs(miss(roots, rows)) < 1e-9 * (1 + np.abs(roots)))).any():
            start = np.where(np.isfinite(roots), roots, 0.0)[off]
            bracket = elementwise.bracket_root(miss, start - 1, start + 1, args=(rows[off],)).bracket
            roots[off] = elementwise.find_root(miss, bracket, args=(rows[off],)).x
        return roots


@dataclass(frozen=True)
class Statements:
    """All of a user's priors, by entry of theta."""

    flat: bool = False
    stated: dict[int, Stated] = field(default_factory=dict)
    earlier: earlier_fit.CarriedNormal | None = None  # ties together the entries that an earlier fit speaks for
    earlier_warnings: tuple[Notice, ...] = ()

    @property
    def warnings(self) -> list[Notice]:
        return [*(warning for stated in self.stated.values() for warning in stated.warnings), *self.earlier_warnings]

    @property
    def fixed(self) -> dict[int, float]:
        return {
            i: stated.linked(stated.statement.value)
            for i, stated in self.stated.items()
            if isinstance(stated.statement, Fixed)
        }

    def thetas(self, life: Life, linked: Array) -> Array:
        """Thetas, from a stack that holds any life with a prior in the place of the Intercept."""
        thetas = linked.copy()
        for index, stated in self.stated.items():
            if stated.life is not None:
                thetas[:, index] = stated.intercepts(life, linked, index)
        return thetas


def stated_names(priors: Priors) -> list[str]:
    """The names with a prior on the value as reported, which theta must then hold uncentred. Carried ones need not."""
    if priors is None or (isinstance(priors, str) and priors == "flat"):
        return []
    if not isinstance(priors, Mapping):
        raise DataError(f"priors= takes None, 'flat' or a dict from parameter to prior, not {priors!r}.")
    for name, statement in priors.items():
        if not isinstance(name, str) or not isinstance(statement, Statement):
            raise DataError(
                f"The prior for {name!r} must be ba.between(lo, hi), ba.fixed(value) or ba.Prior(...), "
                f"not {statement!r}."
            )
    return [name for name, statement in priors.items() if not isinstance(statement, Carried)]


def match(priors: Priors, test: StressTest, keyword: str = "priors") -> Statements:
    """`keyword` is the argument in which the user gave them."""
    if not isinstance(priors, Mapping):
        return Statements(flat=priors == "flat")
    stated: dict[int, Stated] = {}
    for name in stated_names(priors):
        for index, entry in _entries(name, priors[name], test, keyword):
            if index in stated:
                parameter = test.problem.life.names[index]
                raise DataError(
                    f"The priors for {stated[index].name!r} and {entry.name!r} both set {parameter}.", "Keep one."
                )
            _ = entry.normal  # refuses limits outside the parameter's range
            stated[index] = entry
    carried = earlier_fit.match_carried(
        {name: prior for name, prior in priors.items() if isinstance(prior, Carried)}, test, stated
    )
    for index, statement in carried.statements.items():
        assert carried.joint is not None
        held = test.problem.life.parameters[index]
        stated[index] = Stated(held.name, statement, held.link, in_theta=carried.joint.normal(index))
    return Statements(stated=stated, earlier=carried.joint, earlier_warnings=tuple(carried.warnings))


def _entries(name: str, statement: Statement, test: StressTest, keyword: str) -> list[tuple[int, Stated]]:
    """The entries of theta that one key of `priors` speaks for."""
    life = test.problem.life
    known = {label: index for index, label in enumerate(life.names)} | life.shapes
    matches = [label for label in known if name_key(label) == name_key(name)]
    if not matches:  # a name without a mode or a level, such as "sigma", speaks for each of them
        matches = [
            label for label in known if re.fullmatch(re.escape(name_key(name)) + r"\[(?!T\.).*\]", name_key(label))
        ]
    if matches:
        return [
            (known[label], Stated(label, statement, life.parameters[known[label]].link, label in life.shapes))
            for label in matches
        ]
    if quantile := LIFE.fullmatch(name):
        return [(life.intercept(), _on_life(name, statement, quantile, test))]
    raise DataError(f"{keyword}= names {name!r}, which is not a parameter of this model.", nearest(name, known))


def _on_life(name: str, statement: Statement, quantile: re.Match[str], test: StressTest) -> Stated:
    life = test.problem.life
    p = float(quantile[1] or 50) / 100
    if isinstance(statement, Fixed) or not 0 < p < 1:
        raise DataError(
            f"The prior for {name!r} must be a range, such as ba.between(200, 2000), on a quantile from B0 to B100."
        )
    if life.family is None:
        raise DataError(
            f"A prior on a life ({name!r}) needs one population, with no modes=, defective= or mixture=.",
            "Put the prior on the Intercept instead.",
        )
    pairs = [piece.partition("=") for piece in quantile[2].split(",")] if quantile[2] else []
    try:
        at = conditions(test, {key.strip(): value.strip() for key, _, value in pairs})
    except DataError as error:  # which is in the words of use conditions
        raise DataError(f"In {name!r}: {error.cause.replace('at=', 'the name')}", error.remedy) from None
    if at.paths.varies:
        raise DataError(f"The prior for {name!r} must be at a constant stress.")
    if at.names_a_lot:
        raise DataError(
            f"The prior for {name!r} names a lot, but a prior on a life is for the median lot.", "Leave it out."
        )
    warnings = tuple(
        Notice(notice.code, f"In the prior for {name!r}: {notice.cause}", notice.remedy)
        for notice in map(Notice.of, at.warnings)
    )
    hazard = float(-np.log1p(-p))
    if (log_size := at.schedule.terms[0].log_size) is not None:  # the family describes one link
        hazard /= float(np.exp(log_size[0]))
    return Stated(name.strip(), statement, life.axis, life=(hazard, at.schedule.terms[0]), warnings=warnings)
