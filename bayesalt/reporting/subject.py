"""What a report is about: the fits, the use conditions and how to state the answer."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesalt.checks.ranking import distinct
from bayesalt.checks.verdict import Verdict, verdict
from bayesalt.data.conditions import At, Conditions, conditions
from bayesalt.data.paths import describe
from bayesalt.errors import BayesaltError
from bayesalt.files.units import require_one_unit, split_unit, time_unit_in
from bayesalt.fit import Fit
from bayesalt.messages import listed
from bayesalt.model import Model
from bayesalt.reporting.document import with_limits
from bayesalt.results.tables import Table

MOST_CHECKED_UNITS = 5_000  # replicates of a larger test would take minutes


@dataclass(frozen=True)
class Requirement:
    """At least `reliability` of the units survive to `time`, with this confidence."""

    reliability: float
    time: float
    confidence: float = 0.9


@dataclass
class Subject:
    every: list[Fit]
    at: At
    p: Sequence[float]
    mission: Sequence[float]
    requirement: Requirement | None
    level: float
    side: str
    time_unit: str | None
    seed: int
    replicates: int

    def __post_init__(self) -> None:
        self.model: Model = self.every[0].model
        self.fits = [fit for fit in self.every if self.same_model(fit)]
        self.labels = distinct([fit.label for fit in self.fits])
        self.posterior = next((fit for fit in self.fits if fit.method == "posterior"), None)
        self.mle = next((fit for fit in self.fits if fit.method == "mle"), None)
        self.main = self.posterior or self.mle or self.fits[0]
        response = self.model.test.response
        require_one_unit(
            [(repr(response), time_unit_in(response)), ("time_unit", time_unit_in(f"time ({self.time_unit})"))]
        )
        self.unit = (
            self.time_unit
            or split_unit(self.model.test.response)[1]
            or ("h" if str(self.model.test.response).casefold() == "hours" else "")
        )
        self.notes: list[str] = []  # what the tables had to say, for the first screen
        if self.at is None and not self.model.test.variables:
            self.at = {}
        self.fraction = float(self.main.summary()["estimate"]["fraction"]) if self.model.definition.defective else 1.0
        # A quantile past the fraction that can fail is infinite, which says nothing of when the rest do.
        self.p = [q for q in self.p if q < self.fraction] or [self.among_failing(0.5)]
        if self.where is not None and np.isfinite(end := self.where.schedule.horizon.min()):
            self._keep_within_profile(float(end))

    def among_failing(self, p: float) -> float:
        """A round share of all the units that is about `p` of those that can fail."""
        if self.fraction == 1:
            return p
        step = 10 ** np.floor(np.log10(p * self.fraction))
        return float(f"{p * self.fraction // step * step:.1g}")

    @property
    def headline_p(self) -> float | None:
        """The quantile that the answer is stated by."""
        return 0.1 if 0.1 in self.p else next(iter(self.p), None)

    def _keep_within_profile(self, end: float) -> None:
        """State reliability at the end of a profile, and only the quantiles that are reached by then."""
        self.mission = self.mission or [end]
        failed = 1 - max(fit.reliability(end, self.at)["estimate"].max() for fit in self.fits)
        if late := [q for q in self.p if q > 0.999 * failed]:
            self.p = [q for q in self.p if q not in late]
            self.notes.append(
                f"The tables leave out {listed(f'B{100 * q:g}' for q in late)}, which "
                f"{'the profile does not reach' if len(self.places) == 1 else 'not every profile reaches'} by {end:g}. "
                "Extend or repeat a profile for that."
            )

    def same_model(self, fit: Fit) -> bool:
        """Fits that differ only in their priors are shown side by side, as those of one model are."""
        return fit.model is self.model or (
            fit.model.definition == self.model.definition and fit.model.data.equals(self.model.data)
        )

    @cached_property
    def where(self) -> Conditions | None:
        return None if self.at is None else conditions(self.model.test, self.at)

    @property
    def endless(self) -> bool:
        """No use condition is a profile that ends."""
        return self.where is None or bool(np.isinf(self.where.schedule.horizon).all())

    @property
    def places(self) -> list[str]:
        return [] if self.where is None else [self.name(self.where.condition(path)) for path in self.where.path]

    def name(self, condition: dict[str, Any]) -> str:
        """A condition in words, with its units."""
        units = {variable.name: variable.unit for variable in self.model.test.variables}
        named = {
            split_unit(name)[0]: f"{value:g} {units[name]}" if units.get(name) else value
            for name, value in condition.items()
        }
        return describe(named)

    @property
    def first_constant(self) -> dict[str, Any] | None:
        """The first use condition, if its stress is constant."""
        return None if self.where is None or self.where.paths.varies else self.where.condition(self.where.path[0])

    def with_unit(self, name: str) -> str:
        return f"{name} ({self.unit})" if self.unit else name

    def time(self, value: str) -> str:
        return f"{value} {self.unit}".strip()

    @property
    def limits(self) -> dict[str, Any]:
        return {"level": self.level, "side": self.side}

    @property
    def limits_note(self) -> str:
        sides = {"two": "two-sided limits", "lower": "one-sided lower limits", "upper": "one-sided upper limits"}[
            self.side
        ]
        kinds = ", ".join(
            f"{fit.summary().attrs['interval']} for the {fit.label}"
            for fit in self.fits
            if fit.method != "lse" or fit.estimate.draws is not None
        )
        return f"Under each estimate are its {100 * self.level:g}% {sides}" + f": {kinds}" * bool(kinds) + "."

    def rows(self, names: Sequence[str], predict: Callable[[Fit], Table], fits: Sequence[Fit] = ()) -> list[list[Any]]:
        """A row for each use condition and name, with a cell for each fit."""
        if not names:
            return []
        try:
            tables = [predict(fit) for fit in fits or self.fits]
        except BayesaltError as error:
            self.notes.append(str(error))
            return []
        self.notes += [
            text
            for own, fit in zip(tables, fits or self.fits, strict=True)
            for text in own.attrs["warnings"]
            if text not in fit.warnings
        ]
        labels = [f"{name}, {place}" if len(self.places) > 1 else name for place in self.places for name in names]
        return [
            [label, *(with_limits(own.iloc[k], own.attrs["side"]) for own in tables)] for k, label in enumerate(labels)
        ]

    @cached_property
    def verdict(self) -> Verdict | None:
        if self.replicates and self.model.problem.seen.units <= MOST_CHECKED_UNITS:
            with suppress(BayesaltError), np.errstate(all="ignore"):
                return verdict(self.main, self.seed, replicates=self.replicates)
        return None
