"""Everything that a user says of a model besides its tables, and which of those choices go together."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Self, cast

from bayesalt.base.errors import DataError, require_choice
from bayesalt.base.messages import nearest
from bayesalt.base.sizes import require_within
from bayesalt.data.statuses import read_codes
from bayesalt.formulas.expression import Expression, Tree
from bayesalt.formulas.parsing import Factor, Formula, parse_formula, size_factor
from bayesalt.life.exposure import EXPOSURES
from bayesalt.life.families import FAMILIES, Family
from bayesalt.life.laws import LAWS
from bayesalt.life.links import LOG
from bayesalt.life.populations import POPULATIONS, Population
from bayesalt.sheets.source import Source
from bayesalt.sheets.units import is_unit, split_unit, temperature_scale

_GENERALIZED_INVERSE = (
    "The generalized inverse Weibull is the inverse Weibull: its third parameter only rescales time, so no data can "
    "separate it from the Intercept. Fit 'inverse_weibull'; ba.generalized_inverse_weibull(fit, gamma=) converts."
)
_OTHER_NAMES = {
    "log_normal": "lognormal",
    "log_logistic": "loglogistic",
    "frechet": "inverse_weibull",
    "fréchet": "inverse_weibull",
}
Column = str | bool | None

_NO_SIGMA = "family={!r}, which has no sigma,"
_NOT_SCALE = "family={!r}, in which stress does more than rescale time,"
_NOT_LOCATION_SCALE = "family={!r}, which is not location-scale with a sigma,"
_BOUNDED = "family={!r}, which bounds life from below,"
_NOT_LOG = "family={!r}, in which no life is endless,"
_CONSTANT = "a constant to estimate in the formula (boxcox, a fatigue limit or unknowns=)"
_BLEND = "profiles= with a mission or a fleet"
_CLASHES = (  # every pair that makes no model, and what to use instead
    ("sigma=", _NO_SIGMA, "Use a family such as 'weibull'."),
    ("acceleration='hazard'", "profiles=", "Use exposure='tampered', under which stress acts on the hazard."),
    ("exposure='cumulative'", _NOT_SCALE, "Use exposure='tampered'."),
    ("exposure='cumulative'", "sigma=", "Use exposure='chss', under which the shape may change."),
    ("exposure='chss'", _NOT_LOCATION_SCALE, "Use 'weibull', 'lognormal' or 'normal'."),
    ("exposure='chss'", "a ramp", "Use steps, or exposure='cumulative'."),
    ("exposure='chss'", "modes=", "Use exposure='cumulative'."),
    ("exposure='tampered'", _BOUNDED, "Use exposure='cumulative'."),
    ("groups=", _BOUNDED, "Use 'weibull'."),
    (_BLEND, _BOUNDED, "Use 'weibull'."),
    ("varying=", "modes=", "Fit each mode apart, with the others censored."),
    ("varying=", "mixture=", "Leave out one of them."),
    ("modes=", _BOUNDED, "Use 'weibull'."),
    ("defective=", _BOUNDED, "Use 'weibull'."),
    ("population=", _BOUNDED, "Use 'weibull'."),
    ("defective=", "modes=", "Fit each mode apart, with the others censored."),
    (_CONSTANT, _BOUNDED, "Use 'weibull', or write the constant's value into the term."),
    (_CONSTANT, "exposure='chss'", "Use exposure='cumulative' or 'tampered'."),
    ("fatigue_limit()", _NOT_LOG, "Use a family such as 'weibull' or 'lognormal'."),
    ("random_limit()", _NOT_LOG, "Use 'lognormal' or 'weibull'."),
    ("random_limit()", _NOT_LOCATION_SCALE, "Use 'lognormal' or 'weibull'."),
    ("random_limit()", "acceleration='hazard'", "Use acceleration='time'."),
    (
        "random_limit()",
        "profiles=",
        "Use fatigue_limit(). A spectrum in use needs no profile: give it as a ba.mission.",
    ),
    ("random_limit()", _BLEND, "Use fatigue_limit(), under which every unit has the same limit."),
    ("random_limit()", "mixture=", "Use modes= if each failure's mode is known, or else fatigue_limit()."),
    ("mixture=", "modes=", "Use modes= if each failure's mode is known, and mixture= if not."),
    ("mixture=", "defective=", "Use mixture= if the sound units fail too, and defective= if they never do."),
    ("mixture=", _BOUNDED, "Use 'weibull'."),
    ("exposure='chss'", "mixture=", "Use exposure='cumulative'."),
)


def find_family(name: object) -> Family:
    """The family of this name, in any letter case and with spaces, hyphens or underscores."""
    key = "_".join(name.casefold().replace("-", " ").split()) if isinstance(name, str) else name
    key = _OTHER_NAMES.get(str(key), key)
    if key == "generalized_inverse_weibull":
        raise DataError(_GENERALIZED_INVERSE)
    require_choice("family", key, FAMILIES)
    return FAMILIES[str(key)]


@dataclass(frozen=True)
class Formulas:
    """A model's parsed formulas: for mu, for log sigma, for single failure modes, and the column of sizes."""

    mu: Formula
    sigma: Formula | None = None
    by_mode: Mapping[str, Formula] = field(default_factory=dict)
    size: Factor | None = None

    def __iter__(self) -> Iterator[Formula]:
        return filter(None, (self.mu, self.sigma, *self.by_mode.values()))

    @property
    def factors(self) -> list[Factor]:
        return [*(factor for part in self for factor in part.factors), *filter(None, [self.size])]

    def named(self, kind: str) -> set[str]:
        """The names of the laws that the formulas apply (`kind` is "law"), or of their unknowns ("unknown")."""
        return {part[1] for factor in self.factors for part in factor.expression.parts(kind)}

    @property
    def columns(self) -> list[str]:
        """The names of the columns that the formulas use, in the order met."""
        return list(dict.fromkeys(name for factor in self.factors for name in factor.expression.columns))


