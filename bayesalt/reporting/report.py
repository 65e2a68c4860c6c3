"""`ba.report`: one offline HTML file for a customer's first look and a reviewer's second."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from bayesalt.checks.ranking import fits_of
from bayesalt.data.conditions import At
from bayesalt.errors import DataError, require_positive, require_probability, require_whole
from bayesalt.files.output import write_text
from bayesalt.fit import Fit
from bayesalt.parallel import choose_seed
from bayesalt.reporting import answers, description, judgement
from bayesalt.reporting.document import Section, html
from bayesalt.reporting.subject import Requirement, Subject
from bayesalt.results import predictions
from bayesalt.results.uncertainty import Limits

_REPLICATES = 500


def subject_of(
    fits: Sequence[Fit],
    at: At,
    p: float | Sequence[float],
    mission: float | Sequence[float],
    requirement: Mapping[str, float] | None,
    level: float,
    side: str,
    time_unit: str | None,
    seed: int | None,
    replicates: int = _REPLICATES,
) -> Subject:
    every, need = fits_of(fits), None
    Limits(level, side)
    if requirement is not None:
        if not isinstance(requirement, Mapping) or not {"reliability", "time"} <= set(requirement) <= {
            "reliability",
            "time",
            "confidence",
        }:
            raise DataError(
                "requirement= takes reliability, time and perhaps confidence, "
                f"as in {{'reliability': 0.99, 'time': 8760}}; not {requirement!r}."
            )
        chances = (require_probability(name, requirement.get(name, 0.9)) for name in ("reliability", "confidence"))
        need = Requirement(next(chances), require_positive("time", requirement["time"]), next(chances))
        if at is None and every[0].model.test.variables:
            raise DataError("A requirement needs the use conditions at which it holds. Give at=.")
    if np.size(mission) and at is None and every[0].model.test.variables:
        raise DataError("A mission needs the use conditions at which it runs. Give at=.")
    times = [require_positive("mission", time) for time in np.ravel(mission).tolist()] or ([need.time] if need else [])
    seed = (
        next((fit.settings["seed"] for fit in every if "seed" in fit.settings), 0)
        if seed is None
        else choose_seed(seed)
    )
    quantiles = predictions.checked_values(predictions.QUANTILE, p).tolist()
    return Subject(
        every, at, quantiles, times, need, level, side, time_unit, seed, require_whole("replicates", replicates, 0)
    )


def sections_of(subject: Subject, notes: str, command: str | None) -> list[Section]:
    ranked = judgement.ranking(subject)
    body = [
        description.test(subject, notes),
        description.model(subject),
        description.pictures(subject),
        answers.use_conditions(subject),
        judgement.does_it_fit(subject, ranked),
        judgement.what_it_rests_on(subject, ranked),
        description.sampler(subject),
        description.to_repeat(subject, command),
    ]
    return [answers.answer(subject), *body]


def report(
    *fits: Fit,
    path: str | os.PathLike[str],
    at: At = None,
    title: str = "Life test report",
    notes: str = "",
    p: float | Sequence[float] = (0.1, 0.5),
    mission: float | Sequence[float] = (),
    requirement: Mapping[str, float] | None = None,
    level: float = 0.95,
    side: str = "two",
    time_unit: str | None = None,
    seed: int | None = None,
    replicates: int = _REPLICATES,
) -> Path:
    """Write the report of the first fit's model, with its fits side by side.

    Fits of other models are ranked against it.

    `at` is the use conditions, `p` the life quantiles to state and `mission` the times at which to state reliability.
    `requirement` has `reliability`, `time` and perhaps `confidence`, and gets a pass or a fail. With `time_unit="h"`
    the failure rate is given in FIT. `replicates` is for the checks of fit; 0 leaves them out.
    """
    subject = subject_of(fits, at, p, mission, requirement, level, side, time_unit, seed, replicates)
    return write_text(path, html(title, subject.model.heading, sections_of(subject, notes, None)))
