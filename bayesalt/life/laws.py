"""Life-stress laws: the functions that a formula may apply to a stress, and the terms that hold constants.

A *curved* term holds a constant to be estimated, such as a Box-Cox power or a fatigue limit. Its mean and its spread
change with that constant, so the Intercept and the coefficient would lie on a bent ridge of the likelihood. In theta
each such term is therefore standardised over the stresses at which units failed, anew at every value of the constants,
which then decide only its shape.
"""

import operator
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayesalt.life import backend
from bayesalt.life.backend import Array, Backend, Tensor
from bayesalt.life.families import Extra

KELVIN_PER_EV = 11604.518  # the reciprocal of Boltzmann's constant
TO_KELVIN: dict[str, Callable[[Array], Array]] = {
    "C": lambda degrees: degrees + 273.15,
    "K": lambda degrees: degrees,
    "F": lambda degrees: (degrees + 459.67) / 1.8,
}


class Law(NamedTuple):
    """A function of a stress that a formula may name. `needs` is its domain, in words."""

    term: Callable[[Array], Array]
    needs: str = "a finite result"
    thermal: bool = False  # takes kelvin, and its coefficient is an activation energy in eV
    offset: Callable[[Array], Array] | None = None  # added to mu with no coefficient
    constant: str = ""  # the name of a constant that it estimates. `term` then gives only the input of a curved term


def _arrhenius(kelvin: Array) -> Array:
    return np.where(kelvin > 0, KELVIN_PER_EV / kelvin, np.nan)


_ABOVE_ABSOLUTE_ZERO = "a temperature above absolute zero"
LAWS = {
    "arrhenius": Law(_arrhenius, _ABOVE_ABSOLUTE_ZERO, thermal=True),
    "eyring": Law(_arrhenius, _ABOVE_ABSOLUTE_ZERO, thermal=True, offset=lambda kelvin: -np.log(kelvin)),
    "log": Law(np.log, "a value above zero"),
    "log10": Law(np.log10, "a value above zero"),
    "logit": Law(special.logit, "a fraction strictly between 0 and 1 (divide percentages by 100)"),
    "sqrt": Law(np.sqrt, "a value that is not negative"),
    "exp": Law(np.exp),
    "abs": Law(np.abs),
    "I": Law(lambda value: value),
    "boxcox": Law(np.log, "a value above zero", constant="power"),
    "fatigue_limit": Law(lambda value: value, constant="limit"),
    "random_limit": Law(lambda value: value, constant="limit"),
}
LIMIT_LAWS = ("fatigue_limit", "random_limit")


# Curved terms

# ("input", column), ("constant", number), ("number", x), (one of LIMIT_LAWS, column, number) or (operation, *operands)
Program = tuple[Any, ...]
Constants = Sequence[Tensor] | Array  # a value for each, in the mode's order

ENDLESS = 1e6  # a log life whose life is infinite in floating point, and whose formulas and gradients stay finite
_SERIES = 1e-4  # below this, three terms of the series of expm1(y)/y have every digit
_NO_STRESS = 1e-30  # stands for a stress of 0 or less, which is under every unit's random limit
_SLIGHT_EXPONENT = 0.1  # no fatigue curve is as flat in log(stress - limit)
_LARGEST_EXPONENT = 300.0  # a ramp from zero stress would overflow under a negative power


def _boxcox(xp: Backend, log_ratio: Tensor, power: Tensor) -> Tensor:
    """(r^power - 1)/power from log r, which is log r itself at a power of 0 (Box and Cox, 1964)."""
    y = xp.minimum(power * log_ratio, _LARGEST_EXPONENT)
    small = y * y < _SERIES**2
    return xp.where(small, log_ratio * (1 + y / 2 + y * y / 6), xp.expm1(y) / xp.where(small, 1.0, power))


def _plain(function: Callable[..., Tensor]) -> Callable[..., Tensor]:
    return lambda xp, *operands: function(*operands)


