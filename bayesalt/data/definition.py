"""Everything that a user says of a model besides its tables, and which of those choices go together."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bayesalt.data.statuses import read_codes
from bayesalt.errors import DataError, require_choice
from bayesalt.formulas.parsing import Factor, Formula, parse_formula
from bayesalt.life.exposure import EXPOSURES
from bayesalt.life.families import FAMILIES, Family
from bayesalt.life.populations import POPULATIONS, Population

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
    ("modes=", _BOUNDED, "Use 'weibull'."),
    ("defective=", _BOUNDED, "Use 'weibull'."),
    ("population=", _BOUNDED, "Use 'weibull'."),
    ("defective=", "modes=", "Fit each mode apart, with the others censored."),
    ("mixture=", "modes=", "Use modes= if each failure's mode is known, and mixture= if not."),
    ("mixture=", "defective=", "Use mixture= if the sound units fail too, and defective= if they never do."),
    ("mixture=", _BOUNDED, "Use 'weibull'."),
    ("exposure='chss'", "mixture=", "Use exposure='cumulative'."),
)


def find_family(name: object) -> Family:
    key = "_".join(name.casefold().replace("-", " ").split()) if isinstance(name, str) else name
    key = _OTHER_NAMES.get(str(key), key)
    if key == "generalized_inverse_weibull":
        raise DataError(_GENERALIZED_INVERSE)
    require_choice("family", key, FAMILIES)
    return FAMILIES[str(key)]


@dataclass(frozen=True)
class Formulas:
    mu: Formula
    sigma: Formula | None
    of_modes: Mapping[str, Formula]

    @property
    def factors(self) -> list[Factor]:
        return [factor for part in (self.mu, self.sigma, *self.of_modes.values()) if part for factor in part.factors]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for factor in self.factors for name in factor.expression.columns))


@dataclass(frozen=True)
class Definition:
    formula: str
    family: str | Mapping[str, str] = "weibull"
    status: Column = None
    failed: Column = None
    censored: Column = None
    upper: Column = None
    count: Column = None
    entry: Column = None
    removed: Column = None
    profile: Column = None
    exposure: str = "cumulative"
    acceleration: str = "time"
    sigma: str | None = None
    groups: str | None = None
    modes: str | None = None
    mode_formulas: Mapping[str, str] = field(default_factory=dict)
    defective: bool = False
    where: str | None = None
    truncation: Column = None
    codes: Mapping[Any, str] | None = None
    population: str | None = None
    mixture: str | None = None

    def __post_init__(self) -> None:
        require_choice("exposure", self.exposure, EXPOSURES)
        require_choice("acceleration", self.acceleration, ("time", "hazard"))
        if not isinstance(self.defective, bool):
            raise DataError(f"defective= is True or False, not {self.defective!r}.")
        if self.codes is not None:
            read_codes(self.codes)
        for keyword in ("groups", "modes"):
            if not isinstance(getattr(self, keyword), str | None):
                raise DataError(f"{keyword}= takes the name of a column, not {getattr(self, keyword)!r}.")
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

    @property
    def families(self) -> Mapping[str, str]:
        """By the label of a mode; '' stands for all."""
        return self.family if isinstance(self.family, Mapping) else {"": self.family}

    @property
    def first_family(self) -> Family:
        """It says which times are possible, since all the modes' families must allow the same."""
        return find_family(next(iter(self.families.values()), "weibull"))

    @property
    def kind_of_population(self) -> Population:
        """`defective=True`, `modes=` and `mixture=` each imply one."""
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
            parse_formula(self.formula),
            None if self.sigma is None else parse_formula(self.sigma, needs_response=False),
            {label: parse_formula(text, needs_response=False) for label, text in self.mode_formulas.items()},
        )

    def require_supported(self, families: list[Family], varies: bool, ramps: bool) -> None:
        """Refuse, by name, the parts that make no model together."""
        if not varies and self.exposure != "cumulative":
            raise DataError(
                f"exposure={self.exposure!r} says how changing stress acts, but no unit has a profile.",
                "Give profiles=.",
            )
        if len({family.axis.name for family in families}) > 1:
            raise DataError(
                "The modes' families must all allow the same times.", "Do not mix a normal or beta life with others."
            )
        used = {
            "profiles=": varies,
            f"exposure='{self.exposure}'": varies,
            "a ramp": ramps,
            "acceleration='hazard'": self.acceleration == "hazard",
            "sigma=": self.sigma is not None,
            "groups=": self.groups is not None,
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
                _BOUNDED: family.bound is not None,
            }
            for first, second, remedy in _CLASHES:
                if used.get(first) and (used | traits).get(second):
                    raise DataError(f"{first} and {second.format(family.name)} cannot be combined.", remedy)