@dataclass(frozen=True, kw_only=True)
class Definition:
    """The keywords that every kind of model has. Each kind adds its own, under the names of its public class."""

    formula: str
    profile: Column = None
    count: Column = None
    where: str | None = None
    unknowns: Mapping[str, float] | None = None
    time_unit: str | None = None
    # Not a keyword: the scale (F or K) that each temperature's header states; None until a table is read.
    scales: Mapping[str, str] | None = None
    # Not a keyword: the size that the Intercept is for, if it is an earlier fit's and not the smallest tested.
    reference_size: float | None = None

    # These are constants here. `LifeDefinition` makes keywords of them.
    exposure = "cumulative"
    acceleration = "time"
    varying = cast(str | None, None)

    @classmethod
    def keyword_names(cls) -> list[str]:
        """The names of the fields that a user may give."""
        return [entry.name for entry in fields(cls) if entry.name not in ("scales", "reference_size")]

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        """Take the keywords that it has, and ignore others. Dicts are copied, so the user may go on changing theirs."""
        given = {name: keywords[name] for name in cls.keyword_names() if name in keywords}
        copies: dict[str, Any] = {name: dict(value) for name, value in given.items() if isinstance(value, Mapping)}
        return cls(**given | copies)

    def __post_init__(self) -> None:
        if self.time_unit is not None and not (isinstance(self.time_unit, str) and self.time_unit.strip()):
            raise DataError(f"time_unit= takes a word such as 'h', 'days' or 'cycles', not {self.time_unit!r}.")
        self._check_unknowns()

    def _check_unknowns(self) -> None:
        unknowns = {} if self.unknowns is None else self.unknowns
        if not isinstance(unknowns, Mapping):
            raise DataError(f"unknowns= takes names with their starting values, as in {{'k': 1.0}}; not {unknowns!r}.")
        require_within("unknowns in a formula", len(unknowns), "Write some of their values into the terms.")
        for name, start in unknowns.items():
            if not (isinstance(name, str) and name.isidentifier()):
                raise DataError(f"In unknowns=, {name!r} is not a name of letters, digits and underscores.")
            if isinstance(start, bool) or not isinstance(start, Real) or not math.isfinite(start):
                raise DataError(f"In unknowns=, the starting value of {name!r} must be a finite number, not {start!r}.")
        if unknowns:  # as plain numbers, which a saved fit can hold
            object.__setattr__(self, "unknowns", {name: float(start) for name, start in unknowns.items()})
        formulas = self.formulas
        if unused := [name for name in unknowns if name not in formulas.named("unknown")]:
            cause = f"unknowns= names {unused[0]!r}, which is not in the formula."
            raise DataError(cause, nearest(unused[0], formulas.columns))

    @property
    def formulas(self) -> Formulas:
        return Formulas(self._parsed(self.formula, needs_response=True))

    def _parsed(self, text: str, needs_response: bool = False) -> Formula:
        formula = parse_formula(text, needs_response)
        return formula.rewritten(self._as_meant) if self.unknowns or self.scales else formula

    def _as_meant(self, part: Tree) -> Tree:
        """A name in `unknowns=` is a constant and no column, and a thermal law takes the scale in its header."""
        if self.unknowns and part[0] == "column" and part[1] in self.unknowns:
            return "unknown", part[1], self.unknowns[part[1]]
        if self.scales and _lacks_scale(part) and part[3][0] == "column":
            return "law", part[1], self.scales.get(part[3][1], ""), part[3]
        return part

    @property
    def kind_of_population(self) -> Population:
        return POPULATIONS["single"]

    def require_supported(self, families: list[Family], varies: bool, ramps: bool, blends: bool = False) -> None:
        """Refuse, by name, the parts that make no model together.

        The flags say whether stress varies, whether it has ramps, and whether any unit is of a mission or a fleet.
        """
        if blends:
            raise DataError(f"Only a life test takes {_BLEND}.", "Give each unit's own stresses, or its steps.")


