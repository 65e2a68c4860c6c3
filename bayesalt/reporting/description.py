"""The sections that describe what was done: the test, the model, the pictures, the sampler, and how to repeat it."""

import hashlib
import inspect
import platform
import re
from collections.abc import Iterator, Sequence
from importlib.metadata import version

from bayesalt import __version__, plot
from bayesalt.checks.curves import cells
from bayesalt.checks.predictive import MOST_CELLS
from bayesalt.fit import Fit
from bayesalt.life.laws import KELVIN_PER_EV
from bayesalt.messages import counted, listed
from bayesalt.model import Model
from bayesalt.reporting.document import Section, with_limits
from bayesalt.reporting.subject import Subject
from bayesalt.results.tables import rounded

_EXPOSURES = {
    "cumulative": (
        "Under changing stress, exposure accumulates: u(t) = ∫ exp(-mu) dt takes the place of t/exp(mu) (Nelson)."
    ),
    "tampered": (
        "Under changing stress, the hazard is that of the current stress at the unit's calendar age (Khamis-Higgins)."
    ),
    "chss": (
        "Each stress level has its own scale and shape. A survivor enters a step at the age at which that "
        "level's law has the probability already reached."
    ),
}
_ENERGY = re.compile(r"(arrhenius|eyring)\([^:]*\)(\[.*\])?")


def test(subject: Subject, notes: str) -> Section:
    section, model, seen = Section("The test"), subject.model, subject.model.problem.seen
    section.say(notes.strip())
    section.items([*model.notes, model.censoring_note])
    watched = seen.count * (seen.typical - (0.0 if seen.entry is None else seen.entry))
    if model.test.paths.cell.max() < 200:
        rows = [
            [
                subject.name(condition),
                *(int(seen.count[own] @ kind[own]) for kind in (seen.count > 0, ~seen.right, seen.right)),
                rounded(float(watched[own].sum()), digits=5),
            ]
            for condition, own in cells(model)
        ]
        midpoints = " A failure in an interval counts to the middle of it." * bool(seen.interval.any())
        section.table(
            f"Each stress cell or profile.{midpoints}",
            ["Cell", "Units", "Failures", "Suspensions", subject.with_unit("Unit-time")],
            rows,
        )
    supplied = model.test.profiles.supplies if model.test.profiles and model.test.paths.varies else ()
    for variable in (variable for variable, given in zip(model.test.variables, supplied, strict=False) if given):
        section.figure(
            f"The profiles of {variable.name}, with each unit where it failed or left the test.",
            plot.profiles,
            subject.main,
            variable.name,
        )
    if model.test.variables and not supplied:
        section.figure("Life against stress, as observed. Open marks are censored units.", plot.observations, model)
    return section


def model(subject: Subject) -> Section:
    section, own, life = Section("The model"), subject.model, subject.model.problem.life
    lines = []
    for mode in life.modes:
        terms = "".join(f" + b{k}·{term}" for k, term in enumerate(mode.terms, 1)) + " + lot effect" * bool(life.lots)
        lines += [f"{mode.label + ': ' if mode.label else ''}{mode.family.name}: {mode.family.equation}"]
        lines += [
            f"mu = Intercept; the hazard is multiplied by exp(-({terms.removeprefix(' + ') or 0}))"
            if mode.hazard
            else f"mu = Intercept{terms}"
        ]
    names = " ".join(life.names)
    lines += [f"log sigma {own.definition.sigma}"] * bool(own.definition.sigma)
    lines += [f"arrhenius(T) = {KELVIN_PER_EV}/(T in kelvin), so its coefficient is the activation energy in eV"] * (
        "arrhenius" in names
    )
    offset = (
        "the hazard is also multiplied by T in kelvin" if life.modes[0].hazard else "mu also gains -log(T in kelvin)"
    )
    lines += [f"eyring(T) = {KELVIN_PER_EV}/(T in kelvin), and {offset}"] * ("eyring" in names)
    lines += ["Each lot's effect is normal, with mean 0 and standard deviation group_sigma"] * bool(life.lots)
    lines += ["S(t) = 1 - fraction·F(t)"] * life.defective + ["A unit fails at the first of its independent modes"] * (
        len(life.modes) > 1
    )
    section.say(
        f"{own.heading}. Logarithms are natural" + f", and time is in {subject.unit}."
        if subject.unit
        else f"{own.heading}. Logarithms are natural."
    )
    section.say("\n".join(lines), "code")
    section.say(_EXPOSURES.get(life.exposure or "", ""))
    summaries, rows = [fit.summary(**subject.limits) for fit in subject.fits], []
    for index, name in enumerate(own.parameters.names):
        basis = "with your prior" if index in own.statements.stated else "estimated"
        energy = f": activation energy (eV), {'assumed' if index in own.problem.fixed else basis}"
        rows.append(
            [
                name + energy * bool(_ENERGY.fullmatch(name)),
                *(with_limits(summary.loc[name], subject.side) for summary in summaries),
            ]
        )
    rows += [
        [name, *(f"{getattr(fit, key):,.2f}" for fit in subject.fits)]
        for name, key in (("Log-likelihood", "loglik"), ("AIC", "aic"))
    ]
    section.table(subject.limits_note, ["Parameter", *subject.labels], rows)
    for each in {id(fit.model): fit.model for fit in subject.fits if fit.method in ("map", "posterior")}.values():
        users = listed(
            label
            for label, fit in zip(subject.labels, subject.fits, strict=True)
            if fit.model is each and fit.method in ("map", "posterior")
        )
        section.table(
            f"The priors of the {users}.", ["Parameter", "Prior"], list(each.describe_priors().items()), words=2
        )
    return section


