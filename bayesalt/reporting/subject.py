"""What is asked, and of which fits."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bayesalt.api.average import Average
from bayesalt.api.fit import Fit, Fitted
from bayesalt.api.model import Model
from bayesalt.base.errors import DataError, require_positive, require_whole
from bayesalt.base.messages import distinct
from bayesalt.base.parallel import choose_seed
from bayesalt.checks.ranking import fits_of, predictors_of
from bayesalt.data import words
from bayesalt.data.conditions import At, conditions, users_conditions
from bayesalt.limits.measures import QUANTILE, checked_values
from bayesalt.limits.request import Limits
from bayesalt.reporting.asked import Setting, checked, use_beside
from bayesalt.reporting.candidates import averages_of
from bayesalt.reporting.estimates import Skipped
from bayesalt.reporting.requirement import Requirement
from bayesalt.sheets.units import hours_in, standard_name, time_factor

REPLICATES = 500  # of the checks of fit, by default
_USUAL_P = [0.1, 0.5]  # which are stated if no others are asked for
_STRICT = 0.001  # a requirement that lets no more than this fail is about a life that those say little of
_MOST_PRODUCTS = 4  # more are a table of conditions, not a choice
_NEARLY = 0.999  # a quantile at the very end of a profile might round past it


class Question:
    """What the user asks about a model, checked before anything is fitted.

    The arguments are those of `ba.report`. `others` are further models, which must take the same use conditions.
    """

    def __init__(
        self,
        model: Model,
        at: At,
        *,
        p: float | Sequence[float],
        mission: float | Sequence[float],
        level: float,
        side: str,
        time_unit: str | None,
        replicates: int,
        requirement: Mapping[str, float] | None = None,
        asked: Mapping[str, Any] | None = None,
        others: Sequence[Model] = (),
    ) -> None:
        Limits(level, side)  # refuses a level or a side that is none
        self.parameter_limits: dict[str, Any] = {"level": level, "side": side}
        self.only_lower_limits = not model.problem.evidence  # as `estimates.has_estimates` explains
        side = "lower" if self.only_lower_limits else side
        self.level, self.side = level, side
        self.limits: dict[str, Any] = {"level": level, "side": side}
        self.replicates = require_whole("replicates", replicates, 0)
        self.requirement = None if requirement is None else Requirement.of(requirement)
        self.p: list[float] = checked_values(QUANTILE, p).tolist()
        self.has_own_p = self.p != _USUAL_P
        allowed = None if self.requirement is None else float(f"{1 - self.requirement.reliability:.6g}")
        if not self.has_own_p and allowed is not None and allowed <= _STRICT:
            self.p.append(allowed)
        self.mission = [require_positive("mission", time, or_zero=True) for time in np.ravel(mission).tolist()]
        self.unit = _time_unit(model, time_unit)
        has_use = at is not None
        at = {} if at is None and not model.test.variables else at
        setting = Setting(model.test, at, self.p, level, side, self.unit, self.replicates, self.requirement)
        self.asked = checked(setting, asked or {})
        self.at = use_beside(setting, self.asked)
        self.where = None if self.at is None else users_conditions(model.test, self.at)
        for other in others if has_use and self.at is not None else ():
            conditions(other.test, self.at)
        self.asked = self.asked or checked(setting, {"comparison": self._products(model)})
        if self.at is None and self.requirement:
            raise DataError("A requirement needs the use conditions at which it holds.", "Give at=.")
        if self.at is None and self.mission:
            raise DataError("A mission needs the use conditions at which it runs.", "Give at=.")

    def _products(self, model: Model) -> list[dict[str, Any]]:
        """Use conditions that differ only in one category, such as the supplier, ask for each against the first."""
        if self.where is None or self.where.paths.varies or not 1 < len(self.where) <= _MOST_PRODUCTS:
            return []
        first, *others = (self.where.condition(path) for path in dict.fromkeys(self.where.path))
        differing = {name for other in others for name in first | other if first.get(name) != other.get(name)}
        categories = {variable.name for variable in model.test.variables if variable.labels is not None}
        if len(differing) != 1 or not differing <= categories or self.only_lower_limits:
            return []
        (name,) = differing
        return [{"at": {name: first[name]}, "versus": {name: own[name]}, "p": sorted(self.p)} for own in others]


def _time_unit(model: Model, given: str | None) -> str:
    """The model's, as it is to be printed. `given` names it for a model that states none."""
    unit = model.test.time_unit
    if given and time_factor(given, unit, "time_unit") != 1:
        raise DataError(
            f"The units disagree: the model's time is in {unit}, but time_unit is in {standard_name(given) or given}.",
            "Leave it out of the report, which converts nothing. For answers in that unit, give it to the model.",
        )
    return given or words.time_unit(model.test)


def _share_that_can_fail(fit: Fit) -> float:
    life = fit.model.problem.life
    theta = fit.draws if fit.method == "posterior" else fit.estimate.theta
    return float(np.median(np.exp(life.population.log_shares(life.split(theta))[0])))


