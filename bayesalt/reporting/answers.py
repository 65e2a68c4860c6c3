"""The sections that state the answer: the first screen, and life at use conditions."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bayesalt import measures, plot
from bayesalt.checks.curves import cells
from bayesalt.checks.verdict import dominant_modes
from bayesalt.errors import BayesaltError
from bayesalt.fit import Fit
from bayesalt.messages import counted
from bayesalt.reporting.document import Section, with_limits
from bayesalt.reporting.subject import Subject
from bayesalt.results.tables import rounded, rounded_row

_HOURS = ("h", "hr", "hrs", "hour", "hours")


def _lives(subject: Subject, p: list[float]) -> list[list[object]]:
    names = [subject.with_unit(f"B{100 * q:g} life") for q in p]
    return subject.rows(names, lambda fit: fit.quantile(p, subject.at, **subject.limits))


def _mission_names(subject: Subject) -> list[str]:
    return [f"Reliability at {subject.time(rounded(float(time), digits=8))}" for time in subject.mission]


def _missions(subject: Subject) -> list[list[object]]:
    return subject.rows(
        _mission_names(subject), lambda fit: fit.reliability(subject.mission, subject.at, **subject.limits)
    )


def requirement_verdict(subject: Subject) -> tuple[bool | None, str] | None:
    """Whether the requirement is shown to be met, and the sentence that says so."""
    need, fit = subject.requirement, subject.main
    if need is None or subject.at is None:
        return None
    lowest = fit.reliability(need.time, subject.at, level=need.confidence, side="lower")["lower"].min(skipna=False)
    if np.isnan(lowest):
        return (
            None,
            f"The requirement cannot be judged: the {fit.label} gives no limits. Use the posterior, or a bootstrap.",
        )
    evidence, met = (
        f"the {100 * need.confidence:g}% lower limit on reliability is {rounded(lowest, (1 - lowest) / 2)}",
        bool(lowest >= need.reliability),
    )
    if fit.method == "posterior":
        chance = fit.demonstrates(need.reliability, need.time, subject.at)
        shown = "over 99.9%" if chance > 0.999 else "under 0.1%" if chance < 0.001 else f"{chance:.1%}"
        evidence, met = f"the probability that it is met is {shown}, and {evidence}", bool(chance >= need.confidence)
    wanted = (
        f"reliability of {need.reliability:g} at {subject.time(rounded(need.time, digits=8))} with "
        f"{100 * need.confidence:g}% confidence"
    )
    doubted = subject.verdict is not None and subject.verdict.outcome in ("doubtful", "rejected")
    proviso = " This rests on a model that the data speak against." * doubted
    return (
        met,
        f"{'Pass' if met else 'Fail'}: the test {'shows' if met else 'does not show'} the required {wanted}; "
        f"{evidence}.{proviso}",
    )


def _lead(subject: Subject) -> str:
    """The first use condition's life in a sentence or, where no quantile is reached, its reliability."""
    fit, test, where = subject.main, subject.model.test, subject.where
    assert where is not None
    failures = subject.model.problem.seen.failures
    side = subject.side if failures else "lower"  # survivors give neither an estimate nor an upper limit
    lot = " of a new lot" * bool(where.paths.lot is not None and where.paths.lot[where.path[0]] == len(test.lots))
    if subject.headline_p:
        p = subject.headline_p
        what = "this life" if failures else f"the time by which {100 * p:g}% of the units{lot} fail"
        row = fit.quantile(p, subject.at, level=subject.level, side=side).iloc[0]
        estimate, _, lower, upper = map(subject.time, rounded_row(row))
        finding = f"{100 * p:g}% of the units{lot} fail by {estimate}"
    else:
        time = subject.mission[0]
        what = f"the reliability{lot} at {subject.time(rounded(float(time), digits=8))}"
        estimate, _, lower, upper = rounded_row(
            fit.reliability(time, subject.at, level=subject.level, side=side).iloc[0]
        )
        finding, what = f"{what} is {estimate}", "it" if failures else what
    limits = {"two": f"between {lower} and {upper}", "lower": f"at least {lower}", "upper": f"at most {upper}"}[side]
    sure = f" We are {100 * subject.level:g}% sure that {what} is {limits}, if the model holds." * ("–" not in limits)
    place = f"{'Under' if where.paths.varies else 'At'} {subject.places[0]}, " if test.variables else ""
    share = f" Only about {subject.fraction:.1%} of the units can fail at all." * (subject.fraction < 1)
    if not failures:
        sure = f"we are {100 * subject.level:g}% sure that {what} is {limits} ({fit.label}), if the model holds"
        return f"No unit failed, so only lower limits count. {place or 'In use, '}{sure}."
    return f"{place}{finding} ({fit.label}).{sure}{share}"


def answer(subject: Subject) -> Section:
    """Make this section last: it gathers what the others found."""
    section = Section("The answer")
    rows = [] if subject.at is None else _lives(subject, list(subject.p)) + _missions(subject)
    if subject.at is None:
        section.say("No use conditions were given, so this report makes no prediction for service. Give at= for one.")
    elif rows:
        section.say(_lead(subject), "lead")
    if (found := requirement_verdict(subject)) is not None:
        section.say(
            found[1],
            "bad" if found[0] is False else "good" if found[0] and not found[1].endswith("against.") else "warning",
        )
    if rows:
        section.table(subject.limits_note, ["", *subject.labels], rows)
    if subject.verdict is not None:
        section.say(
            subject.verdict.headline, {"acceptable": "good", "rejected": "bad"}.get(subject.verdict.outcome, "warning")
        )
    sources: dict[str, list[str]] = {}
    for label, own in zip(subject.labels, subject.fits, strict=True):
        for text in own.warnings:
            sources.setdefault(text, []).append(label)
    named = [
        text if len(labels) == len(subject.fits) else f"{', '.join(labels)}: {text}" for text, labels in sources.items()
    ]
    section.items([f"Warning. {text}" for text in (*named, *subject.notes)], "warning")
    return section


