"""The fitted model: its equations, its parameters and its priors."""

from collections.abc import Iterator
from functools import cached_property, singledispatch
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesalt.api.average import Average
from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fit, Fitted
from bayesalt.api.model import Model
from bayesalt.base.messages import capitalised, listed
from bayesalt.base.tables import COLUMNS, Table
from bayesalt.data import naming, words
from bayesalt.data.naming import Name
from bayesalt.life.laws import KELVIN_PER_EV
from bayesalt.life.links import LOG
from bayesalt.life.lives import Lives
from bayesalt.life.mode import Mode
from bayesalt.limits.delta import is_regular
from bayesalt.limits.measures import Measure
from bayesalt.reporting.cells import Row, limits_caption, limits_heading, time_cell, with_limits
from bayesalt.reporting.document import MODEL, Cell, Coded, Page, Section
from bayesalt.reporting.estimates import no_unit_failed, parameter_table
from bayesalt.reporting.findings import Topic
from bayesalt.reporting.terminal import captioned, wrapped


class _Textbook(NamedTuple):
    """A family as textbooks write it."""

    equation: str
    symbol: str  # of its scale
    scale: str  # that scale's name


_LIMIT_LAWS = {
    "fatigue_limit": "Nothing fails at or below the limit",
    "random_limit": "g is a unit's own limit, at or below which it never fails\n"
    "Between units, g has the family of t, with a spread of its own",
}
_TEXTBOOK = {
    "weibull": _Textbook("F(t) = 1 − exp(−(t/η)^β)", "η", "Characteristic life η"),
    "exponential": _Textbook("F(t) = 1 − exp(−t/θ)", "θ", "Mean life θ"),
    "lognormal": _Textbook("F(t) = Φ(ln(t/t₅₀)/σ)", "t₅₀", "Median life t₅₀"),
    "loglogistic": _Textbook("F(t) = 1/(1 + (t₅₀/t)^(1/σ))", "t₅₀", "Median life t₅₀"),
}
_SHAPE, _SPREAD = Name("Weibull shape β", "", np.reciprocal), Name("Spread σ", "")
_MOST_CONDITIONS = 4  # at which the scale and the shape are rows of the table


class _InUse(NamedTuple):
    """One mode's parameters at one use condition, by each fit."""

    mode: Mode
    condition: int
    scales: list[Row]
    spreads: list[Row]  # empty unless stress moves the spread too


