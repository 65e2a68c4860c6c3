"""The model's equation, its parameters and its priors."""

from typing import Any

import numpy as np

from bayesalt.api.degradation import Degradation
from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.messages import capitalised, listed
from bayesalt.data import naming
from bayesalt.data.naming import Name
from bayesalt.life.laws import KELVIN_PER_EV
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.links import LOG
from bayesalt.life.mode import Mode
from bayesalt.limits.measures import Measure
from bayesalt.reporting.document import Section
from bayesalt.reporting.estimates import parameter_table
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.limits import Cell, with_limits
from bayesalt.reporting.sections import degradation
from bayesalt.reporting.subject import Subject
from bayesalt.reporting.tables import limits_note, time_cell
from bayesalt.sheets.units import split_unit

# A family's usual form, the symbol of its scale there, and that scale's name.
_USUAL = {
    "weibull": ("F(t) = 1 − exp(−(t/η)^β)", "η", "Characteristic life η"),
    "exponential": ("F(t) = 1 − exp(−t/θ)", "θ", "Mean life θ"),
    "lognormal": ("F(t) = Φ(ln(t/t₅₀)/σ)", "t₅₀", "Median life t₅₀"),
    "loglogistic": ("F(t) = 1/(1 + (t₅₀/t)^(1/σ))", "t₅₀", "Median life t₅₀"),
}
_SHAPE, _SPREAD = Name("Weibull shape β", "", np.reciprocal), Name("Spread σ", "")
_MOST_CONDITIONS = 4  # at which the scale and the shape are rows


def write(section: Section, findings: Findings) -> None:
    model = findings.subject.model
    section.say(f"{capitalised(naming.model_name(model.test))}.")
    section.say("\n".join(_equations(model)), "code")
    section.say(_units(findings.subject), "note")
    section.say(model.problem.life.rule.description.replace("exp(-mu) dt", "dt/scale").replace("exp(mu)", "scale"))
    _parameters(section, findings)
    section.items(model._remarks(findings.subject.main.estimate), "note")
    _priors(section, findings.subject)


def _equations(model: Model) -> list[str]:
    if isinstance(model, Degradation):
        return degradation.equations(model)
    life = model.problem.life
    effects = ("lot effect",) if life.lots else ()
    lines = [line for number, mode in enumerate(life.modes) for line in _of_mode(model, number, mode, effects)]
    # Those stand for each mode's family and mu. Every other part of the model speaks for itself.
    written = {line for mode in life.modes for line in mode.equations(effects)[:2]}
    for line in dict.fromkeys(life.equations):
        if line.startswith("fatigue_limit("):
            lines.append("Nothing fails at or below the limit")
        elif line not in written:
            lines.append(line.replace(" group_sigma", " as below"))
    return lines


def _of_mode(model: Model, number: int, mode: Mode, effects: tuple[str, ...]) -> list[str]:
    own = naming.terms(model.test, number).values()
    form, scale, _ = _USUAL.get(mode.family.name, (mode.family.equation, "exp(mu)", ""))
    factors = [*(term.say(term.factor) for term in own), *(f"exp({effect})" for effect in effects)]
    if mode.hazard:
        first = f"{scale} = A" if mode.family.axis is LOG else "mu = ln A"
        lines = [form, f"{first}, and the hazard is divided by {' · '.join(factors) or 1}"]
    elif naming.scales_life(mode):
        lines = [form, f"{scale} = {' · '.join(['A', *factors])}"]
    else:
        lines = [form, f"mu = {' + '.join(['A', *(f'{term.symbol}·({term.words})' for term in own), *effects])}"]
    if spread := naming.sigma_terms(model.test, number).values():
        inverse = "; β = 1/σ" if "β" in form else ""
        lines.append(f"ln σ = {' + '.join(['constant', *(f'change·({term.words})' for term in spread)])}{inverse}")
    return [f"{mode.label}: {line}" for line in lines] if mode.label else lines


def _units(subject: Subject) -> str:
    """What each symbol of the equation is measured in."""
    unit, variables = subject.question.unit, subject.model.test.variables
    units = [f"time is in {unit}"] if unit else []
    for variable in variables:
        if variable.unit and not variable.categorical:
            units.append(
                f"{split_unit(variable.name)[0]} is in {'kelvin' if variable.temperature_unit else variable.unit}"
            )
    worked_out = naming.worked_out_temperatures(subject.model.test)
    units += [f"{temperature} is converted to kelvin" for temperature in worked_out]
    if worked_out or any(variable.temperature_unit for variable in variables):
        units.append(f"k is Boltzmann's constant, {1 / KELVIN_PER_EV:.4e} eV/K")
    opening = "F(t) is the share failed by time t." if isinstance(subject.model, Model) else ""
    return f"{opening} {f'Here {listed(units, 20)}.' if units else ''}".strip()


