"""What a product's report finds: its answer, each part's share in it, and which part most widens it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayesalt.api.average import Average
from bayesalt.api.fit import Fit, Fitted
from bayesalt.api.model import Model
from bayesalt.api.system import System
from bayesalt.base.errors import DataError
from bayesalt.base.messages import Notice, listed
from bayesalt.base.tables import COLUMNS, Table, limits_only, table
from bayesalt.checks.extrapolation import extrapolation
from bayesalt.checks.requirement import UNLIKELY
from bayesalt.data import naming, overlay, words
from bayesalt.data.conditions import At
from bayesalt.data.use import Use
from bayesalt.life.backend import Array
from bayesalt.life.estimate import Estimate
from bayesalt.limits.measures import CUMULATIVE_HAZARD, RELIABILITY
from bayesalt.questions.predictor import Predictor
from bayesalt.questions.reliability import failure_rate
from bayesalt.reporting.cells import OTHER_SIDE
from bayesalt.reporting.estimates import attempt
from bayesalt.reporting.findings import Findings, Origin
from bayesalt.reporting.judgement import NOT_SHOWN, SHOWN, Evidence, Judgement
from bayesalt.reporting.question import Asked, Question
from bayesalt.reporting.subject import NEARLY, Subject
from bayesalt.reporting.topics import TOPICS
from bayesalt.reporting.topics.checks import Checks
from bayesalt.reporting.topics.qualification import FIT_LEVELS
from bayesalt.reporting.topics.rivals import Rivals
from bayesalt.sheets.units import hours_in
from bayesalt.systems.shares import shares_by
from bayesalt.systems.stresses import SystemUse

# Where parts with no failure have a larger share, an estimate rests on their priors, and only a limit is stated.
_MOST_UNSEEN = 0.1
_FAR_LONGER = 50.0  # added to the log of a life, it leaves a part that never fails
_LEAST_FIT = 0.001  # one failure in a hundred million years: no test says anything of less


@dataclass(frozen=True)
class Key:
    """The number that the product is judged by: its mean failure rate up to a `time`, or else a quantile of life."""

    unit: str
    time: float | None = None
    p: float = 0.1

    @property
    def side(self) -> str:
        """That of the limit which matters."""
        return "lower" if self.time is None else "upper"

    @property
    def name(self) -> str:
        return f"{words.life_name(self.p)} life" if self.time is None else "failure rate"

    @property
    def printed_unit(self) -> str:
        return self.unit if self.time is None else "FIT"

    def ask(self, system: System, at: At, **options: Any) -> Table:
        if self.time is None:
            return system.quantile(self.p, at, **options)
        return failure_rate(system, self.time, at, average=True, hours_per_unit=hours_in(self.unit), **options)

    def limit(self, system: System, at: At, confidence: float, **options: Any) -> float:
        return self.ask(system, at, level=confidence, side=self.side, **options)[self.side].item()

    def is_negligible(self, value: float) -> bool:
        return self.time is not None and value < _LEAST_FIT

    def number(self, value: float) -> str:
        return f"under {_LEAST_FIT:g}" if self.is_negligible(value) else words.number(value, digits=3)

    def say(self, value: float, note: str = "") -> str:
        if self.time is None:
            return words.duration(value, self.unit, self.number(value), note)
        return f"{self.number(value)} FIT" + (f" ({note})" if note else "")


class Prediction(NamedTuple):
    """A row of the product's table. `side` is that of its own limits."""

    quantity: str  # "failure_rate", "reliability" or "quantile"
    value: float  # the time, or the fraction failed
    side: str
    row: dict[str, float]
    warnings: list[str]


class Rival(NamedTuple):
    """Another model of one part that fits as well, with the product that has it and that product's estimate."""

    part: str
    name: str
    system: System
    estimate: float