class FittedModel(Topic):
    """The parameters by each fit. A kind of model registers its `equations`."""

    @cached_property
    def summaries(self) -> dict[Fit, Table]:
        """Each fit's table of parameters."""
        return {fit: parameter_table(fit, **self.question.parameter_limits) for fit in self.subject.every}

    @cached_property
    def two_sided(self) -> list[Table]:
        """The report's limits are two-sided whatever was asked, since the side that matters differs by parameter."""
        if self.question.parameter_limits["side"] == "two":
            return [self.summaries[fit] for fit in self.subject.fits]
        return [parameter_table(fit, level=self.question.level) for fit in self.subject.fits]

    @cached_property
    def remarks(self) -> list[str]:
        return self.model._remarks(self.subject.main.estimate)

    @cached_property
    def in_use(self) -> list[_InUse]:
        """The scale of each mode's life at the constant use conditions. A fleet's life is of no family, so has none."""
        subject, level, life = self.subject, self.question.level, self.model.problem.life
        if no_unit_failed(subject.model) or subject.where is None or not subject.where.schedule.keeps_family:
            return []
        results = []
        for condition in subject.constant[:_MOST_CONDITIONS]:
            use = subject.conditions[condition]
            for mode in life.modes:
                if mode.family.name not in _TEXTBOOK or mode.hazard or mode.limit_sigma:
                    continue
                scales = [fit.predict(use, mode=mode.label or None, level=level).iloc[0] for fit in subject.fits]
                has_spread = mode.sigma_terms and life.family is not None
                spreads = [_spread(fit, use, level) for fit in subject.fits] if has_spread else []
                results.append(_InUse(mode, condition, scales, spreads))
        return results

    def limits_note(self, side: str | None = None) -> str:
        """For a caption: the level and side of the limits, by default those of lives, and each fit's kind of limit."""
        level = self.question.level
        note = limits_caption(level, side or self.question.side)
        if side is None and no_unit_failed(self.model):
            note = f"No unit failed, so there are only {100 * level:g}% one-sided lower limits"
        limited = [fit for fit in self.subject.fits if fit.method != "lse" or fit.estimate.draws is not None]
        kinds = ", ".join(f"{self.summaries[fit].attrs['interval']} for the {fit.label}" for fit in limited)
        return f"{note}: {kinds}." if kinds else f"{note}."

    def about_limits(self, in_report: bool) -> list[str]:
        """How the limits of each MLE and MAP were found. A report's captions name the kinds, so it needs only notes."""
        labels_by_note: dict[str, list[str]] = {}
        for label, fit in zip(self.subject.labels, self.subject.fits, strict=True):
            if fit.estimate.draws is None and is_regular(fit.estimate):
                uncertainty = fit.uncertainty()
                if note := uncertainty.note or ("" if in_report else f"These are {uncertainty.kind} limits."):
                    labels_by_note.setdefault(note[0].lower() + note[1:], []).append(label)
        return [f"For the {listed(labels)}, {note}" for note, labels in labels_by_note.items()]

    def estimate_in_words(self, parameter: str) -> str:
        """The main fit's estimate, with its limits in brackets."""
        row = self.summaries[self.subject.main].loc[parameter]
        return "{} ({})".format(*with_limits(row, self.question.parameter_limits["side"]))

    def caveat(self, in_report: bool) -> str:
        """A temperature that is worked out, as with self-heating, is not the one that the conditions name."""
        subject = self.subject
        if subject.at is None or not (names := naming.worked_out_temperatures(subject.model.test)):
            return ""
        text = f"The law takes the temperature to be {listed(names)}, in use as in the test."
        if not subject.several and (values := subject.worked_out(subject.conditions[0])):
            text += f" For {subject.places[0]}, that makes {values}."
        return text

    def warnings(self, fit: Fitted) -> list[str]:
        return self.summaries[fit].attrs["warnings"] if isinstance(fit, Fit) else list(fit.warnings)

    def printed_details(self) -> list[str]:
        subject = self.subject
        fits = dict(zip(subject.labels, subject.fits, strict=True))
        logliks = ", ".join(f"{fit.loglik:.3f} ({label})" for label, fit in fits.items())
        caption = [
            f"The {'first ' if subject.compares_models else ''}model is {subject.model.heading}",
            *subject.model.notes,
            f"Log-likelihood: {logliks}.",
            f"The parameters, with {limits_heading(**self.question.parameter_limits)}:",
        ]
        summaries = {label: self.summaries[fit] for label, fit in fits.items()}
        rows = {
            (name, label): summary.loc[name, COLUMNS].tolist()
            for name in dict.fromkeys(name for summary in summaries.values() for name in summary.index)
            for label, summary in summaries.items()
            if name in summary.index
        }
        table = captioned("\n".join(caption), pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows), COLUMNS))
        return ["\n".join([table, *map(wrapped, [*self.about_limits(in_report=False), *self.remarks])])]

    def record(self, fit: Fitted) -> dict[str, Any]:
        if isinstance(fit, Average):
            return {"method": fit.method, "weights": fit.weights.to_dict(), **self.question.limits}
        assert isinstance(fit, Fit)
        summary = self.summaries[fit]
        return {
            "method": fit.method,
            "family": fit.model.family,
            "formula": fit.model.formula,
            "loglik": fit.loglik,
            "aic": fit.aic,
            "bic": fit.bic,
            **{name: summary.attrs[name] for name in ("level", "side", "interval", "limits") if name in summary.attrs},
            **({"side_of_predictions": "lower"} if no_unit_failed(self.model) else {}),
            "settings": fit.settings,
            "notes": fit.model.notes,
            "parameters": summary.to_dict("index"),
        }

    @property
    def _title(self) -> str:
        name, answering = capitalised(naming.model_name(self.model.test)), self.subject.answering
        return (
            f"An average of {len(answering.fits)} models. The first: {name}" if isinstance(answering, Average) else name
        )

    def write(self, page: Page) -> None:
        subject, model, section = self.subject, self.model, page[MODEL]
        page.subtitle, name = self._title, capitalised(naming.model_name(model.test))
        lines, legend = equations(model)
        section.say(f"{name}." + (" This section is about that first model alone." if subject.averages else ""))
        section.say("\n".join(lines), "code")
        section.say(" ".join(filter(None, [legend, self._units()])), "note")
        life = model.problem.life
        section.say(life.rule.description)
        self._write_parameters(section)
        section.items([*self.about_limits(in_report=True), *self.remarks], "note")
        self._write_priors(section)

    def write_as_part(self, section: Section, page: Page) -> None:
        whose = " The parameters and the figure are those of this first one." if self.subject.averages else ""
        section.say(f"{self._title}.{whose}")
        section.table(
            self.limits_note("two"), ["Parameter", *map(capitalised, self.subject.labels)], self._parameter_rows()
        )

    def _units(self) -> str:
        """What each symbol of the equations is measured in."""
        test = self.model.test
        units = [f"time is in {self.question.unit}"] if self.question.unit else []
        for variable in test.variables:
            if variable.unit and not variable.categorical:
                unit = "kelvin" if variable.temperature_unit else variable.unit
                units.append(f"{variable.quantity} is in {unit}")
        worked_out = naming.worked_out_temperatures(test)
        units += [f"{temperature} is converted to kelvin" for temperature in worked_out]
        if worked_out or any(variable.temperature_unit for variable in test.variables):
            units.append(f"k is Boltzmann's constant, {words.typeset(f'{1 / KELVIN_PER_EV:.4e}')} eV/K")
        return f"Here {listed(units, 20)}." if units else ""

    def _parameter_rows(self) -> list[list[Cell]]:
        model = self.model
        names, rows = naming.parameter_names(model.test), list[list[Cell]]()
        for index, code in enumerate(model.parameters.names):
            if code not in names and code.replace("shape", "sigma", 1) in names:
                continue  # its sigma's row shows it, for the whole test or for one level
            name = names.get(code) or naming.level_parameter_name(code)
            label = f"{name.label}, {_basis(model, index)}" if name.is_energy else name.label
            side = "lower" if code == "Intercept" and no_unit_failed(model) else "two"
            cells = [with_limits(name.row(summary.loc[code]), side) for summary in self.two_sided]
            rows.append([Coded(capitalised(label), name.in_terms_of(code)), *cells])
        return rows

    def _write_parameters(self, section: Section) -> None:
        subject, rows = self.subject, self._parameter_rows()
        with section.attempt("scale of life at the use conditions"):
            rows += self._rows_in_use()
        rows.append(["Log-likelihood", *(f"{fit.loglik:,.2f}" for fit in subject.fits)])
        rows.append(["AIC", *(f"{fit.aic:,.2f}" for fit in subject.fits)])
        section.table(self.limits_note("two"), ["Parameter", *map(capitalised, subject.labels)], rows)

    def _rows_in_use(self) -> Iterator[list[Cell]]:
        subject = self.subject
        for mode, condition, scales, spreads in self.in_use:
            place = f" for {subject.places[condition]}" if subject.conditions[condition] else ""
            label = subject.with_unit(_TEXTBOOK[mode.family.name].scale)
            if mode.label:
                label += f", {mode.label}," if place else f", {mode.label}"
            elif not subject.model.problem.life.population.all_fail:
                label += " of those that can fail"
            yield [label + place, *(time_cell(row, self.question.unit) for row in scales)]
            if spreads:
                name = _SHAPE if mode.family.name == "weibull" else _SPREAD
                yield [name.label + place, *(with_limits(name.row(row)) for row in spreads)]

    def _write_priors(self, section: Section) -> None:
        fits = dict(zip(self.subject.labels, self.subject.fits, strict=True))
        labels_by_model: dict[BaseModel, list[str]] = {}  # fits that are side by side may differ in their priors
        for label, fit in fits.items():
            if fit.method in ("map", "posterior"):
                labels_by_model.setdefault(fit.model, []).append(label)
        for model, labels in labels_by_model.items():
            names = {code: name.plain for code, name in naming.parameter_names(model.test).items()}
            rows = [[capitalised(names.get(code, code)), prior] for code, prior in model.describe_priors().items()]
            extended = any(fit.extension and fit.model is model for fit in fits.values())
            caption = f"The priors of the {listed(labels)}{', as they were before any extension' if extended else ''}."
            section.table(caption, ["Parameter", "Prior"], rows, words=2)
        for fit in fits.values():
            if fit.extension:
                section.say(
                    f"The analyst extended the model in PyMC: the extension {fit.extension}. It may have added to "
                    "these priors or replaced them, and only the analyst's own code says how."
                )
            elif derived := fit.settings.get("derived"):
                section.say(f"The model was extended with {listed(derived)}, which leaves the posterior as it was.")


