"""`Model`: a table of times to failure, and a description of life under stress."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayesalt.api import notices
from bayesalt.api.base_model import BaseModel
from bayesalt.base.errors import DataError, refuse
from bayesalt.base.messages import Notice
from bayesalt.bayes.priors import earlier_fit
from bayesalt.bayes.priors.vocabulary import Priors
from bayesalt.data import signs
from bayesalt.data.columns import with_status
from bayesalt.data.definition import Column, LifeDefinition
from bayesalt.data.lifetest import LifeTest
from bayesalt.estimation.searches.constants import impossible_limit
from bayesalt.life import censoring as schemes
from bayesalt.life.estimate import Estimate
from bayesalt.life.failure_times import LifeProblem
from bayesalt.limits import lots


class Model(BaseModel):
    """A life model and the data of a test. Making one checks the data; it fits nothing.

    Parameters
    ----------
    formula
        The column of times and the terms of mu, as in "time ~ arrhenius(temperature) + log(voltage)".
    data
        A DataFrame, or the path of a file for `ba.read`.
    family
        The law of life. With `modes`, it may be a dict from mode to family.
    status, failed, censored
        A column of words (failed, right, left, interval); of flags where 1 is failed; or of flags where 1 is
        right-censored and -1 left-censored.
    upper, count, entry, removed, truncation, profile
        Columns of an interval's upper bound, the units in a row, the age at which observation began, the units
        withdrawn alive at the row's time, the age by which a unit had to fail to be in the table, and the name of
        each unit's stress profile. These nine keywords find a column of their own name unless they are False.
    codes
        The sheet's own words or numbers in the status or mode column, as in {1: "right", 2: "failed"}.
    censoring
        How the test was stopped, from `ba.censoring`, for replicates of it. Otherwise it is inferred.
    profiles, exposure
        A table of stress profiles, and how changing stress acts: "cumulative", "tampered" or "chss". Or missions
        and fleets by name, as in {"field": ba.fleet(table)}, for units whose own condition was not recorded. A row
        names one in the column `profile` or, if there is none, in the column `source` that `ba.reshape.stack` makes.
    acceleration
        "time", or "hazard" for proportional hazards.
    sigma
        A formula for log sigma, as in "~ log(voltage)".
    priors
        None for the defaults, "flat", or a dict from parameter to `ba.between`, `ba.fixed` or `ba.Prior`.
    groups, modes, mode_formulas, defective
        A column of lots; a column of failure modes, and the formula of any that has its own; True if only a
        fraction of the units can fail.
    varying
        A term of the formula whose coefficient differs between the `groups` too, as activation energies do between
        products. A prediction that names no group is for a new one.
    mixture
        "shared" or "separate", for an early and a late population that both fail, with one life-stress law or a law
        each. No row need say which it is from. `family` and `mode_formulas` may name "early" and "late".
    population
        The name of a population that you have registered (see CONTRIBUTING.md).
    unknowns
        Names in the formula that are estimated, with their starting values, as {"k": 1.0} is for I(voltage**k).
    size
        A column, such as an area, to which the hazard is proportional (the weakest link). `at` may name any size.
    where
        A row filter, as in "voltage < 12 and supplier != 'C'".
    time_unit
        The unit of every time that the model takes or gives, such as "h", "days" or "cycles". By default it is the one
        that the header or the layout states. Units of the clock convert; any other word does not.

    Returns
    -------
    Model
        Printing it shows how the table was read, each prior and any warning. `mle`, `map`, `sample` and `lse` fit it.

    Examples
    --------
    >>> model = ba.Model("time ~ arrhenius(temperature)", "models/data/lots.csv", "lognormal", groups="lot")
    >>> model.heading
    'time ~ arrhenius(temperature): lognormal, a random effect of lot'
    """

    definition: LifeDefinition
    test: LifeTest
    problem: LifeProblem

    outcomes_in_words = "times to failure"
    has_saved_format = True
    _further_keywords = ("censoring",)

    def __init__(
        self,
        formula: str,
        data: Any,
        family: str | Mapping[str, str] = "weibull",
        *,
        status: Column = None,
        failed: Column = None,
        censored: Column = None,
        upper: Column = None,
        count: Column = None,
        entry: Column = None,
        removed: Column = None,
        censoring: schemes.Scheme | None = None,
        profiles: Any = None,
        profile: Column = None,
        exposure: str = "cumulative",
        acceleration: str = "time",
        sigma: str | None = None,
        priors: Priors = None,
        groups: str | None = None,
        modes: str | None = None,
        mode_formulas: Mapping[str, str] | None = None,
        defective: bool = False,
        where: str | None = None,
        truncation: Column = None,
        codes: Mapping[Any, str] | None = None,
        population: str | None = None,
        mixture: str | None = None,
        unknowns: Mapping[str, float] | None = None,
        size: str | None = None,
        time_unit: str | None = None,
        varying: str | None = None,
    ) -> None:
        keywords = locals()
        super().__init__(LifeDefinition.from_keywords(keywords), keywords)

    def _read(self, definition: LifeDefinition) -> LifeTest:
        return LifeTest(definition, self.data, self.profiles, self._stated, self._further["censoring"])

    def _read_afresh(self) -> LifeTest:
        definition = with_status(self.definition, self.data)
        return self._read(replace(definition, reference_size=earlier_fit.reference_size(self.priors)))

    def _require_one_reading(self) -> None:
        signs.require_none(self.test, signs.LIFE_SIGNS)

    def _check_model(self) -> list[str]:
        refuse(impossible_limit(self.problem))
        self.test.require_possible_censoring()
        return [*self.statements.warnings, *notices.censoring_at_odds(self.test)]

    @property
    def heading(self) -> str:
        """The model in one line."""
        definition, life = self.definition, self.problem.life
        parts = [f"{self.formula}: {self.family}"]
        if definition.sigma:
            parts.append(f"log sigma ~ {definition.sigma.partition('~')[2].strip() or definition.sigma}")
        if life.exposure:
            parts.append(f"{life.exposure} exposure")
        if definition.acceleration == "hazard":
            parts.append("proportional hazards")
        if definition.groups:
            parts.append(f"a random effect of {definition.groups}")
        if life.varying:
            parts.append(f"a coefficient of {life.varying.term} for each {definition.groups}")
        if definition.size:
            parts.append(f"a hazard in proportion to {definition.size}")
        parts.append(life.population.phrase([mode.label for mode in life.modes]))
        parts += [f"{label} {text}" for label, text in definition.mode_formulas.items()]
        return ", ".join(filter(None, parts))

    @property
    def censoring(self) -> schemes.Scheme:
        """How the test was stopped: as declared, or else as the data suggest."""
        return self.problem.censoring

    def _warnings_of_any_fit(self, estimate: Estimate) -> list[Notice]:
        return [*super()._warnings_of_any_fit(estimate), *notices.rough_shares(self.problem, estimate)]

    def _warnings_of_maximum(self, estimate: Estimate) -> list[Notice]:
        if not self.problem.free:
            return []
        general = super()._warnings_of_maximum(estimate)
        return [*notices.few_failures(self.problem), *general, *lots.few_lots(self.problem, estimate)]

    def _hidden_from_data(self, maximum: Estimate) -> list[Notice]:
        return notices.hidden_long_lives(self.problem, maximum)


def require_life_model(model: BaseModel, what: str) -> Model:
    """The model itself, unless it has no times to failure. `what` names whatever needs them."""
    if not isinstance(model, Model):
        kind, outcomes = type(model).__name__.lower(), model.outcomes_in_words
        cause = f"{what} works on times to failure, and a {kind} test has {outcomes} instead."
        raise DataError(cause, "The manual's page on degradation models lists what takes such a fit.")
    return model