def _basis(model: Model, index: int) -> str:
    if index in model.problem.fixed:
        return "assumed"
    return "estimated, with a stated prior" if index in model.statements.stated else "estimated"


def _parameters(section: Section, findings: Findings) -> None:
    """Limits are two-sided whatever the predictions' are, since which side matters differs between parameters."""
    subject, model, level = findings.subject, findings.subject.model, findings.subject.question.level
    two_sided = subject.question.parameter_limits["side"] == "two"
    summaries = [findings.parameters[fit] if two_sided else parameter_table(fit, level=level) for fit in subject.fits]
    names, rows = naming.parameter_names(model.test), list[list[Cell]]()
    for index, code in enumerate(model.parameters.names):
        if code not in names and code.replace("shape", "sigma", 1) in names:
            continue  # its sigma's row shows it, for the whole test or for one level
        name = names.get(code) or Name(code.replace("[", " at level ").rstrip("]"), code)
        label = f"{name.label}, {_basis(model, index)}" if "(eV)" in name.label else name.label
        side = "lower" if code == "Intercept" and subject.question.only_lower_limits else "two"
        rows.append([capitalised(label), *(with_limits(name.row(summary.loc[code]), side) for summary in summaries)])
    if not subject.question.only_lower_limits:
        with section.attempt("scale of life at the use conditions"):
            rows += _at_use(subject)
    rows.append(["Log-likelihood", *(f"{fit.loglik:,.2f}" for fit in subject.fits)])
    rows.append(["AIC", *(f"{fit.aic:,.2f}" for fit in subject.fits)])
    section.table(limits_note(findings, "two"), ["Parameter", *map(capitalised, subject.labels)], rows)


def _at_use(subject: Subject) -> list[list[Cell]]:
    """The scale of each mode's life at the constant use conditions, and the shape where stress moves that too."""
    life, level, rows = subject.model.problem.life, subject.question.level, []
    for number in subject.constant[:_MOST_CONDITIONS]:
        use = subject.conditions[number]
        if subject.where is not None and not subject.where.schedule.keeps_family:  # as a fleet's life does not
            break
        place = f" for {subject.places[number]}" if use else ""
        for mode in (mode for mode in life.modes if mode.family.name in _USUAL and not mode.hazard):
            whose = f", {mode.label}," if mode.label else "" if life.population.all_fail else " of those that can fail"
            scales = [fit.predict(use, mode=mode.label or None, level=level).iloc[0] for fit in subject.fits]
            label = subject.with_unit(_USUAL[mode.family.name][2]) + whose + place
            rows.append([label.rstrip(","), *(time_cell(row, subject.question.unit) for row in scales)])
            if mode.sigma_terms and life.family is not None:
                name = _SHAPE if mode.family.name == "weibull" else _SPREAD
                cells = [with_limits(name.row(_spread(fit, use, level))) for fit in subject.fits]
                rows.append([name.label + place, *cells])
    return rows


def _spread(fit: Fit, use: dict[str, Any], level: float) -> dict[str, float]:
    """Sigma at one condition: the distance between two quantiles of log life, over that of the standard law's."""
    hazards = np.array([0.5, 1.0])
    standard = np.ptp(fit.model.problem.life.paper.quantile(hazards))

    def log_sigma(lives: Lifetimes, path: np.ndarray, _: np.ndarray) -> np.ndarray:
        early, late = (lives.quantile(path, np.full(len(path), hazard)) for hazard in hazards)
        return np.log(np.log(late / early) / standard)

    return fit.measure(Measure("spread", log_sigma, LOG), None, use, level=level).iloc[0].to_dict()


def _priors(section: Section, subject: Subject) -> None:
    users: dict[Model, list[str]] = {}
    for label, fit in zip(subject.labels, subject.fits, strict=True):
        if fit.method in ("map", "posterior"):
            users.setdefault(fit.model, []).append(label)
    for model, labels in users.items():
        names = {code: name.plain.removeprefix("the ") for code, name in naming.parameter_names(model.test).items()}
        rows = [
            [capitalised(names.get(code, code.replace("=", " = "))), prior]
            for code, prior in model.describe_priors().items()
        ]
        before = any(fit.extension and fit.model is model for fit in subject.fits)
        caption = f"The priors of the {listed(labels)}{', as they were before any extension' if before else ''}."
        section.table(caption, ["Parameter", "Prior"], rows, words=2)
    for fit in subject.fits:
        if fit.extension:
            section.say(
                f"The analyst extended the model in PyMC: the extension {fit.extension}. It may have added to these "
                "priors or replaced them, and only the analyst's own code says how.",
                "own",
            )
        elif derived := fit.settings.get("derived"):
            section.say(f"The model was extended with {listed(derived)}, which leaves the posterior as it was.", "own")