OPERATIONS: dict[str, Callable[..., Tensor]] = {
    "add": _plain(operator.add),
    "subtract": _plain(operator.sub),
    "multiply": _plain(operator.mul),
    "divide": _plain(operator.truediv),
    "power": _plain(operator.pow),
    "negative": _plain(operator.neg),
    "positive": lambda xp, x: x,
    "I": lambda xp, x: x,
    "abs": _plain(abs),
    "exp": lambda xp, x: xp.exp(x),
    "log": lambda xp, x: xp.log(x),
    "log10": lambda xp, x: xp.log(x) / np.log(10),
    "logit": lambda xp, x: xp.log(x) - xp.log1p(-x),
    "sqrt": lambda xp, x: xp.sqrt(x),
    "arrhenius": lambda xp, kelvin: KELVIN_PER_EV / xp.where(kelvin > 0, kelvin, np.nan),
    "boxcox": _boxcox,
    **{f"from {unit}": _plain(convert) for unit, convert in TO_KELVIN.items()},
}
OPERATIONS["eyring"] = OPERATIONS["arrhenius"]


@dataclass(frozen=True)
class LawConstant(Extra):
    """A constant within a term. Its start and its unit are on the scale of its link, as theta holds it."""

    start: float = 0.0
    unit: float = 1.0  # its scale: the least change that plainly alters the shape of its terms
    law: str = ""  # such as "boxcox"; empty for one of unknowns=
    stress: int | None = None  # for a fixed or random fatigue limit, the column of the inputs that it is a limit on
    applied_to: str = ""  # the columns in that law's argument

    @property
    def is_fixed_limit(self) -> bool:
        """It is a stress at or below which nothing fails."""
        return self.law == "fatigue_limit"


class UnitLimits(NamedTuple):
    """A random fatigue limit, at some stresses."""

    headroom: Tensor  # log(stress/limit)
    limit_sigma: Tensor
    exponent: Tensor  # Basquin's: minus the term's coefficient


class Anchors(NamedTuple):
    """The stresses over which curved terms are standardised, and their weights.

    Any would give the same model. Those of the failures leave the parameters least correlated.
    """

    inputs: Tensor
    weight: Tensor
    rounding: Tensor  # for each input, the width over which a fatigue limit's corner is rounded off here
    # (anchors, curved terms): a term that correlates negatively with this has changed its sign. Zeros for a term that
    # cannot.
    pattern: Tensor


