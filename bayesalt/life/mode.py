"""One way to fail: a family, and the terms through which stress moves its parameters."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesalt.base.messages import Notice
from bayesalt.life import backend
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.exposure import Local
from bayesalt.life.families import Extra, Family
from bayesalt.life.families.record import quantile_on_axis
from bayesalt.life.laws import Anchors, CurvedTerms, UnitLimits, entry
from bayesalt.life.links import IDENTITY, LOG, Link
from bayesalt.life.lots import GROUP_SIGMA, Varying
from bayesalt.life.schedule import Terms
from bayesalt.life.shortcuts import Shortcut
from bayesalt.life.weakest_link import WeakestLink

Values = dict[str, Tensor]  # theta, cut into named blocks
_LEAST_LEVEL_SIGMA = 1e-3  # below this a stress level's own sigma counts as having run to zero

# With a random fatigue limit life has two spreads, and either alone may explain it. Fatigue limits mostly vary by 3% to
# 10% between units, and the default prior allows 0.7% to 35%.
_EITHER_SPREAD: dict[str, Any] = {"edge": -np.inf, "levels_off": True}
_LIMIT_SIGMA = Extra(
    "limit_sigma",
    prior=(-3.0, 1.0),
    bounds=(-10.0, 2.0),
    too_low=Notice(
        "at-edge",
        "One fatigue limit for all the units fits best, so limit_sigma is 0. The confidence limits still allow for as "
        "much variation in it as the test could have missed.",
    ),
    **_EITHER_SPREAD,
)
_ONLY_LIMITS_VARY = Notice(
    "at-edge",
    "The units' fatigue limits explain all the spread of their lives, so sigma is 0. The confidence limits still "
    "allow for as large a sigma as the test could have missed.",
)
_LEAST_LOG_SIGMA = -8.0  # beside a random limit, a sigma below this counts as having run to zero


class Parameter(NamedTuple):
    """An entry of theta: its reported name, where it is held, and the failure mode that it belongs to."""

    name: str
    block: str  # the variable that holds it in `Values` and in the PyMC model
    role: str  # "intercept", "coef", "constant" (within a term), "extra" or "sigma_coef"
    mode: int = 0
    link: Link = IDENTITY
    extra: Extra | None = None


class Coordinate(NamedTuple):
    """An entry of theta that is some other quantity than the parameter which is reported for it."""

    variable: str  # in the PyMC model
    words: str  # what it is, as a phrase to follow the parameter's name
    link: Link


@dataclass(frozen=True, eq=False)
class Mode:
    """One way to fail. Most models have just one, with no label."""

    family: Family
    terms: tuple[str, ...]
    center: Array  # subtracted from the terms; zeros where that would change the model or a stated prior
    hazard: bool = False  # the terms act on the hazard, not on time
    sigma_terms: tuple[str, ...] = ()  # columns of log sigma: "Intercept" and its terms, or stress levels
    sigma_center: Array | None = None  # None for stress levels, which have a sigma each
    label: str = ""
    shares_law: bool = False  # its coefficients are the other modes' too; the Intercept and the extras stay its own
    curved: CurvedTerms | None = None  # the terms that hold constants to be estimated
    weakest_link: WeakestLink | None = None  # the size of unit that it describes, which is the same for every mode
    varying: Varying | None = None  # the term whose coefficient differs between the lots

    def named(self, name: str) -> str:
        """The name with this mode's label, as in 'sigma[wear]'."""
        return f"{name}[{self.label}]" if self.label else name

    def named_in_law(self, name: str) -> str:
        """The name of a parameter, or a block of them, that belongs to the life-stress law."""
        return name if self.shares_law else self.named(name)

    @property
    def by_name(self) -> str:
        """The words that follow "failed" in a message about this mode."""
        return f" by {self.label!r}" if self.label else ""

    @cached_property
    def law(self) -> Family:
        """The family as the likelihood takes it: under proportional hazards, with one more argument."""
        return self.family.with_proportional_hazards() if self.hazard else self.family

    @cached_property
    def lot_spreads(self) -> tuple[Extra, ...]:
        """If there are lots, the standard deviation of each effect that a lot has."""
        return (GROUP_SIGMA,) if self.varying is None else (GROUP_SIGMA, self.varying.spread)

    @property
    def limit_sigma(self) -> str | None:
        """The name of the spread of its fatigue limit, if each unit has a limit of its own."""
        return None if self.curved is None or self.curved.random_limit is None else self.named(_LIMIT_SIGMA.name)

    @property
    def sigma_by_level(self) -> bool:
        """Each stress level has a sigma of its own."""
        return bool(self.sigma_terms) and self.sigma_center is None

    @property
    def is_centered(self) -> bool:
        """Theta holds the Intercept at the mean of the terms."""
        return bool(self.center.any()) or (self.curved is not None and self.curved.centered)

    @property
    def scales_time(self) -> bool:
        """Stress only changes the speed of the clock, so one acceleration factor holds for all quantiles."""
        family = self.family
        acts_on_time = not self.hazard or (family.standard is not None and family.absorb is not None)
        return family.scale_family and acts_on_time and not self.sigma_terms and not self.limit_sigma

    @property
    def allows(self) -> Shortcut:
        if self.limit_sigma:
            return Shortcut.INDEPENDENT_ROWS | Shortcut.SMOOTH | Shortcut.ZERO_COUNTS
        allowed = Shortcut.INDEPENDENT_ROWS | Shortcut.ONE_LAW | Shortcut.COUNTED_HAZARD
        if self.family.bound is None:
            allowed |= Shortcut.SMOOTH | Shortcut.RANKS | Shortcut.ZERO_COUNTS
        if self.law.standard is not None and not self.sigma_terms and self.curved is None:
            allowed |= Shortcut.CHAIN_RULE | Shortcut.ONE_PEAK  # each of those standard laws is log-concave
        return allowed if self.weakest_link is None else allowed & self.weakest_link.allows

    @property
    def key(self) -> Hashable:
        """All that decides which formulas it evaluates, and so which compiled model it can use."""
        sizes, curved = (len(self.terms), len(self.sigma_terms)), self.curved and self.curved.key
        return self.family.name, self.hazard, sizes, self.label, self.shares_law, curved, len(self.lot_spreads)

    def equations(self, effects: tuple[str, ...]) -> list[str]:
        """The mode in symbols. `effects` are added to its terms."""
        terms = [*(f"b{k}·{term}" for k, term in enumerate(self.terms, 1)), *effects]
        law = f"{self.family.name}: {self.family.equation}"
        if self.label:
            law = f"{self.label}: {law}"
        mu = f"mu = {' + '.join(['Intercept', *terms])}"
        if self.hazard:
            mu = f"mu = Intercept; the hazard is multiplied by exp(-({' + '.join(terms) or 0}))"
        return [law, mu, *(self.curved.equations if self.curved else ())]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "law"}

    def parameters(self, number: int) -> Iterator[Parameter]:
        """Its parameters in the order of theta. `number` is its position among the modes."""
        named, in_law = self.named, self.named_in_law
        yield Parameter(named("Intercept"), named("Intercept"), "intercept", number)
        yield from (Parameter(in_law(term), in_law("coef"), "coef", number) for term in self.terms)
        for constant in self.curved.constants if self.curved else ():
            yield Parameter(in_law(constant.name), in_law(constant.name), "constant", number, constant.link, constant)
        extras = self.family.extras
        if self.limit_sigma:
            (sigma,) = extras
            bounds = _LEAST_LOG_SIGMA, sigma.bounds[1]
            extras = _LIMIT_SIGMA, replace(sigma, bounds=bounds, too_low=_ONLY_LIMITS_VARY, **_EITHER_SPREAD)
        for extra in extras:
            if not extra.is_sigma or not self.sigma_terms:
                yield Parameter(named(extra.name), named(extra.name), "extra", number, extra.link, extra)
            elif self.sigma_by_level:
                for_level = replace(extra, bounds=(float(np.log(_LEAST_LEVEL_SIGMA)), extra.bounds[1]))
                for level in range(1, len(self.sigma_terms) + 1):
                    yield Parameter(named(f"sigma[{level}]"), named("sigma"), "sigma_coef", number, LOG, for_level)
            else:
                for term in self.sigma_terms:
                    yield Parameter(named(f"log_sigma:{term}"), named("sigma_coef"), "sigma_coef", number)

    def local(self, xp: Backend, values: Values, terms: Terms, lot: Tensor) -> Local:
        """The family's parameters at these terms and, if `lot` is not None, in these lots."""
        eta = self._effect_of_stress(xp, values, terms)
        if lot is not None:
            level, *slope = (xp.take(effect, lot) for effect in self.lot_effects(xp, values))
            eta = eta + (level + slope[0] * terms.varying if slope else level)
        extras = []
        for extra in self.family.extras:
            if extra.is_sigma and self.sigma_terms:
                block = "sigma" if self.sigma_by_level else "sigma_coef"
                extras.append(xp.exp(xp.linear(terms.w, values[self.named(block)])))
            else:
                extras.append(extra.link.inverse(xp, values[self.named(extra.name)]))
        intercept = values[self.named("Intercept")]
        return (intercept, *extras, eta) if self.hazard else (intercept + eta, *extras)

    def unit_limits(self, xp: Backend, values: Values, terms: Terms) -> UnitLimits:
        """Its random fatigue limit, at these terms."""
        assert self.curved is not None
        assert self.limit_sigma is not None
        coef, spread = values[self.named_in_law("coef")], xp.exp(values[self.limit_sigma])
        return self.curved.unit_limits(xp, coef, spread, *self._constants(values), terms.inputs)

    def log_leverage(self, xp: Backend, values: Values) -> Tensor:
        """The log of the slope of log life in the log of a unit's own fatigue limit, where units failed."""
        assert self.curved is not None
        return self.curved.log_leverage(xp, values[self.named_in_law("coef")], *self._constants(values))

    def lot_effects(self, xp: Backend, values: Values) -> list[Tensor]:
        """What each lot adds to mu and, if a coefficient varies, to that coefficient."""
        spreads = self.lot_spreads
        return [xp.exp(values[spread.name]) * values["lot"][..., k :: len(spreads)] for k, spread in enumerate(spreads)]

    def _effect_of_stress(self, xp: Backend, values: Values, terms: Terms) -> Tensor:
        if not self.terms:
            return 0.0
        coef, curved = values[self.named_in_law("coef")], self.curved
        eta = xp.linear(terms.x, coef if curved is None else coef * ~self._is_curved())
        if terms.offset is not None:
            eta = eta + terms.offset
        return eta if curved is None else curved.add_to(xp, eta, coef, *self._constants(values), terms.inputs)

    def _is_curved(self) -> Array:
        return np.isin(np.arange(len(self.terms)), self.curved.columns if self.curved else ())

    @property
    def anchors_name(self) -> str:
        """A compiled model is given its anchors as data, under this name in `Values`."""
        return self.named("anchors of terms")

    @property
    def anchors(self) -> dict[str, Any]:
        """What its formulas take from the data besides the terms, by name in `Values`."""
        return {} if self.curved is None else {self.anchors_name: self.curved.anchors}

    @property
    def coordinates(self) -> dict[str, Coordinate]:
        """The entries of theta that hold another quantity than their parameter, by the parameter's name."""
        return {}

    def _constants(self, values: Values) -> tuple[list[Tensor], Anchors]:
        assert self.curved is not None
        constants = [values[self.named_in_law(constant.name)] for constant in self.curved.constants]
        return constants, values.get(self.anchors_name, self.curved.anchors)

    def constant_quantile(self, values: Values, hazard: float, terms: Terms) -> Tensor:
        """On the family's axis, the time at which the cumulative hazard reaches `hazard` at constant terms."""
        return quantile_on_axis(self.law, hazard, *self.local(backend, values, terms, None))

    def recenter(self, xp: Backend, values: Values, center: Tensor, sigma_center: Tensor, sign: float) -> Values:
        """Convert the reported parameters to theta (`sign` is 1) or back (-1), and return the blocks that change."""
        moved, intercept = {}, self.named("Intercept")
        if self.terms:
            eta = sign * xp.linear(center[None, :], values[self.named_in_law("coef")])
            if self.curved is not None:
                moved[self.named_in_law("coef")], level = self._restandardised(xp, values, sign)
                eta = eta + sign * level
            if not self.hazard:
                moved[intercept] = values[intercept] + eta
            elif self.family.absorb is not None and not self.sigma_terms:
                names = [self.named(extra.name) for extra in self.family.extras]
                moved[intercept], *extras = self.family.absorb(
                    xp, eta, values[intercept], *(xp.exp(values[n]) for n in names)
                )
                moved |= {name: xp.log(value) for name, value in zip(names, extras, strict=True)}
        if sigma_center is not None:
            coef = values[self.named("sigma_coef")]
            first = coef[..., :1] + sign * xp.linear(sigma_center[None, :], coef)
            moved[self.named("sigma_coef")] = xp.join([first, coef[..., 1:]])
        return moved

    def _restandardised(self, xp: Backend, values: Values, sign: float) -> tuple[Tensor, Tensor]:
        """The coefficients, converted as in `recenter`, and what the curved terms add to mu at their means."""
        assert self.curved is not None
        coef, total = values[self.named_in_law("coef")], 0.0
        parts = [entry(xp, coef, column) for column in range(len(self.terms))]
        standards = self.curved.standards(xp, *self._constants(values))
        for column, (level, size) in zip(self.curved.columns, standards, strict=True):
            reported = parts[column] if sign > 0 else parts[column] / size
            parts[column] = reported * size if sign > 0 else reported
            total = total + reported * level
        return xp.join(parts), total