class Product:
    """A system, what is asked of it, and the findings. Each is computed once, when an output first asks for it.

    Of several use conditions, all but the verdict is for the `harshest`. `notes` has what a study says of a fit's test.
    """

    def __init__(
        self,
        system: System,
        at: At,
        asked: Asked,
        seed: int | None,
        origin: Origin,
        notes: Mapping[Predictor, str] | None = None,
    ) -> None:
        system._require_data("A report")
        self.system = system.with_interval(asked.interval) if asked.interval else system
        self.at, self.asked, self.origin = {} if at is None else at, asked, origin
        self.where = system.stresses.read(self.at)
        self.conditions = [system.stresses.condition(self.where, k) for k in range(len(self.where))]
        self.places = [system.stresses.describe(condition) if condition else "" for condition in self.conditions]
        self.fits: dict[str, Fitted] = {}
        self.parts: dict[str, Findings] = {}  # of each distinct fit
        for (name, fit), original in zip(self.system.fits.items(), system.fits.values(), strict=True):
            if not isinstance(fit, Fitted):
                raise DataError(f"The part {name!r} has no data to report on.", "Give a fit or an average.")
            self.fits[name], self.parts[name] = fit, _findings_of(fit, asked, seed, (notes or {}).get(original, ""))

    # The answer

    @cached_property
    def times(self) -> list[float]:
        """At which it is stated: the requirement's, those asked for, or the end of a profile."""
        required = [self.asked.requirement.time] if self.asked.requirement else []
        given = dict.fromkeys(time for time in [*required, *self.asked.mission] if time)
        return list(given) or ([self.where.end] if np.isfinite(self.where.end) else [])

    @cached_property
    def p(self) -> list[float]:
        """The quantiles asked for that are reached at every use condition."""
        end = min(self.where.end, np.finfo(float).max ** 0.5)
        surviving = self.system.reliability(end, self.at, interval="wald", estimate_only=True)["estimate"].max()
        return [p for p in self.asked.p if p <= NEARLY * (1 - surviving)]

    @cached_property
    def key(self) -> Key:
        """A life leads where one is required or chosen, and where there is no FIT to give."""
        asked, requirement = self.asked, self.asked.requirement
        is_about_life = requirement.failure_rate is None if requirement else asked.chose_p
        has_rate = self.times and hours_in(asked.unit or "hours")
        if has_rate and not (is_about_life and self.p):
            return Key(asked.unit or "hours", time=self.times[0])
        if not self.p:
            cause = f"The product does not reach its {words.life_name(min(asked.p))} life."
            raise DataError(cause, "Ask for a smaller p.")
        return Key(asked.unit, p=min(self.p))

    @cached_property
    def confidences(self) -> list[float]:
        """Of the one-sided limits: those that data sheets quote, and the requirement's."""
        required = [self.asked.requirement.confidence] if self.asked.requirement else []
        return sorted({*FIT_LEVELS, *required} if self.key.time else {FIT_LEVELS[-1], *required})

    @cached_property
    def by_condition(self) -> Table:
        """The key number at each use condition, with its limit at the highest confidence."""
        return self.key.ask(self.system, self.at, level=self.confidences[-1], side=self.key.side)

    @cached_property
    def harshest(self) -> int:
        limits = self.by_condition[self.key.side].fillna(self.by_condition["estimate"]).to_numpy()
        return int(limits.argmax() if self.key.time else limits.argmin())

    @cached_property
    def use(self) -> At:
        """The harshest condition."""
        return overlay.each_alone(self.at)[self.harshest]

    @property
    def estimate(self) -> float:
        return float(self.by_condition["estimate"].iloc[self.harshest])

    @property
    def age(self) -> float:
        """That which the key number is about."""
        return self.key.time or self.estimate

    @cached_property
    def limits(self) -> dict[float, float]:
        """The key number's, at each confidence."""
        return {confidence: self.key.limit(self.system, self.use, confidence) for confidence in self.confidences}

    @cached_property
    def _as_seen(self) -> System:
        """The product without the failures that no test saw."""
        unseen = (fit for fit in self.fits.values() if not fit.saw_failures)
        return self.system._with_fits({fit: _known(fit, fit.reference_fit) for fit in unseen})

    def has_estimate(self, age: float, part: str | None = None) -> bool:
        """Do failures that were seen account for nearly all of the product's, or one part's, by this age?"""
        if all(fit.saw_failures for fit in self.fits.values()):
            return True
        seen, whole = (
            each.measure(CUMULATIVE_HAZARD, age, self.use, mode=part, estimate_only=True)["estimate"].item()
            for each in (self._as_seen, self.system)
        )
        return seen >= (1 - _MOST_UNSEEN) * whole

    @property
    def side(self) -> str:
        """Of the table's limits on life.

        Each posterior's doubt adds to a sum's failures, so its 95% limits on the hopeful side hold only 59 to 84% of
        the time (benchmarks/system_coverage.py). They are given only if that side is asked for by name.
        """
        is_sum_of_posteriors = self.system.method == "posterior" and len(self.fits) > 1
        return "lower" if is_sum_of_posteriors and self.asked.side == "two" else self.asked.side

    def _predict(self, quantity: str, value: float) -> Prediction:
        system, use, level = self.system, self.use, self.asked.level
        age = system.quantile(value, use, estimate_only=True)["estimate"].item() if quantity == "quantile" else value
        side = self.side if (is_estimated := self.has_estimate(age)) else "lower"
        if quantity == "failure_rate":
            side = OTHER_SIDE[side]
            rows = Key(self.asked.unit or "hours", value).ask(system, use, level=level, side=side)
        else:
            rows = getattr(system, quantity)(value, use, level=level, side=side)
        row = (rows if is_estimated else limits_only(rows))[COLUMNS].iloc[0].to_dict()
        return Prediction(quantity, value, side, row, rows.attrs["warnings"])

    @cached_property
    def predictions(self) -> list[Prediction]:
        """The mean failure rate and the reliability at each time, and each quantile."""
        wanted = [("failure_rate", time) for time in self.times if hours_in(self.asked.unit or "hours")]
        wanted += [*(("reliability", time) for time in self.times), *(("quantile", p) for p in self.p)]
        return [self._predict(quantity, value) for quantity, value in wanted]

    @cached_property
    def warnings(self) -> list[str]:
        """Of every part, of the conditions and of the numbers."""
        warnings = [*self.where.warnings, *(text for prediction in self.predictions for text in prediction.warnings)]
        if late := [words.life_name(p) for p in self.asked.p if p not in self.p]:
            cause = f"The tables leave out {listed(late)}, which the product does not reach."
            warnings.append(Notice("quantile-not-reached", cause))
        return list(dict.fromkeys(warnings))

    # The parts

    @cached_property
    def shares(self) -> Table:
        """Each part's share of the failures by that age, and its own key number, with its limit at each confidence."""
        shares, rows = shares_by(self.system.uncertainty(), self.where.only(self.harshest), self.age), []
        for name, share in zip(self.system.parts, shares, strict=True):
            own = [np.nan] * (1 + len(self.confidences))
            with suppress(DataError):  # one part alone may outlast a profile, and is then left blank
                estimate = self.key.ask(self.system, self.use, mode=name, estimate_only=True)["estimate"].item()
                limits = (self.key.limit(self.system, self.use, level, mode=name) for level in self.confidences)
                own = [estimate if self.has_estimate(self.age, name) else np.nan, *limits]
            rows.append([share, *own])
        columns = ["share", "estimate", *self._limit_columns]
        return table(rows, self.warnings, pd.Index(self.system.parts, name="part"), columns)

    @property
    def _limit_columns(self) -> list[str]:
        return [f"{self.key.side} {100 * confidence:g}%" for confidence in self.confidences]

    @cached_property
    def if_known(self) -> Table:
        """The product's limits were each fit in turn known exactly, the one that gains most first.

        A fit is then as it is estimated, and one that saw no failure never fails. An average is as the middle one
        of its models, by their weights.
        """
        rows = {}
        for name, fit in self.fits.items():
            systems = [self.system._with_fits({fit: _known(fit, each)}) for _, each in fit.candidates]
            limits = [[self.key.limit(each, self.use, level) for level in self.confidences] for each in systems]
            weights = [weight for weight, _ in fit.candidates]
            rows[name] = np.quantile(limits, 0.5, axis=0, weights=weights, method="inverted_cdf")
        frame = pd.DataFrame(rows.values(), pd.Index(rows, name="part"), self._limit_columns)
        return table(frame.sort_values(frame.columns[-1], ascending=bool(self.key.time)), self.warnings)

    def _as_estimated(self, others: Mapping[Fitted, Fit]) -> tuple[System, float]:
        """The product with every fit known, and its key number. An average is its heaviest model, but for `others`."""
        heaviest = {fit: max(fit.candidates, key=lambda each: each.weight).fit for fit in self.fits.values()}
        system = self.system._with_fits({fit: _known(fit, truth) for fit, truth in (heaviest | dict(others)).items()})
        return system, self.key.ask(system, self.use)["estimate"].item()

    @cached_property
    def plain_estimate(self) -> float:
        """The key number at the estimates of the parameters, which the rivals' are set against."""
        return self._as_estimated({})[1]

    @cached_property
    def rivals(self) -> list[Rival]:
        """Each part's other models that fit as well. As with the checks, no replicates means none."""
        rivals = []
        for name, fit in self.fits.items():
            topic = self.parts[name][Rivals]
            for heading, other in topic.as_good.items() if fit.saw_failures and self.asked.replicates else ():
                with attempt(f"answer with {heading} for {name}", topic.refused):
                    rivals.append(Rival(name, topic.plain_name(heading), *self._as_estimated({fit: other})))
        return rivals

    @cached_property
    def distances(self) -> dict[str, pd.DataFrame]:
        """For each fit, the rows of `ba.extrapolation` at the farthest of the conditions that it meets."""
        uses, distances = list(self.system._uses(self.where.only(self.harshest))), {}
        for name, fit in self.fits.items():
            own = (
                extrapolation(fit.reference_fit, use, time=self.age * rate) for each, use, rate in uses if each is fit
            )
            rows = pd.concat(map(pd.DataFrame, own)).droplevel("condition")
            farthest = rows.sort_values("beyond", ascending=False, kind="stable").groupby(level="in").head(1)
            distances[name] = farthest.loc[rows.index.unique()]
        return distances

    @cached_property
    def assumed(self) -> dict[str, list[str]]:
        """For each fit that has any, the values that were assumed and not estimated, in words."""
        assumed: dict[str, list[str]] = {}
        for name, fit in self.fits.items():
            model, names = fit.model, naming.parameter_names(fit.model.test)
            natural = model.parameters.natural(fit.reference_fit.estimate.theta)
            for index in model.problem.fixed:
                known = names[model.parameters.names[index]]
                value = known.row(dict.fromkeys(COLUMNS, natural[index]))["estimate"]
                assumed.setdefault(name, []).append(f"{known.label} = {words.number(value)}")
        return assumed

    def outcome_of(self, name: str) -> str | None:
        """That of one fit's checks; None if they were not run."""
        return self.parts[name][Checks].outcome_for_answer

    def with_outcome(self, outcome: str | None) -> list[str]:
        return [name for name in self.fits if self.outcome_of(name) == outcome]

    # The verdict

    @cached_property
    def judgement(self) -> Judgement | None:
        """It is withheld if any part's model is rejected, or if a rival's estimate lies across the requirement."""
        if (requirement := self.asked.requirement) is None:
            return None
        evidence, dissenting = self._evidence(), []

        def disagrees(system: System) -> bool:
            estimates = system.reliability(requirement.time, self.at, estimate_only=True)["estimate"]
            return bool(estimates.min() >= requirement.reliability) != (evidence.verdict == SHOWN)

        for part, name, system, _ in self.rivals if evidence.verdict != NOT_SHOWN else ():
            # Where an average's heaviest model disagrees already, the other parts' rivals are not at fault.
            if disagrees(system) and (isinstance(self.fits[part], Average) or not disagrees(self._as_estimated({})[0])):
                dissenting.append(f"for {part}, {name}")
        rejected, doubtful, unchecked = map(self.with_outcome, ("rejected", "doubtful", None))
        provisos = [f"The data speak against {models_of(doubtful)}."] if doubtful else []
        provisos += ["This rests on models that were not checked."] if unchecked else []
        models = models_of(rejected) if rejected else ""
        return Judgement(
            evidence,
            self.system,
            self.asked.unit,
            self.places,
            models,
            dissenting,
            provisos,
            is_doubted=bool(doubtful),
            source="the evidence",
        )

    def _evidence(self) -> Evidence:
        """A sum of posteriors leans towards failure, so it takes more than its own limit to fail the product."""
        requirement = self.asked.requirement
        assert requirement is not None
        evidence = Evidence.from_fit(requirement, self.system, self.at)
        if not evidence.refuted.any():
            return evidence
        most = _most_reliable(self.system, requirement.time, self.where)
        return replace(evidence, refuted=evidence.refuted & (most < requirement.reliability))


