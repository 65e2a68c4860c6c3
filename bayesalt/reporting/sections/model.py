"""The model's equation, its parameters and its priors."""

from bayesalt.life.laws import KELVIN_PER_EV, LAWS
from bayesalt.messages import listed
from bayesalt.model import Model
from bayesalt.reporting.document import Section, with_limits
from bayesalt.reporting.findings import Findings
from bayesalt.reporting.sections.tables import limits_note
from bayesalt.reporting.subject import Subject


def write(section: Section, findings: Findings) -> None:
    model, unit = findings.subject.model, findings.subject.question.unit
    section.say(f"{model.heading}. Logarithms are natural" + (f", and time is in {unit}." if unit else "."))
    sigma = [f"log sigma {model.definition.sigma}"] if model.definition.sigma else []
    section.say("\n".join([*model.problem.life.equations, *sigma, *_thermal_laws(model)]), "code")
    section.say(model.problem.life.rule.description)
    _parameters(section, findings)
    _priors(section, findings.subject)


def _thermal_laws(model: Model) -> list[str]:
    factors = [factor for variable in model.test.variables for factor in variable.factors]
    used = {law for factor in factors for _, law, *_ in factor.expression.parts("law") if LAWS[law].thermal}
    lines = []
    for law in sorted(used):
        if LAWS[law].offset is None:
            meaning = "so its coefficient is the activation energy in eV"
        elif model.definition.acceleration == "hazard":
            meaning = "and the hazard is also multiplied by T in kelvin"
        else:
            meaning = "and mu also gains -log(T in kelvin)"
        lines.append(f"{law}(T) = {KELVIN_PER_EV}/(T in kelvin), {meaning}")
    return lines


def _activation_energies(model: Model) -> set[str]:
    """The coefficients of the terms that are a thermal law alone."""
    names = set()
    for mode, design in zip(model.problem.life.modes, model.test.stress.modes, strict=True):
        for column in design.mu.columns:
            kind, law, *_ = column.parts[0][0].expression.tree
            if len(column.parts) == 1 and kind == "law" and LAWS[law].thermal:
                names.add(mode.named(column.name))
    return names


def _basis(model: Model, index: int) -> str:
    if index in model.problem.fixed:
        return "assumed"
    return "with your prior" if index in model.statements.stated else "estimated"


def _parameters(section: Section, findings: Findings) -> None:
    subject, model = findings.subject, findings.subject.model
    energies, rows = _activation_energies(model), []
    for index, name in enumerate(model.parameters.names):
        label = f"{name}: activation energy (eV), {_basis(model, index)}" if name in energies else name
        cells = [with_limits(findings.parameters[fit].loc[name], subject.question.side) for fit in subject.fits]
        rows.append([label, *cells])
    rows.append(["Log-likelihood", *(f"{fit.loglik:,.2f}" for fit in subject.fits)])
    rows.append(["AIC", *(f"{fit.aic:,.2f}" for fit in subject.fits)])
    section.table(limits_note(findings), ["Parameter", *subject.labels], rows)


def _priors(section: Section, subject: Subject) -> None:
    users: dict[Model, list[str]] = {}
    for label, fit in zip(subject.labels, subject.fits, strict=True):
        if fit.method in ("map", "posterior"):
            users.setdefault(fit.model, []).append(label)
    for model, labels in users.items():
        rows = list(model.describe_priors().items())
        section.table(f"The priors of the {listed(labels)}.", ["Parameter", "Prior"], rows, words=2)