def _basis(model: BaseModel, index: int) -> str:
    if index in model.problem.fixed:
        return "assumed"
    return "estimated, with a stated prior" if index in model.statements.stated else "estimated"


def _spread(fit: Fit, use: dict[str, Any], level: float) -> Row:
    """Sigma at one condition: the distance between two quantiles of log life, over that of the standard law's."""
    hazards = np.array([0.5, 1.0])
    standard = np.ptp(fit.model.problem.life.paper.quantile(hazards))

    def log_sigma(lives: Lives, path: np.ndarray, _: np.ndarray) -> np.ndarray:
        early, late = (lives.quantile(path, np.full(len(path), hazard)) for hazard in hazards)
        return np.log(np.log(late / early) / standard)

    return fit.measure(Measure("spread", log_sigma, LOG), None, use, level=level).iloc[0].to_dict()


@singledispatch
def equations(model: BaseModel) -> tuple[list[str], str]:
    """The lines of a kind of model's equations, and any sentence that explains their symbols."""
    return model.problem.life.equations, ""


@equations.register
def _equations_of_life(model: Model) -> tuple[list[str], str]:
    life = model.problem.life
    lines = [line for number in range(len(life.modes)) for line in _mode_equations(model, number)]
    others = [line for mode in life.modes for line in _curved_equations(mode)]
    if life.lots:
        effects = "effect and slope are independent and" if life.varying else "effect is"
        others.append(f"Each {model.test.lot_word}'s {effects} normal, with mean 0 and standard deviation as below")
    others += [*life.population.equations, *([life.weakest_link.equation] if life.weakest_link else [])]
    return [*lines, *dict.fromkeys(others)], "F(t) is the share failed by time t."


