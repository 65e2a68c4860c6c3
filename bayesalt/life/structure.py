"""A life model without data: its parameters, and how they make a distribution.

`theta` is the vector that estimators work in. It has one entry a parameter, on the scale of the parameter's link and
with each intercept taken at the centre of the data. With lots, their standardised effects follow, a new lot's last.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from bayesalt.life import backend
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.exposure import EXPOSURES, Constant, Distribution, Local
from bayesalt.life.families import Extra, Family
from bayesalt.life.links import IDENTITY, LOG, LOGIT, Link
from bayesalt.life.mixtures import Competing, Defective
from bayesalt.life.schedule import Segments, Terms

Values = dict[str, Tensor]  # theta, cut into named blocks

GROUP_SIGMA = Extra(
    "group_sigma",
    prior=(-1.0, 1.0),
    bounds=(-12.0, 12.0),
    too_low="The lots differ no more than chance explains, so group_sigma is 0 and the intervals allow for no "
    "lot-to-lot variation. The posterior does allow for it.",
    edge=-np.inf,
    levels_off=True,
)
FRACTION = Extra(
    "fraction",
    LOGIT,
    prior=(0.0, 1.8),
    bounds=(-25.0, 14.0),
    too_low="These data do not determine the fraction that can fail. Use the posterior.",
    too_high="The likelihood is highest when every unit can fail, so the fraction is 1 and has no standard error. "
    "The posterior gives its lower limit.",
    edge=np.inf,
    levels_off=True,
)


class Parameter(NamedTuple):
    name: str
    block: str  # the variable that holds it in `Values` and in the PyMC model
    role: str  # "intercept", "coef", "extra" or "sigma_coef"
    mode: int = 0
    link: Link = IDENTITY
    extra: Extra | None = None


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

    def named(self, name: str) -> str:
        return f"{name}[{self.label}]" if self.label else name

    @cached_property
    def law(self) -> Family:
        return self.family.with_proportional_hazards() if self.hazard else self.family

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "law"}

    def parameters(self, number: int) -> Iterator[Parameter]:
        named = self.named
        yield Parameter(named("Intercept"), named("Intercept"), "intercept", number)
        yield from (Parameter(named(term), named("coef"), "coef", number) for term in self.terms)
        for extra in self.family.extras:
            if extra.name != "sigma" or not self.sigma_terms:
                yield Parameter(named(extra.name), named(extra.name), "extra", number, extra.link, extra)
            elif self.sigma_center is None:
                for level in range(1, len(self.sigma_terms) + 1):
                    yield Parameter(named(f"sigma[{level}]"), named("sigma"), "sigma_coef", number, LOG, extra)
            else:
                for term in self.sigma_terms:
                    yield Parameter(named(f"log_sigma:{term}"), named("sigma_coef"), "sigma_coef", number)

    def local(self, xp: Backend, values: Values, terms: Terms, lot: Tensor) -> Local:
        """The family's arguments at these terms."""
        eta = xp.linear(terms.x, values[self.named("coef")]) if self.terms else 0.0
        if terms.offset is not None:
            eta = eta + terms.offset
        if lot is not None:
            eta = eta + xp.exp(values["group_sigma"]) * xp.take(values["lot"], lot)
        extras = []
        for extra in self.family.extras:
            if extra.name == "sigma" and self.sigma_terms:
                block = "sigma" if self.sigma_center is None else "sigma_coef"
                extras.append(xp.exp(xp.linear(terms.w, values[self.named(block)])))
            else:
                extras.append(extra.link.inverse(xp, values[self.named(extra.name)]))
        intercept = values[self.named("Intercept")]
        return (intercept, *extras, eta) if self.hazard else (intercept + eta, *extras)

    def constant_quantile(self, xp: Backend, values: Values, hazard: float, terms: Terms) -> Tensor:
        """On the family's axis, the time at which the cumulative hazard reaches `hazard` at constant terms."""
        assert self.law.quantile is not None
        return self.law.quantile(xp, hazard, *self.local(xp, values, terms, None))

    def recenter(self, xp: Backend, values: Values, center: Tensor, sigma_center: Tensor) -> Values:
        """The blocks that change when the terms' origin moves by `center`."""
        moved, intercept = {}, self.named("Intercept")
        if self.terms:
            eta = xp.linear(center[None, :], values[self.named("coef")])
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
            first = coef[..., :1] + xp.linear(sigma_center[None, :], coef)
            moved[self.named("sigma_coef")] = xp.join([first, coef[..., 1:]])
        return moved