@dataclass(frozen=True, eq=False)
class CurvedTerms:
    """The terms of one mode that depend on its constants. Their *inputs* are the parts that depend on stress alone."""

    constants: tuple[LawConstant, ...]
    columns: tuple[int, ...]  # the place of each among the mode's terms
    programs: tuple[Program, ...]
    anchors: Anchors
    scaled: tuple[bool, ...]  # False where theta must hold the coefficient itself, as under a stated prior
    centered: bool  # False where theta must hold the Intercept itself, for the same reason
    offsets: tuple[Program, ...] = ()
    equations: tuple[str, ...] = ()

    @property
    def key(self) -> Hashable:
        names = tuple(constant.name for constant in self.constants)
        return names, self.columns, self.programs, self.scaled, self.centered, self.offsets

    @property
    def random_limit(self) -> int | None:
        """The position among these terms of `random_limit(x)`, of which a mode has at most one."""
        return next((k for k, program in enumerate(self.programs) if program[0] == "random_limit"), None)

    def unit_limits(
        self, xp: Backend, coef: Tensor, limit_sigma: Tensor, constants: Constants, anchors: Anchors, inputs: Tensor
    ) -> UnitLimits:
        assert self.random_limit is not None
        program, (_, size) = self.programs[self.random_limit], self.standards(xp, constants, anchors)[self.random_limit]
        headroom = evaluate(xp, program, inputs, constants) - constants[program[-1]]
        return UnitLimits(headroom, limit_sigma, -entry(xp, coef, self.columns[self.random_limit]) / size)

    def log_leverage(self, xp: Backend, coef: Tensor, constants: Constants, anchors: Anchors) -> Tensor:
        """log(n·g/(x - g)) for a random limit, as its mean over the anchors. It stays finite as n passes 0."""
        assert self.random_limit is not None
        standards = replace(self, centered=True).standards(xp, constants, anchors)
        (level, size), log_limit = standards[self.random_limit], constants[self.programs[self.random_limit][-1]]
        slope = entry(xp, coef, self.columns[self.random_limit]) / size
        return xp.log(slope**2 + _SLIGHT_EXPONENT**2) / 2 + log_limit - level

    def constants_in(self, column: int) -> set[int]:
        """The numbers of the constants that one of the mode's terms holds."""
        return held(self.programs[self.columns.index(column)]) if column in self.columns else set()

    def standards(self, xp: Backend, constants: Constants, anchors: Anchors) -> list[tuple[Tensor, Tensor]]:
        """What is subtracted from each term in theta, and what it is then divided by."""

        def mean(values: Tensor) -> Tensor:
            return (values * anchors.weight).sum(axis=-1, keepdims=True)

        standards = []
        for k, (program, scaled) in enumerate(zip(self.programs, self.scaled, strict=True)):
            term = evaluate(xp, program, anchors.inputs, constants, anchors.rounding)
            level, size = mean(term), 1.0
            if scaled:
                spread = xp.sqrt(mean((term - level) ** 2))
                size = xp.where(mean((term - level) * anchors.pattern[:, k]) < 0, -spread, spread)
            standards.append((level if self.centered else 0.0, size))
        return standards

    def terms(
        self, xp: Backend, constants: Constants, anchors: Anchors, inputs: Tensor, rounded: bool = False
    ) -> list[Tensor]:
        """Each term, standardised. If `rounded`, it goes on smoothly below a fatigue limit."""
        each = zip(self.programs, self.standards(xp, constants, anchors), strict=True)
        rounding = anchors.rounding if rounded else None
        return [(evaluate(xp, program, inputs, constants, rounding) - level) / size for program, (level, size) in each]

    def outline(self, constants: Constants, x: Array, inputs: Array) -> Array:
        """`x` with its curved columns filled in at these constants, for a search's start. All are finite."""
        x = np.array(x)
        with backend.quiet():
            curved = backend.stack(self.terms(backend, np.array(constants), self.anchors, inputs, rounded=True))
        x[..., self.columns] = np.nan_to_num(curved, posinf=0.0, neginf=0.0)
        return x

    def add_to(
        self, xp: Backend, eta: Tensor, coef: Tensor, constants: Constants, anchors: Anchors, inputs: Tensor
    ) -> Tensor:
        """`eta`, the sum of the plain terms, plus the curved ones.

        At or below a fixed fatigue limit it is ENDLESS. With a random one, it is that of a unit whose limit is 0.
        """
        for column, term in zip(self.columns, self.terms(xp, constants, anchors, inputs), strict=True):
            eta = eta + entry(xp, coef, column) * term
        eta = reduce(operator.add, (evaluate(xp, offset, inputs, constants) for offset in self.offsets), eta)
        for constant, value in zip(self.constants, constants, strict=True):
            if constant.is_fixed_limit:
                eta = xp.where(inputs[..., constant.stress] > value, eta, ENDLESS)
        return eta


def entry(xp: Backend, values: Tensor, index: int) -> Tensor:
    """One entry along the last axis, which is kept."""
    return xp.take(values, np.array([index]))


def held(program: Program) -> set[int]:
    """The numbers of the constants in a program."""
    if program[0] in ("constant", *LIMIT_LAWS):
        return {program[-1]}
    return set().union(*(held(part) for part in program[1:] if isinstance(part, tuple)))


def evaluate(xp: Backend, program: Program, inputs: Tensor, constants: Constants, rounding: Tensor = None) -> Tensor:
    """Run a program. With `rounding`, log(stress - fatigue limit) goes on smoothly below that limit."""
    kind, *operands = program
    if kind == "input":
        return inputs[..., operands[0]]
    if kind == "constant":
        return constants[operands[0]]
    if kind == "number":
        return np.float64(operands[0])
    if kind not in LIMIT_LAWS:
        return OPERATIONS[kind](xp, *(evaluate(xp, operand, inputs, constants, rounding) for operand in operands))
    column, number = operands
    if kind == "random_limit" and rounding is None:
        return xp.log(xp.maximum(inputs[..., column], _NO_STRESS))
    excess = inputs[..., column] - (xp.exp(constants[number]) if kind == "random_limit" else constants[number])
    if rounding is None:
        return xp.log(xp.where(excess > 0, excess, 1.0))
    return xp.log((excess + xp.sqrt(excess**2 + rounding[column] ** 2)) / 2)