def use_conditions(subject: Subject) -> Section:
    section, at, life = Section("At use conditions"), subject.at, subject.model.problem.life
    if at is None or subject.where is None:
        return section
    rows = _lives(
        subject,
        sorted(q for q in {0.001, 0.01, 0.1, 0.5, *subject.p} if q < subject.fraction)
        if subject.endless
        else list(subject.p),
    )
    if subject.endless and subject.fraction == 1:
        rows += subject.rows([subject.with_unit("Mean life")], lambda fit: fit.mean_life(at, **subject.limits))
    if life.modes[0].family.bound is not None:
        rows += subject.rows(
            [subject.with_unit("Failure-free time")], lambda fit: fit.failure_free_time(at, **subject.limits)
        )
    section.table(
        f"At {'; '.join(subject.places[:4])}. {subject.limits_note}", ["", *subject.labels], rows + _missions(subject)
    )
    if len(life.modes) > 1:
        _modes(subject, section)
    if life.lots and subject.first_constant is not None:
        section.figure(
            "The B10 life of each tested lot, and of a new one. The tables are for a new lot unless one is named.",
            plot.lots,
            subject.main,
            subject.first_constant,
            level=subject.level,
        )
    if life.defective:
        fraction = subject.main.summary(**subject.limits).loc["fraction"]
        section.say(
            (
                "Only a fraction of the units can fail: {} ({}). A quantile above that fraction, "
                "and the mean life, are infinite."
            ).format(*with_limits(fraction, subject.side))
        )
    if subject.first_constant is not None:
        try:
            _equivalent_test(subject, section)
        except BayesaltError as error:
            section.say(str(error), "note")
    return section


def _modes(subject: Subject, section: Section) -> None:
    labels = [mode.label for mode in subject.model.problem.life.modes]
    rows = []
    for label in labels:
        options = {"at": subject.at, "mode": label, **subject.limits}
        if subject.endless:
            rows += subject.rows(
                [subject.with_unit(f"B10 life by {label} alone")], partial(Fit.quantile, p=0.1, **options)
            )
        names = [f"{name}, by {label} alone" for name in _mission_names(subject)]
        rows += subject.rows(names, partial(Fit.reliability, t=subject.mission, **options))
    section.table("Each failure mode as if the others were removed.", ["", *subject.labels], rows)
    shares = dominant_modes(subject.main, subject.at)
    subject.notes += [text for text in shares.attrs["warnings"] if text not in subject.main.warnings]
    section.frame(
        "Each mode's share of the failures in the test, and of those up to the B10 life in use"
        + ("." if subject.endless else ", or to the end of the profile."),
        shares,
        digits=2,
    )
    section.figure(
        "Each mode acting alone at use conditions, and the unit as a whole.",
        plot.modes,
        subject.main,
        subject.at,
        level=subject.level,
    )


def _equivalent_test(subject: Subject, section: Section) -> None:
    fit, use, seen = subject.main, subject.first_constant, subject.model.problem.seen
    assert use is not None
    carried = measures.equivalent_times(fit, use)
    equivalent = (carried["equivalent"] - carried.get("equivalent_entry", 0.0)).to_numpy()

    def by_cell() -> Iterator[list[object]]:
        for condition, rows in cells(subject.model):
            factor = (
                None if "profile" in condition else fit.acceleration_factor(use | condition, use, level=subject.level)
            )
            if factor is not None:
                remarks.extend(text for text in factor.attrs["warnings"] if text not in fit.warnings)
            yield [
                subject.name(condition),
                "varies" if factor is None else with_limits(factor.iloc[0]),
                rounded(float(seen.count[rows] @ equivalent[rows]), digits=2),
            ]

    remarks: list[str] = []
    if subject.model.test.variables and subject.model.test.paths.cell.max() < 40:
        rows = list(by_cell())
        header = ["Test cell", "Acceleration factor", subject.with_unit("Equivalent unit-time in use")]
        section.table(
            " ".join(
                [
                    f"Against {subject.places[0]}, by the {fit.label}, with {100 * subject.level:g}% two-sided limits.",
                    *remarks[:1],
                ]
            ),
            header,
            rows,
        )
    if subject.unit.casefold() in _HOURS and np.isfinite(hours := float(seen.count @ equivalent)) and hours > 0:
        header, limits = ["Upper limit on the failure rate (FIT)", "60% confidence", "90% confidence"], []
        for time in subject.mission:
            rates = (
                measures.failure_rate(fit, time, use, average=True, level=level, side="upper")["upper"].iloc[0]
                for level in (0.6, 0.9)
            )
            limits.append(
                [
                    f"By the fitted model, on average over the first {rounded(float(time), digits=8)} h",
                    *(rounded(rate, digits=2) for rate in rates),
                ]
            )
        classical = (
            rounded(measures.constant_rate_limit(seen.failures, hours, level), digits=2) for level in (0.6, 0.9)
        )
        limits.append(
            [
                f"If the rate were constant: {counted(seen.failures, 'failure')} in "
                f"{rounded(hours, digits=2)} equivalent hours",
                *classical,
            ]
        )
        section.table(
            "One FIT is one failure in 10⁹ unit-hours. The constant-rate limit is chi-squared, "
            "and takes the acceleration as known.",
            header,
            limits,
        )