def models_of(parts: Sequence[str]) -> str:
    """An inner system's part, such as "board: relay", is "relay in board"."""
    names = (" in ".join(name.split(": ")[::-1]) for name in parts)
    return f"the model{'' if len(parts) == 1 else 's'} of {listed(names)}"


def _most_reliable(fit: Predictor, time: float, where: Use) -> Array:
    """At each condition, the reliability with every part at its own upper limit. One with no failure is perfect."""
    from scipy import stats

    if not isinstance(fit, System):
        tail = UNLIKELY
        if isinstance(fit, Fitted) and isinstance(fit.model, Model):
            if not (failures := fit.model.problem.evidence):
                return np.ones(len(where))
            # A posterior of a rate counts one failure more than were seen. At this tail it has the exact Poisson limit.
            tail = special.gammainc(failures + 1, special.gammaincinv(failures, UNLIKELY))
        return fit.measure(RELIABILITY, time, where, level=float(1 - tail), side="upper")["upper"].to_numpy()
    assert isinstance(where, SystemUse)
    each = [
        stats.binom.sf(part.needed - 1, part.count, _most_reliable(part.fit, time * rate, own))
        for part, own, rate in zip(fit.parts.values(), where.units.by_part, where.units.rates, strict=True)
    ]
    units = stats.poisson_binom.sf(fit.needed - 1, np.column_stack(each))
    return units if where.fleet is None else units.reshape(len(where), -1) @ where.fleet[0]


def _known(fit: Fitted, truth: Fit) -> Fit:
    """A model's estimate with no uncertainty, to stand in for a fit. If no unit failed, none ever does."""
    problem, theta = truth.model.problem, truth.estimate.theta.copy()
    if not fit.saw_failures:
        intercepts = [problem.life.intercept(mode) for mode in range(len(problem.life.modes))]
        theta[intercepts] += _FAR_LONGER * problem.location_and_spread[1]
    draws = None if fit.reference.estimate.draws is None else np.tile(theta, (1, 2, 1))  # two have a spread
    return Fit(
        truth.model, Estimate(fit.method, theta, np.zeros((len(theta), 0)), draws, settings={"interval": "wald"})
    )


def _findings_of(fit: Fitted, asked: Asked, seed: int | None, notes: str) -> Findings:
    """Those of one part's own report, without use conditions."""
    options: dict[str, Any] = {"level": asked.level, "side": "two", "interval": None, "replicates": asked.replicates}
    model = next(iter(fit.fits.values())).model if isinstance(fit, Average) else fit.model
    question = Question(model, None, time_unit=None, further={}, p=asked.p, mission=(), requirement=None, **options)
    return Findings(Subject([fit], question, seed), TOPICS, Origin(notes))