@dataclass(frozen=True, kw_only=True)
class LifeDefinition(Definition):
    """The keywords of `Model`."""

    family: str | Mapping[str, str] = "weibull"
    status: Column = None
    failed: Column = None
    censored: Column = None
    upper: Column = None
    entry: Column = None
    removed: Column = None
    truncation: Column = None
    codes: Mapping[Any, str] | None = None
    exposure: str = "cumulative"
    acceleration: str = "time"
    sigma: str | None = None
    groups: str | None = None
    varying: str | None = None
    modes: str | None = None
    mode_formulas: Mapping[str, str] = field(default_factory=dict)
    defective: bool = False
    population: str | None = None
    mixture: str | None = None
    size: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "mode_formulas", dict(self.mode_formulas or {}))
        require_choice("exposure", self.exposure, EXPOSURES)
        require_choice("acceleration", self.acceleration, ("time", "hazard"))
        if not isinstance(self.defective, bool):
            raise DataError(f"defective= is True or False, not {self.defective!r}.")
        if self.codes is not None:
            read_codes(self.codes)
        for keyword in ("groups", "modes", "size"):
            if not isinstance(getattr(self, keyword), str | None):
                raise DataError(f"{keyword}= takes the name of a column, not {getattr(self, keyword)!r}.")
        if not isinstance(self.varying, str | None):
            raise DataError(f"varying= takes one term of the formula, such as 'log(voltage)', not {self.varying!r}.")
        if self.varying is not None and self.groups is None:
            raise DataError("varying= needs groups=, the column of the groups between which the coefficient varies.")
        super().__post_init__()
        self._require_plain_sigma()
        if self.mixture is not None:
            require_choice("mixture", self.mixture, ("shared", "separate"))
        if self.mixture == "shared" and self.mode_formulas:
            raise DataError(
                "mixture='shared', which has one life-stress law, and mode_formulas= cannot be combined.",
                "Use mixture='separate'.",
            )
        if self.modes is None and self.mixture is None and (self.mode_formulas or isinstance(self.family, Mapping)):
            raise DataError(
                "A family or a formula for each failure mode needs modes=, the column that names the modes."
            )

    def _require_plain_sigma(self) -> None:
        formulas = self.formulas
        for factor in formulas.sigma.factors if formulas.sigma else ():
            if factor.expression.is_curved:
                raise DataError(
                    f"sigma= and {factor.name}, which has a constant to estimate, cannot be combined.",
                    "Keep that term in the formula for life, and give sigma= a plain one, such as log(stress).",
                )

    @property
    def families(self) -> Mapping[str, str]:
        """The name of each failure mode's family, by the mode's label; '' stands for all."""
        return self.family if isinstance(self.family, Mapping) else {"": self.family}

    @property
    def first_family(self) -> Family:
        """The first mode's family. It says which times are possible, since every mode must allow the same."""
        return find_family(next(iter(self.families.values()), "weibull"))

    @property
    def kind_of_population(self) -> Population:
        """The one that `population=` names, or that `defective=True`, `modes=` or `mixture=` implies."""
        implied = "competing" if self.modes else None
        if self.defective:
            implied = "defective"
        if self.mixture:
            implied = f"{self.mixture} mixture"
        name = self.population or implied or "single"
        require_choice("population", name, POPULATIONS)
        needs_keyword = name == "competing" or POPULATIONS[name].kinds
        if implied != name and (implied or needs_keyword):
            raise DataError(
                f"population={name!r} does not agree with modes=, defective= and mixture=, which each choose one.",
                "Leave out population=.",
            )
        return POPULATIONS[name]

    @property
    def formulas(self) -> Formulas:
        return Formulas(
            self._parsed(self.formula, needs_response=True),
            None if self.sigma is None else self._parsed(self.sigma),
            {label: self._parsed(text) for label, text in self.mode_formulas.items()},
            None if self.size is None else size_factor(self.size),
        )

    def require_supported(self, families: list[Family], varies: bool, ramps: bool, blends: bool = False) -> None:
        if blends and self.exposure != "cumulative":
            raise DataError(f"exposure={self.exposure!r} and {_BLEND} cannot be combined.", "Leave out exposure=.")
        if not varies and self.exposure != "cumulative":
            raise DataError(
                f"exposure={self.exposure!r} says how changing stress acts, but no unit has a profile.",
                "Give profiles=.",
            )
        if len({family.axis.name for family in families}) > 1:
            raise DataError(
                "The modes' families must all allow the same times.", "Do not mix a normal or beta life with others."
            )
        formulas = self.formulas
        used = {
            _CONSTANT: any(factor.expression.is_curved for factor in formulas.factors),
            "fatigue_limit()": "fatigue_limit" in formulas.named("law"),
            "random_limit()": "random_limit" in formulas.named("law"),
            "profiles=": varies,
            f"exposure='{self.exposure}'": varies,
            "a ramp": ramps,
            _BLEND: blends,
            "acceleration='hazard'": self.acceleration == "hazard",
            "sigma=": self.sigma is not None,
            "groups=": self.groups is not None,
            "varying=": self.varying is not None,
            "modes=": self.modes is not None,
            "defective=": self.defective,
            "mixture=": self.mixture is not None,
            "population=": self.population not in (None, "single"),
        }
        for family in families:
            traits = {
                _NO_SIGMA: family.sigma is None,
                _NOT_SCALE: not family.scale_family,
                _NOT_LOCATION_SCALE: family.standard is None or family.sigma is None,
                _NOT_LOG: family.axis is not LOG,
                _BOUNDED: family.bound is not None,
            }
            for first, second, remedy in _CLASHES:
                if used.get(first) and (used | traits).get(second):
                    raise DataError(f"{first} and {second.format(family.name)} cannot be combined.", remedy)


# Scales of temperature


def _lacks_scale(tree: Tree) -> bool:
    """Is this a thermal law with no unit=? Its temperature is then in the scale that its header states, or else °C."""
    return bool(tree[0] == "law" and LAWS[tree[1]].thermal and not tree[2])


def scales_in_headers(factors: Iterable[Factor], tables: Sequence[Source]) -> dict[str, str]:
    """For each temperature of the formulas whose header says F or K, that letter."""
    scales = {}
    for factor in factors:
        for law in filter(_lacks_scale, factor.expression.parts("law")):
            for name in Expression("", law[3]).columns:
                headers = [str(column) for table in tables if (column := table.find(name)) is not None]
                header = next(filter(temperature_scale, headers), "")
                scale = temperature_scale(header)
                if scale in ("", "C"):
                    continue
                if law[3] == ("column", name):
                    scales[name] = scale
                elif is_unit(split_unit(header)[1]):  # and not the f of I_f, or the K of (K/W)
                    raise DataError(
                        f"The header {header!r} says {scale}, and {factor.name} may or may not turn that into °C.",
                        f"Give {law[1]}() the scale of its argument: unit='{scale}' or unit='C'.",
                    )
    return scales
