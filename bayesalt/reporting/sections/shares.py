"""The table of a mission or a fleet, with what each of its rows contributes."""

import numpy as np

from bayesalt.data import words
from bayesalt.data.blending import BlendedPaths
from bayesalt.life.backend import Array, quiet
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.reporting.document import Section
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.worth import rows_of

_MEANINGS = {
    "mission": "Every unit spends these shares of its {} at these conditions, finely mixed.",
    "fleet": "These shares of the units live at these conditions, each unit at one of them.",
}
_LEAST_SHOWN = 0.001  # of a row's contribution


def write(section: Section, findings: Findings) -> None:
    subject, path = findings.subject, findings.pictured or 0
    where = subject.where
    if where is None or not isinstance(paths := where.paths, BlendedPaths) or where.schedule.blend is None:
        return
    kind, share = paths.shares.kind, where.schedule.blend.share
    heading, parts = _contributions(findings, path)
    rows = [
        [subject.name(condition), f"{100 * own:.4g}%", _percent(part)]
        for condition, own, part in zip(rows_of(subject, path), share, parts, strict=True)
    ]
    whole = words.what_life_counts(subject.question.unit) if kind == "mission" else "units"
    header = ["Condition", f"Share of the {whole}", heading]
    caption = (
        f"The {kind}. {_MEANINGS[kind].format(whole)} The last column is an estimate, by the {subject.main.label}."
    )
    section.table(caption, header, rows)


def _percent(part: float) -> str:
    if np.isnan(part):
        return "–"
    return f"under {_LEAST_SHOWN:.1%}" if 0 < part < _LEAST_SHOWN else f"{part:.1%}"


def _contributions(findings: Findings, condition: int) -> tuple[str, Array]:
    """A heading, and each row's part in the failures by the time that the report is about."""
    subject, where, fit = findings.subject, findings.subject.where, findings.subject.main
    assert where is not None
    schedule = where.schedule.select(where.path[[condition]])
    assert schedule.blend is not None
    life, theta, share = fit.model.problem.life, fit.estimate.theta, schedule.blend.share
    whole, apart = Lifetimes(life, theta, schedule), Lifetimes(life, theta, schedule.unblended)
    first, rows = np.zeros(1, dtype=int), np.arange(len(share))
    with quiet():
        if time := max(subject.mission, default=0.0):
            when = f"by {words.duration(time, subject.question.unit)}"
        else:
            p = subject.shown_p
            when, time = f"by the {words.life_name(p)} life", whole.quantile(first, -np.log1p(-np.array([p])))[0]
        times = np.full(len(rows), time)
        if schedule.is_fleet:
            heading, parts = f"Share of the failures {when}", share * np.exp(apart.log_cdf(rows, times))
        elif schedule.blend.averages == "hazard":
            heading, parts = f"Share of the damage {when}", share * -apart.log_sf(rows, times)
        else:
            heading, parts = "Share of the damage", _exposures(whole, apart, share, time)
            heading += f" {when}" if len(life.modes) > 1 else ""
        return heading, parts / parts.sum()


def _exposures(whole: Lifetimes, apart: Lifetimes, share: Array, time: float) -> Array:
    """Each row's part in a mode's exposure, with the modes weighed by their hazards up to `time`."""
    points = whole.schedule.locate(np.zeros(1, dtype=int), np.array([time]))
    total = np.zeros(len(share))
    for blended, each in zip(whole.modes, apart.modes, strict=True):
        weight = -blended.log_sf(points) if len(whole.modes) > 1 else 1.0
        total += weight * share * np.exp(blended.by_segment[0] - each.by_segment[0])
    return total