def pictures(subject: Subject) -> Section:
    section, fit, test, use = Section("Pictures"), subject.main, subject.model.test, subject.first_constant
    bands = f"Lines and {100 * subject.level:g}% bands are from the {fit.label}."
    many = test.paths.cell.max() >= MOST_CELLS
    if not many:
        steps = " Dotted lines mark the changes of stress." * test.paths.varies
        section.figure(
            f"Probability plot of each cell under the joint model. {bands}{steps}",
            plot.probability,
            fit,
            subject.at,
            level=subject.level,
        )
    if many or (test.paths.varies and use is not None):
        section.figure(
            f"Probability plot of every unit, carried to its equivalent time at one condition. {bands}",
            plot.equivalent_times,
            fit,
            use,
            level=subject.level,
        )
    for variable in [] if test.unknown else test.variables[:4]:
        moved = " Units tested at other values of the held stresses are moved to their equivalent times." * (
            len(test.variables) > 1
        )
        p = [subject.among_failing(q) for q in (0.1, 0.5, 0.9)]
        caption = f"The lives {listed(f'B{100 * q:g}' for q in p)} against {variable.name}. {bands}{moved}"
        section.figure(caption, plot.quantiles, fit, variable.name, use, p, level=subject.level)
    if subject.posterior is not None:
        marked = ", with the MLE marked" * (subject.mle is not None)
        section.figure(
            f"Posterior densities{marked}.",
            plot.posterior,
            subject.posterior,
            subject.mle,
            level=subject.level,
            panels=True,
        )
    return section


def sampler(subject: Subject) -> Section:
    section, fit = Section("Sampler diagnostics"), subject.posterior
    if fit is None:
        return section
    settings, summary = fit.settings, fit.summary().iloc[fit.model.problem.free]
    thinned = f", keeping one draw in {thin}" if (thin := settings.get("thin", 1)) > 1 else ""
    section.say(
        f"NUTS drew {settings['chains']} chains of {settings['draws']:,} after {settings['tune']} tuning "
        "steps, at a target acceptance of "
        f"{settings['target_accept']}{thinned}. Divergences: {fit.estimate.stats['diverging'].sum()}."
    )
    rows = [
        [name, f"{row.r_hat:.3f}", f"{row.ess_bulk:,.0f}", f"{row.ess_tail:,.0f}"] for name, row in summary.iterrows()
    ]
    section.table(
        "r_hat should be under 1.01, and the effective draws over 400.",
        ["Parameter", "r_hat", "Effective draws, bulk", "Effective draws, tail"],
        rows,
    )
    section.figure("Rank plots: chains that agree are level with their dashed lines.", plot.ranks, fit, panels=True)
    return section


def to_repeat(subject: Subject, command: str | None) -> Section:
    section, model, rows = Section("To repeat it"), subject.model, []
    for name, frame in (("Data", model.data), ("Profiles", model.profiles)):
        if frame is not None:
            digest = hashlib.sha256(frame.to_csv(index=False, lineterminator="\n").encode()).hexdigest()
            rows += (
                [[f"{name} file", f"{frame.attrs['file']}, SHA-256 {frame.attrs['sha256']}"]]
                if "sha256" in frame.attrs
                else []
            )
            rows += [[f"{name} as fitted", f"{counted(len(frame), 'row')}, SHA-256 of their CSV {digest}"]]
    libraries = ["numpy", "scipy", "pandas", *(["pymc", "pytensor", "nutpie", "arviz"] if subject.posterior else [])]
    rows.append(
        [
            "Versions",
            ", ".join(
                [
                    f"bayesalt {__version__}",
                    f"Python {platform.python_version()}",
                    *(f"{name} {version(name)}" for name in libraries),
                ]
            ),
        ]
    )
    seeds = [
        f"{fit.settings['seed']} for the {label}"
        for label, fit in zip(subject.labels, subject.fits, strict=True)
        if "seed" in fit.settings
    ]
    rows.append(["Seed", listed([*seeds, f"{subject.seed} for the checks"])])
    section.items(f"{name}: {text}" for name, text in rows)
    section.say(command or "\n".join(_calls(subject.fits)), "code")
    return section


def _calls(fits: Sequence[Fit]) -> Iterator[str]:
    """Python that makes these fits again, from the tables `data` and `profiles`."""
    defaults, last = inspect.signature(Model).parameters, None
    for fit in fits:
        given = fit.model.keywords() | {"mode_formulas": fit.model.definition.mode_formulas or None}
        tables = "data" + ", profiles=profiles" * (given.pop("profiles") is not None)
        del given["data"], given["formula"]
        options = "".join(f", {name}={value!r}" for name, value in given.items() if value != defaults[name].default)
        if (line := f"model = ba.Model({fit.model.formula!r}, {tables}{options})") != last:
            yield (last := line)
        call = "sample({draws}, {chains}, seed={seed})" if fit.method == "posterior" else f"{fit.method}()"
        if "replicates" in fit.settings:
            call += ".bootstrap({replicates}, seed={seed}, kind={kind!r}, correction={correction!r})"
        yield f"model.{call.format(**fit.settings)}"