@dataclass(frozen=True, eq=False)
class Life:
    modes: tuple[Mode, ...]
    exposure: str | None = None  # None if the test's stress was constant; a profile then acts cumulatively
    lots: int = 0
    defective: bool = False

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        shared = [GROUP_SIGMA] * bool(self.lots) + [FRACTION] * self.defective
        own = (parameter for number, mode in enumerate(self.modes) for parameter in mode.parameters(number))
        return (*own, *(Parameter(extra.name, extra.name, "extra", 0, extra.link, extra) for extra in shared))

    @cached_property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @cached_property
    def blocks(self) -> dict[str, slice]:
        blocks: dict[str, slice] = {}
        for index, parameter in enumerate(self.parameters):
            blocks[parameter.block] = slice(blocks.get(parameter.block, slice(index, None)).start, index + 1)
        if self.lots:
            blocks["lot"] = slice(len(self.parameters), self.size)
        return blocks

    @property
    def size(self) -> int:
        return len(self.parameters) + (self.lots + 1 if self.lots else 0)

    @property
    def axis(self) -> Link:
        return self.modes[0].family.axis

    @property
    def family(self) -> Family | None:
        """The family, if one describes the whole population."""
        return self.modes[0].family if len(self.modes) == 1 and not self.defective else None

    @property
    def shape(self) -> tuple[Any, ...]:
        """All that decides which formulas are evaluated. Models of one shape differ only in their arrays."""
        modes = tuple((m.family.name, m.hazard, len(m.terms), len(m.sigma_terms), m.label) for m in self.modes)
        return modes, self.exposure, self.lots, self.defective

    def indices(self, mode: int, *roles: str) -> list[int]:
        return [i for i, parameter in enumerate(self.parameters) if parameter.mode == mode and parameter.role in roles]

    def split(self, theta: Array) -> Values:
        return {name: theta[..., block] for name, block in self.blocks.items()}

    def mode_distributions(self, xp: Backend, values: Values, segments: Segments) -> list[Constant]:
        rule = Constant if segments.ends is None else EXPOSURES[self.exposure or "cumulative"]
        return [rule(xp, mode.law, partial(mode.local, xp, values), segments, n) for n, mode in enumerate(self.modes)]

    def distribution(self, xp: Backend, values: Values, segments: Segments) -> Distribution:
        modes = self.mode_distributions(xp, values, segments)
        whole: Distribution = modes[0] if len(modes) == 1 else Competing(xp, modes)
        return Defective(xp, whole, values["fraction"]) if self.defective else whole

    def _recentered(self, theta: Array, sign: float) -> Array:
        moved, values = np.array(theta, dtype=float), self.split(theta)
        for mode in self.modes:
            sigma_center = None if mode.sigma_center is None else sign * mode.sigma_center
            for name, value in mode.recenter(backend, values, sign * mode.center, sigma_center).items():
                moved[..., self.blocks[name]] = value
        return moved

    def uncentered(self, theta: Array) -> Array:
        """The parameters as reported, still on the scales of their links."""
        return self._recentered(theta, -1.0)[..., : len(self.parameters)]

    def natural(self, theta: Array) -> Array:
        """The parameters as reported."""
        linked = self.uncentered(theta)
        return np.stack([p.link.inverse(backend, linked[..., i]) for i, p in enumerate(self.parameters)], axis=-1)

    def from_natural(self, natural: Array) -> Array:
        theta = np.zeros(self.size)
        with backend.quiet():
            theta[: len(natural)] = [p.link.forward(value) for p, value in zip(self.parameters, natural, strict=True)]
            return self._recentered(theta, 1.0)
