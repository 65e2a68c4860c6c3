"""The table of a mission or a fleet, with what each of its rows contributes to the damage or to the failures."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayesalt.data import words
from bayesalt.data.blending import BlendedPaths
from bayesalt.data.shares import split
from bayesalt.life.backend import Array, quiet
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.miner import OwnScore
from bayesalt.life.random_limit import RandomLimit
from bayesalt.reporting.document import IN_USE, Page
from bayesalt.reporting.findings import Topic
from bayesalt.reporting.topics.lives import HEADING, LifeInUse

_MEANINGS = {
    "mission": "Every unit spends these shares of its {} at these conditions, finely mixed.",
    "fleet": "These shares of the units live at these conditions, each unit at one of them.",
}
_LEAST_SHOWN = 0.001  # of a row's contribution


class _Contributions(NamedTuple):
    shares: Array  # of the time or of the units, as the user gave them
    parts: Array  # each row's share of `what`
    what: str  # "failures" or "damage"
    depends_on_time: bool


class Shares(Topic):
    """The rows of a use condition that is given by `ba.mission` or `ba.fleet`."""

    @property
    def _condition(self) -> int:
        return self.findings[LifeInUse].pictured or 0

    @cached_property
    def contributions(self) -> _Contributions | None:
        """By the last mission time or, with none, by the life that is shown. None if the use is no blend of rows."""
        subject, where, fit = self.subject, self.subject.where, self.subject.main
        if where is None or where.schedule.blend is None:
            return None
        schedule = where.schedule.select(where.path[[self._condition]])
        assert schedule.blend is not None
        life, theta, shares = fit.model.problem.life, fit.estimate.theta, schedule.blend.share
        whole, apart = Lifetimes(life, theta, schedule), Lifetimes(life, theta, schedule.unblended)
        with quiet():
            hazard = -np.log1p(-np.array([subject.shown_p]))
            time = max(subject.mission, default=0.0) or whole.quantile(np.zeros(1, dtype=int), hazard)[0]
            rows, times = np.arange(len(shares)), np.full(len(shares), time)
            if schedule.is_fleet:
                parts, what, depends_on_time = shares * np.exp(apart.log_cdf(rows, times)), "failures", True
            elif schedule.blend.averages == "hazard":
                parts, what, depends_on_time = shares * -apart.log_sf(rows, times), "damage", True
            else:
                parts, what, depends_on_time = _exposures(whole, apart, shares, time), "damage", not life.scales_time
            return _Contributions(shares, parts / parts.sum(), what, depends_on_time)

    def overall_record(self) -> dict[str, Any]:
        shares = split(self.subject.at)[0]
        return {} if shares is None else {"shares": {"kind": shares.kind, "rows": shares.rows}}

    def write(self, page: Page) -> None:
        subject, where = self.subject, self.subject.where
        if where is None or not isinstance(where.paths, BlendedPaths) or self.contributions is None:
            return
        shares, result = where.paths.shares, self.contributions
        heading = f"Share of the {result.what}"
        if result.depends_on_time and (time := max(subject.mission, default=0.0)):
            heading += f" by {words.duration(time, self.question.unit)}"
        elif result.depends_on_time:
            heading += f" by the {words.life_name(subject.shown_p)} life"
        each = zip(subject.blended_conditions(self._condition), result.shares, result.parts, strict=True)
        rows = [[subject.name(condition), f"{100 * share:.4g}%", _percent(part)] for condition, share, part in each]
        whole = words.what_life_counts(self.question.unit) if shares.kind == "mission" else "units"
        meaning = _MEANINGS[shares.kind].format(whole)
        caption = f"The {shares.kind}. {meaning} The last column is an estimate, by the {subject.main.label}."
        page[IN_USE].continue_under(HEADING)
        page[IN_USE].table(caption, ["Condition", f"Share of the {whole}", heading], rows)


def _percent(part: float) -> str:
    if np.isnan(part):
        return "–"
    return f"under {_LEAST_SHOWN:.1%}" if 0 < part < _LEAST_SHOWN else f"{part:.1%}"


def _exposures(whole: Lifetimes, apart: Lifetimes, shares: Array, time: float) -> Array:
    """Each row's part in a mode's exposure (Miner's rule), with the modes weighed by their hazards up to `time`."""
    points = whole.schedule.locate(np.zeros(1, dtype=int), np.array([time]))
    total = np.zeros(len(shares))
    for blended, each in zip(whole.modes, apart.modes, strict=True):
        weight = -blended.log_sf(points) if len(whole.modes) > 1 else 1.0
        if isinstance(blended, OwnScore | RandomLimit):  # the parts differ from unit to unit
            total += weight * blended.damage_by_row(points)[0]
        else:
            total += weight * shares * np.exp(blended.by_segment[0] - each.by_segment[0])
    return total