def _mode_equations(model: Model, number: int) -> list[str]:
    """A failure mode's family, and the law of its scale and of its spread."""
    life, by_name = model.problem.life, naming.terms(model.test, number)
    mode, terms = life.modes[number], by_name.values()
    effects = life.lot_terms(model.test.lot_word, by_name[life.varying.term].words if life.varying else "")
    family, scale, _ = _TEXTBOOK.get(mode.family.name, (mode.family.equation, "exp(mu)", ""))
    factors = [*(term.say(term.factor) for term in terms), *(f"exp({effect})" for effect in effects)]
    if mode.hazard:
        baseline = f"{scale} = A" if mode.family.axis is LOG else "mu = ln A"
        law = f"{baseline}, and the hazard is divided by {' · '.join(factors) or 1}"
    elif naming.scales_life(mode):
        law = f"{scale} = {' · '.join(['A', *factors])}"
    else:
        law = f"mu = {' + '.join(['A', *(f'{term.symbol}·({term.words})' for term in terms), *effects])}"
    lines = [family, law]
    if spread := naming.sigma_terms(model.test, number).values():
        inverse = "; β = 1/σ" if mode.family.name == "weibull" else ""
        lines.append(f"ln σ = {' + '.join(['constant', *(f'change·({term.words})' for term in spread)])}{inverse}")
    return [f"{mode.label}: {line}" for line in lines] if mode.label else lines


def _curved_equations(mode: Mode) -> Iterator[str]:
    """A line for each ready-made law with a constant inside it. The law of the scale spells out a fatigue limit's."""
    if mode.curved:
        constants = (constant for constant in mode.curved.constants if constant.applied_to)
        for constant, equation in zip(constants, mode.curved.equations, strict=True):
            yield _LIMIT_LAWS.get(constant.law, equation)
