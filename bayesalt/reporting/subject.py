"""The fits that are reported on, with the use conditions, quantiles and times that the topics share."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from bayesalt.api.average import Average, average
from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fit, Fitted
from bayesalt.api.model import Model
from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice, capitalised, distinct, listed
from bayesalt.base.parallel import choose_seed
from bayesalt.checks.ranking import fits_of, predictors_of
from bayesalt.data import naming, words
from bayesalt.data.fatigue import fatigue_stress
from bayesalt.data.named_shares import PathsOfShares
from bayesalt.data.paths import describe
from bayesalt.data.shares import split
from bayesalt.data.stresstest import require_same_outcomes
from bayesalt.data.variables import Variable
from bayesalt.reporting.estimates import Skipped, attempt
from bayesalt.reporting.question import Question
from bayesalt.sheets.units import hours_in

LEAST_POINTS = 3  # for a figure of the data: any two lie on a line, so fewer show nothing that a table does not
NEARLY = 0.999  # a quantile at the very end of a profile might round past it


class Subject:
    """The first fit's model, which is the one reported in full, with its fits and those of any other models.

    Attributes
    ----------
    every, fits
        All the fits, and those of the reported model, which are shown side by side under their `labels`.
    main
        The reported model's fit that is checked and drawn: its posterior, or else its MLE.
    averages
        Where there are other models, their average by each estimator.
    answering
        The average, or else the fit, that states the answer.
    predictors
        The `fits` and the `averages`, which have a column each in a table of predictions.
    interval
        The kind of limits that was chosen, if any. The fits have it already; one that a topic makes must be given it.
    can_fail, end
        The share of the units that can fail at all, and the time at which the first use profile ends.
    """

    def __init__(
        self, fits: Sequence[Fitted], question: Question, seed: int | None, declared: Sequence[BaseModel] = ()
    ) -> None:
        """`declared` are the models that were asked for, of which some may have no fit at all."""
        if question.interval:
            fits = [fit.with_interval(question.interval) for fit in predictors_of(fits)]
        self.every, self.question = fits_of(fits), question
        self.interval: str | None = question.interval or next(
            (fit.settings["interval"] for fit in self.every if "interval" in fit.settings), None
        )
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
        given = [fit for fit in predictors_of(fits) if isinstance(fit, Average)]
        self.averages = given or averages_of(self.every, declared, self.skipped)
        self.answering: Fitted = max(self.averages, key=_completeness, default=self.main)
        self.predictors: list[Fitted] = [*self.fits, *self.averages]
        self.predictor_labels = distinct([fit.label for fit in self.predictors])
        fits_seed = next((fit.settings["seed"] for fit in self.every if "seed" in fit.settings), 0)
        self.seed = fits_seed if seed is None else choose_seed(seed)
        self.can_fail = _share_that_can_fail(self.main)
        self.end = np.inf if self.where is None else self.where.end

    def _same_model(self, other: BaseModel) -> bool:
        """Fits that differ only in their priors are shown side by side, as those of one model are."""
        model = self.model
        return other is model or (other.definition == model.definition and other.data.equals(model.data))

    @property
    def compares_models(self) -> bool:
        """Did the user give several models?"""
        return any(fit.model is not self.model for fit in self.every)

    @cached_property
    def has_points(self) -> bool:
        """Are there enough distinct times of failure for a figure of them?"""
        if not isinstance(self.model, Model):
            return False
        seen = self.model.problem.seen
        rows = np.flatnonzero(~seen.right)
        failures = np.column_stack([seen.path[rows], seen.upper[rows]])
        # The first few nearly always settle it, which spares sorting a large test.
        return any(len(np.unique(some, axis=0)) >= LEAST_POINTS for some in (failures[:100], failures))

    @cached_property
    def fatigue_stress(self) -> Variable | None:
        """The stress of the S-N diagram, if this is a test of fatigue with failures enough to draw one."""
        return fatigue_stress(self.main.stresses) if self.has_points and not self.model.test.unknown else None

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
        """The quantiles asked for that are below the share that can fail; if none is, the median of those units."""
        return [p for p in self.question.p if p < self.can_fail] or [self.among_failing(0.5)]

    @cached_property
    def p(self) -> list[float]:
        """The quantiles that are stated: those that are finite, and reached before any profile ends."""
        if np.isinf(self.end):
            return self.finite_p
        at_end = (fit.reliability(self.end, self.at, estimate_only=True) for fit in self.predictors)
        failed = 1 - max(rows["estimate"].max() for rows in at_end)
        return [p for p in self.finite_p if p <= NEARLY * failed]

    @property
    def headline_p(self) -> float | None:
        """The quantile that the answer is stated by: the earliest."""
        return min(self.p, default=None)

    @property
    def shown_p(self) -> float:
        """The quantile for a table or a figure that must have one: the headline's, or else B10."""
        return self.headline_p or 0.1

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

    def blended_conditions(self, condition: int) -> list[dict[str, Any]]:
        """Each distinct row of the mission or fleet at one use condition, as `at=` would name it."""
        where = self.where
        assert where is not None
        assert isinstance(where.paths, PathsOfShares)
        apart = replace(where, paths=where.paths.apart)
        path = where.path[condition]
        rows = zip(where.paths.members[path], where.paths.idle[path], strict=True)
        names = [variable.name for variable in where.paths.variables]
        return [apart.condition(row) | dict.fromkeys(compress(names, idle), 0) for row, idle in rows]

    @cached_property
    def places(self) -> list[str]:
        """Each use condition in words."""
        return [self.name(condition) for condition in self.conditions]

    @cached_property
    def place_names(self) -> dict[str, str]:
        """From each use condition as the library's tables label it, to the same with its units."""
        return dict(zip(map(describe, self.conditions), self.places, strict=True))

    @property
    def hours_per_unit(self) -> float | None:
        """The hours in the unit of time, if that is known to be one of the clock."""
        return hours_in(self.question.unit)

    @property
    def several(self) -> bool:
        """Is there more than one use condition, so that each number must name its own?"""
        return len(self.conditions) > 1

    def name(self, condition: dict[str, Any]) -> str:
        """A condition in words, with its units."""
        return words.condition(self.model.test, condition)

    def worked_out(self, condition: dict[str, Any]) -> str:
        """Each temperature that the law works out at a constant condition, as in "T + 2·J² = 109.5 °C"."""
        return ", ".join(
            f"{name} = {words.amount(words.number(float(expression(condition))), unit)}"
            for name, (expression, unit) in naming.worked_out_temperatures(self.model.test).items()
            if not expression.is_curved and set(expression.columns) <= set(condition)
        )

    def of_new_lot(self, condition: int) -> str:
        """To follow a quantity: " of a new lot", where lots differ and this use condition names none."""
        test = self.model.test
        return f" of a new {test.lot_word}" if test.lot_name and test.lot_name not in self.conditions[condition] else ""

    def with_unit(self, name: str) -> str:
        return f"{name} ({self.question.unit})" if self.question.unit else name

    def located(self, condition: int, finding: str) -> str:
        """A finding about the harshest use condition, as a sentence that begins with that condition."""
        among = ""
        if self.several:
            among = f"Each of the {len(self.places)} use conditions is taken alone, and this is the harshest. "
        if not self.conditions[condition]:
            return among + capitalised(finding)
        word = "At" if condition in self.constant else "Under"
        if (shares := split(self.conditions[condition])[0]) is not None:
            word = "Across" if shares.kind == "fleet" else "Under"
        return f"{among}{word} {self.places[condition]}, {finding}"

    @property
    def caption_start(self) -> str:
        """How the caption of a table at the use conditions begins."""
        if self.several:
            return "At each use condition alone. "
        return f"For {self.places[0]}. " if self.conditions[0] else ""


