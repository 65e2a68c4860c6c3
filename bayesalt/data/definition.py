"""Everything that a user says of a model besides its tables, and which of those choices go together."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bayesalt.errors import DataError, require_choice
from bayesalt.life.exposure import EXPOSURES
from bayesalt.life.families import FAMILIES, Family

_GENERALIZED_INVERSE = (
    "The generalized inverse Weibull is the inverse Weibull: its third parameter only rescales time, so no data can "
    "separate it from the Intercept. Fit 'inverse_weibull'; ba.generalized_inverse_weibull(fit, gamma=) converts."
)
Column = str | bool | None


def find_family(name: object) -> Family:
    key = "_".join(name.casefold().replace("-", " ").split()) if isinstance(name, str) else name
    key = {"log_normal": "lognormal", "log_logistic": "loglogistic"}.get(str(key), key)
    if key == "generalized_inverse_weibull":
        raise DataError(_GENERALIZED_INVERSE)
    require_choice("family", key, FAMILIES)
    return FAMILIES[str(key)]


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

    def __post_init__(self) -> None:
        require_choice("exposure", self.exposure, EXPOSURES)
        require_choice("acceleration", self.acceleration, ("time", "hazard"))
        if not isinstance(self.defective, bool):
            raise DataError(f"defective= is True or False, not {self.defective!r}.")
        for keyword in ("groups", "modes"):
            if not isinstance(getattr(self, keyword), str | None):
                raise DataError(f"{keyword}= takes the name of a column, not {getattr(self, keyword)!r}.")
        if self.modes is None and (self.mode_formulas or isinstance(self.family, Mapping)):
            raise DataError("A family or a formula for each failure mode needs modes=, the column that names the modes.")

    def require_supported(self, families: list[Family], varies: bool, ramps: bool) -> None:
        """Refuse, by name, the parts that make no model together."""
        exposure = self.exposure if varies else None
        if not varies and self.exposure != "cumulative":
            raise DataError(f"exposure={self.exposure!r} says how changing stress acts, but no unit has a profile. Give profiles=.")
        if len({family.axis.name for family in families}) > 1:
            raise DataError("The modes' families must all allow the same times. Do not mix a normal or beta life with others.")
        for family in families:
            name, bounded = f"family={family.name!r}", family.bound is not None
            own_sigma = any(extra.name == "sigma" for extra in family.extras)
            clashes = [
                (self.sigma is not None and not own_sigma, f"sigma= and {name}", "That family has no sigma."),
                (varies and self.acceleration == "hazard", "acceleration='hazard' and profiles=", "Use exposure='tampered', under which stress acts on the hazard."),
                (exposure == "cumulative" and not family.scale_family, f"exposure='cumulative' and {name}", "It needs a family in which stress only rescales time. Use exposure='tampered'."),
                (exposure == "cumulative" and self.sigma is not None, "exposure='cumulative' and sigma=", "Use exposure='chss', under which the shape may change."),
                (exposure == "chss" and (family.standard is None or not own_sigma), f"exposure='chss' and {name}", "Use a location-scale family, such as 'weibull', 'lognormal' or 'normal'."),
                (exposure == "chss" and ramps, "exposure='chss' and a ramp", "Use steps, or exposure='cumulative'."),
                (exposure == "chss" and self.modes is not None, "exposure='chss' and modes=", "Use exposure='cumulative'."),
                (bounded and exposure == "tampered", f"exposure='tampered' and {name}", "Use exposure='cumulative'."),
                (bounded and self.groups is not None, f"groups= and {name}", "A normal lot effect has no lower bound on life. Use 'weibull'."),
                (bounded and self.modes is not None, f"modes= and {name}", "Use 'weibull'."),
                (bounded and self.defective, f"defective= and {name}", "Use 'weibull'."),
                (self.defective and self.modes is not None, "defective= and modes=", "Fit each mode apart, with the others censored."),
            ]  # fmt: skip
            for clash, parts, remedy in clashes:
                if clash:
                    raise DataError(f"{parts} cannot be combined. {remedy}")