def _completeness(average: Average) -> tuple[int, bool, bool]:
    """An average of more models answers better; then a posterior, and then an MLE."""
    return len(average.fits), average.method == "posterior", average.method == "mle"


class Subject:
    """The first fit's model, with its fits side by side, and the words for its times and conditions.

    `main` is its fit that is checked and drawn. `every` has the fits of other models too. Where there are other
    models, `averages` has one for each estimator, and `answering` is the one of those that states the answer.
    `asked` are the models that were asked for, of which some may have no fit at all.
    """

    def __init__(
        self, fits: Sequence[Fitted], question: Question, seed: int | None, asked: Sequence[Model] = ()
    ) -> None:
        self.every, self.question = fits_of(fits), question
        for fit in self.every:
            fit._require_data("A report")
        self.at, self.where = question.at, question.where
        self.model = self.every[0].model
        self.fits = [fit for fit in self.every if self._same_model(fit.model)]
        self.labels = distinct([fit.label for fit in self.fits])
        self.posterior = next((fit for fit in self.fits if fit.method == "posterior"), None)
        self.mle = next((fit for fit in self.fits if fit.method == "mle"), None)
        self.main = self.posterior or self.mle or self.fits[0]
        self.skipped: list[Skipped] = []
        given = [own for own in predictors_of(fits) if isinstance(own, Average)]
        self.averages = given or averages_of(self.every, asked, self.skipped)
        self.answering: Fitted = max(self.averages, key=_completeness, default=self.main)
        self.predictors: list[Fitted] = [*self.fits, *self.averages]  # which have a column each in a prediction
        self.predictor_labels = distinct([own.label for own in self.predictors])
        own_seed = next((fit.settings["seed"] for fit in self.every if "seed" in fit.settings), 0)
        self.seed = own_seed if seed is None else choose_seed(seed)
        self.can_fail = _share_that_can_fail(self.main)
        self.end = np.inf if self.where is None else self.where.end

    def _same_model(self, other: Model) -> bool:
        """Fits that differ only in their priors are shown side by side, as those of one model are."""
        model = self.model
        return other is model or (other.definition == model.definition and other.data.equals(model.data))

    @cached_property
    def mission(self) -> list[float]:
        """The times at which reliability is stated: those asked for, the requirement's, or the end of a profile."""
        if self.question.mission:
            return self.question.mission
        if self.question.requirement:
            return [self.question.requirement.time]
        return [self.end] if np.isfinite(self.end) else []

    @cached_property
    def finite_p(self) -> list[float]:
        """A quantile past the share that can fail is infinite, which says nothing of when the rest do."""
        return [p for p in self.question.p if p < self.can_fail] or [self.among_failing(0.5)]

    @cached_property
    def p(self) -> list[float]:
        """The quantiles that are stated: those that are finite, and reached before any profile ends."""
        if np.isinf(self.end):
            return self.finite_p
        failed = 1 - max(fit.reliability(self.end, self.at)["estimate"].max() for fit in self.predictors)
        return [p for p in self.finite_p if p <= _NEARLY * failed]

    @property
    def leading(self) -> str:
        """The column of a prediction that the answer is stated by."""
        return "lower" if self.question.only_lower_limits else "estimate"

    @property
    def headline_p(self) -> float | None:
        """The quantile that the answer is stated by: the earliest."""
        return min(self.p, default=None)

    @property
    def shown_p(self) -> float:
        """The quantile for a table or a figure that must have one: the headline's, or else B10."""
        return self.headline_p or 0.1

    @property
    def ranked_p(self) -> float:
        """The quantile in a ranking, after which its JSON keys are named."""
        return 0.1 if 0.1 in self.p or not self.p else self.p[0]

    def among_failing(self, p: float) -> float:
        """A round share of all the units that is about `p` of those that can fail."""
        if self.can_fail == 1:
            return p
        step = 10 ** np.floor(np.log10(p * self.can_fail))
        return float(f"{p * self.can_fail // step * step:.1g}")

    @cached_property
    def conditions(self) -> list[dict[str, Any]]:
        """Each use condition, as `at=` would name it."""
        return [] if self.where is None else [self.where.condition(path) for path in self.where.path]

    @cached_property
    def constant(self) -> list[int]:
        """The positions of the distinct use conditions that are not profiles."""
        if self.where is None:
            return []
        paths, first = np.unique(self.where.path, return_index=True)
        return sorted(first[self.where.paths.profile[paths] < 0].tolist())

    @cached_property
    def places(self) -> list[str]:
        """Each use condition in words."""
        return [self.name(condition) for condition in self.conditions]

    @property
    def hours_per_unit(self) -> float | None:
        """In the unit of time, if that is known to be one of the clock."""
        return hours_in(self.question.unit)

    @property
    def several(self) -> bool:
        """Is there more than one use condition, so that each number must name its own?"""
        return len(self.conditions) > 1

    def name(self, condition: dict[str, Any]) -> str:
        """A condition in words, with its units."""
        return words.condition(self.model.test, condition)

    def with_unit(self, name: str) -> str:
        return f"{name} ({self.question.unit})" if self.question.unit else name