def _share_that_can_fail(fit: Fit) -> float:
    life = fit.model.problem.life
    theta = fit.draws if fit.method == "posterior" else fit.estimate.theta
    return float(np.median(np.exp(life.population.log_shares(life.split(theta))[0])))


def _completeness(pooled: Average) -> tuple[int, bool, bool]:
    """An average of more models answers better; then a posterior, and then an MLE."""
    return len(pooled.fits), pooled.method == "posterior", pooled.method == "mle"


def averages_of(fits: Sequence[Fit], declared: Sequence[BaseModel], skipped: list[Skipped]) -> list[Average]:
    """For each estimator that fitted several models to the first one's data, their average."""
    first, *others = dict.fromkeys([*(fit.model for fit in fits), *declared])
    models = [first, *(model for model in others if _same_data(model, first))]
    averages = []
    for label in dict.fromkeys(fit.label for fit in fits if fit.method != "lse"):
        candidates: dict[str, Fit] = {}
        for fit in (fit for fit in fits if fit.label == label and fit.model in models):
            candidates.setdefault(fit.model.heading, fit)  # under other priors it is still the same model
        if len(candidates) > 1:
            absent = dict.fromkeys(model.heading for model in models if model.heading not in candidates)
            warnings = [_left_out(list(absent), label)] if absent else []
            with attempt(f"{label} average", skipped):
                averages.append(average(*candidates.values())._warned(*warnings))
    return averages


def _same_data(model: BaseModel, other: BaseModel) -> bool:
    try:
        require_same_outcomes({"one": model.test, "other": other.test})
    except DataError:
        return False
    return True


def _left_out(headings: Sequence[str], label: str) -> Notice:
    cause = f"The average leaves out {listed(headings, most=len(headings))}, for which there is no {label}."
    return Notice("candidate-left-out", cause, "Its limits do not allow for what is left out.")
