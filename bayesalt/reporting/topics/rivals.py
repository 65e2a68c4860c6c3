"""Other models of the same data: how far they move the answer, and how they rank against the reported one.

They are the user's models or, if there is only one, its usual rivals.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesalt.api.average import CLOSE_AIC, Average, average
from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fit
from bayesalt.base.errors import BayesaltError
from bayesalt.base.messages import capitalised, counted, distinct, labelled
from bayesalt.base.tables import COLUMNS, Table
from bayesalt.checks.ranking import rank
from bayesalt.checks.result import likelihood_fit
from bayesalt.checks.rivals import changed_fit, usual_rivals
from bayesalt.data import naming, words
from bayesalt.data.conditions import At
from bayesalt.reporting.document import FIT, RESTS_ON, Coded, Page, Section
from bayesalt.reporting.estimates import Skipped, attempt, no_unit_failed
from bayesalt.reporting.findings import Topic
from bayesalt.reporting.question import KeyNumber
from bayesalt.reporting.terminal import captioned
from bayesalt.reporting.topics.fatigue import Fatigue
from bayesalt.reporting.topics.lives import LifeInUse

_SLIGHT = 0.25  # of the distance to the nearer limit: a shift by less hardly changes how often the limits hold
_NO_ANSWER = pd.DataFrame(np.nan, [0], COLUMNS)


def rival_fits(model: BaseModel, skipped: list[Skipped], at: At = None) -> list[Fit]:
    """The MLE of each of a model's usual rivals that has one, and takes the use conditions."""
    fits = []
    for change in usual_rivals(model):
        with attempt(f"rival with {change.words}", skipped):
            fit = changed_fit(model, change)
            fit.stresses.read_trial(at)
            fits.append(fit)
    return fits


class Rivals(Topic):
    """The key number of the answer, by each candidate model and by their average.

    The ranking tells of the comparisons that were `refused`.
    """

    @cached_property
    def candidates(self) -> Average | None:
        """The user's models or, if there is only one, its MLE and then those of its usual rivals."""
        subject = self.subject
        if isinstance(subject.answering, Average):
            return subject.answering
        if not subject.compares_models:
            with attempt("comparison with other families and laws", self.refused):
                mle = likelihood_fit(subject.mle or subject.main)
                if others := rival_fits(subject.model, self.refused, subject.at):
                    return average(mle, *others).with_interval(subject.interval)
        return None

    @cached_property
    def as_good(self) -> dict[str, Fit]:
        """The candidates that the data cannot tell from the best of them. A single model is not its own rival."""
        if self.candidates is None:
            return {}
        gaps = self.candidates.summary()["delta_aic"]
        fits = list(self.candidates.fits.items())[0 if self.subject.averages else 1 :]
        return {name: fit for name, fit in fits if gaps[name] < CLOSE_AIC}

    @cached_property
    def number(self) -> KeyNumber | None:
        """What each candidate is asked. With no failure the data cannot tell models apart, nor give them estimates."""
        if no_unit_failed(self.model):
            return None
        return next(filter(None, (topic.key_number() for topic in self.findings.topics)), None)

    @cached_property
    def by_model(self) -> pd.DataFrame | Skipped | None:
        """That number by the "average" and by each candidate, with its weight and its AIC above the best."""
        if self.number is None or self.candidates is None:
            return None
        ask, candidates = self.number.ask, self.candidates
        # An average asks each model for limits at many levels, which under a random fatigue limit can take minutes.
        is_slow = not self.subject.averages and any(
            fit.model.problem.life.random_limits for fit in candidates.fits.values()
        )
        try:
            rows = candidates.by_model(lambda fit: _NO_ANSWER if is_slow and fit is candidates else ask(fit))
        except BayesaltError as error:
            return Skipped.from_error("answer under other models", error)
        rows = pd.DataFrame(rows).set_axis(rows.index.get_level_values("model"))
        return rows.assign(delta_aic=self.candidates.summary()["delta_aic"])

    def plain_name(self, name: str) -> str:
        """A model in words, from the heading that tables know it by, less what all the models share.

        A name that the user gave it stays.
        """
        fits = [*self.subject.every, *(() if self.candidates is None else self.candidates.fits.values())]
        model = next((fit.model for fit in fits if fit.model.heading == name), None)
        return name if model is None else capitalised(naming.model_name(model.test, [fit.model.test for fit in fits]))

    def caveat(self, in_report: bool) -> str:
        """As with the checks, the usual rivals are not fitted for a command that only prints."""
        leader, subject = self.findings.leader, self.subject
        if not (in_report or self.question.replicates or subject.averages):
            return ""
        if leader is None or leader.key_number() is None or not isinstance(self.by_model, pd.DataFrame):
            return ""
        assert self.number is not None
        rows = self.by_model.drop("average")
        close = rows[rows["delta_aic"] < CLOSE_AIC]
        if not subject.averages:
            return self._against_rivals(rows, close.drop(rows.index[0], errors="ignore"), self.number)
        opening = f"The answer averages {counted(len(rows), 'model')}"
        if len(close) == 1:
            best = self.plain_name(close.index[0]) if in_report else close.index[0]
            return f"{opening}, of which the data clearly prefer one: {best}."
        return f"{opening}. Taken alone, the {len(close)} that fit about as well put {_span(close, self.number)}."

    def _against_rivals(self, rows: pd.DataFrame, close: pd.DataFrame, number: KeyNumber) -> str:
        """The first of the `rows` is the reported model's. `close` are the rivals that fit as well as the best."""
        tried = counted(len(rows) - 1, "other usual model")
        if close.empty:
            return f"This model fits clearly better than the {tried} tried, which would put {_span(rows[1:], number)}."
        reported = rows.iloc[0]
        how = "clearly better" if reported["delta_aic"] >= CLOSE_AIC else "about as well"
        some = f"The {tried} tried" if len(close) == len(rows) - 1 else f"Of {tried} tried, {len(close)}"
        finding = f"{some} {'fits' if len(close) == 1 else 'fit'} {how}"
        to_limit = (reported[["lower", "upper"]] - reported["estimate"]).abs().replace(np.inf, np.nan).min()
        reads_alike = close["estimate"].map(number.say) == number.say(reported["estimate"])
        if (reads_alike | ((close["estimate"] - reported["estimate"]).abs() < _SLIGHT * to_limit)).all():
            return f"{finding}, and would give about the same answer."
        return (
            f"{finding}, and would estimate {_span(close, number)}, against "
            f"{number.say(reported['estimate'])} by this model's MLE. The limits above do not allow for that."
        )

    def write(self, page: Page) -> None:
        from bayesalt import plot

        subject, section, candidates = self.subject, page[RESTS_ON], self.candidates
        if self.number is None or candidates is None:
            return
        if isinstance(self.by_model, Skipped):
            section.skip(*self.by_model)
        else:
            self._write_table(section, self.by_model, self.number, candidates.candidates[0].fit.label)
        pictured, p, level = self.findings[LifeInUse].pictured, subject.headline_p, self.question.level
        has_stress = any(not variable.categorical for variable in candidates.model.test.variables)
        if (fatigue := self.findings[Fatigue]).applies:
            from bayesalt.plot.fatigue import sn_by_model

            p, _, life = fatigue.design
            caption = f"The {words.reliability_grade(p)} curve by each model, with its weight."
            section.figure(caption, sn_by_model, candidates, fatigue.stress.name, p, fatigue.at, life)
        elif has_stress and pictured is not None and p is not None:
            caption = (
                f"The {words.life_name(p)} life by each model, from the test to the use conditions. Each has its "
                f"weight beside it, and the {100 * level:g}% band is that of their average."
            )
            section.figure(caption, plot.candidates, candidates, subject.conditions[pictured], p, level=level)

    def _write_table(self, section: Section, by_model: pd.DataFrame, number: KeyNumber, estimator: str) -> None:
        rows = []
        for name, row in by_model.drop("average").sort_values("delta_aic", kind="stable").iterrows():
            answer = "–" if np.isnan(row["estimate"]) else number.cell(row)
            rows.append([self.plain_name(name), answer, f"{row['delta_aic']:.1f}", f"{row['weight']:.0%}"])
        level = number.level or self.question.level
        heading = capitalised(number.name) + (f" ({number.unit})" if number.unit else "")
        caption = (
            f"The answer by each model's {estimator}, with {100 * level:g}% limits. The data cannot "
            f"tell apart models whose AIC differs by less than {CLOSE_AIC:g}."
        )
        if by_model.loc["average", COLUMNS].notna().any():
            rows.append(["Their average", number.cell(by_model.loc["average"]), "", "100%"])
            caption += (
                " The average weighs each by how well it fits, so its limits allow for not knowing which is right."
            )
        section.table(caption, ["Model", heading, "AIC above the best", "Weight"], rows)


def _span(rows: pd.DataFrame, number: KeyNumber) -> str:
    if (estimates := rows["estimate"].dropna()).empty:
        return f"the {number.name} out of reach"
    low, high = number.say(estimates.min()), number.say(estimates.max())
    return f"the {number.name} at {low}" if low == high else f"the {number.name} between {low} and {high}"


class _Ranked(NamedTuple):
    table: Table | None  # from `ba.rank`
    skipped: list[Skipped]


class Ranking(Topic):
    """The user's models are ranked in every output; a single model against its usual rivals, only in the report."""

    @property
    def _p(self) -> float:
        """The quantile that the table gives for each model, after which its JSON keys are named."""
        return 0.1 if 0.1 in self.subject.p or not self.subject.p else self.subject.p[0]

    @cached_property
    def ranked(self) -> _Ranked:
        subject, skipped = self.subject, list[Skipped]()
        fits = subject.every
        if not subject.compares_models:
            candidates = self.findings[Rivals].candidates
            fits = [] if candidates is None else list(candidates.fits.values())
        fits = _best_of_each_model(fits)
        if len({fit.method for fit in fits}) > 1:  # a mixed table would compare estimators as well as models
            with attempt("ranking by MLEs alone, so it mixes estimators", skipped):
                fits = [fit if fit.method == "mle" else fit.model.mle().with_interval(subject.interval) for fit in fits]
        if len(fits) < 2:
            return _Ranked(None, skipped)
        without_lives: list[Skipped] = []
        with attempt("life in use in the ranking", without_lives):
            shows_lives = subject.compares_models and subject.p and not no_unit_failed(subject.model)
            at = subject.at if shows_lives else None
            return _Ranked(rank(*fits, at=at, p=self._p), skipped)
        with attempt("ranking, so only the first model is reported", skipped):
            return _Ranked(rank(*fits), skipped + without_lives)
        return _Ranked(None, skipped)

    @property
    def _of_users_models(self) -> Table | None:
        return self.ranked.table if self.subject.compares_models else None

    def _new_warnings(self, ranked: Table) -> list[str]:
        """Those besides the warnings of the reported model's fits, and of usual rivals that fit too badly to matter."""
        fits, rivals = list(self.subject.fits), self.findings[Rivals]
        if not self.subject.compares_models and rivals.candidates is not None:
            fits += [fit for name, fit in rivals.candidates.fits.items() if name not in rivals.as_good]
        told = {labelled(fit.model.heading, text) for fit in fits for text in fit.warnings}
        return [text for text in ranked.attrs["warnings"] if text not in told]

    def skipped(self) -> list[Skipped]:
        return self.ranked.skipped if self.subject.compares_models else []

    def printed_details(self) -> list[str]:
        paragraphs = []
        if averages := self.subject.averages:
            labels = distinct([each.candidates[0].fit.label for each in averages])
            weights = {label: each.weights.map("{:.3f}".format) for label, each in zip(labels, averages, strict=True)}
            caption = "The average of the models, with these weights:"
            paragraphs.append(captioned(caption, pd.DataFrame(weights).fillna("–")))
        if (ranked := self._of_users_models) is not None:
            # Only differences between the scores matter, so each keeps its first decimal however large it is.
            scores = ranked[[name for name in ("aic", "bic", "elpd_loo") if name in ranked]]
            shown = scores.map("{:.1f}".format, na_action="ignore").join(ranked[[*_life_columns(ranked), "close"]])
            caption = "The models, the best first. The data cannot tell a close one from the best."
            paragraphs.append(captioned(caption, shown))
        return paragraphs

    def printed_warnings(self) -> list[str]:
        return [] if (ranked := self._of_users_models) is None else self._new_warnings(ranked)

    def overall_record(self) -> dict[str, Any]:
        """With several use conditions, the first one's life also stands under the plain keys, such as "B10"."""
        if (ranked := self._of_users_models) is None:
            return {}
        first = _life_columns(ranked)[:1]
        plain = {f"B{100 * self._p:g}{end}": ranked[life + end] for life in first for end in ("", " lower", " upper")}
        return {"ranking": ranked.assign(**plain)}

    def overall_tables(self) -> dict[str, pd.DataFrame]:
        return {} if (ranked := self._of_users_models) is None else {"ranking": ranked}

    def write(self, page: Page) -> None:
        section, ranked, rivals = page[FIT], self.ranked.table, self.findings[Rivals]
        if ranked is not None:
            columns = {
                "Model": [Coded(rivals.plain_name(heading), heading) for heading in ranked.index],
                "Parameters": ranked["parameters"],
                "AIC": [f"{value:,.1f}" for value in ranked["aic"]],
                "BIC": [f"{value:,.1f}" for value in ranked["bic"]],
            }
            score, better = ("PSIS-LOO", "higher") if "elpd_diff" in ranked else ("AIC", "lower")
            if "elpd_diff" in ranked:
                columns["PSIS-LOO"] = [f"{row.elpd_loo:,.1f} ± {row.loo_se:.1f}" for row in ranked.itertuples()]
                columns["Largest Pareto k"] = [f"{value:.2f}" for value in ranked["pareto_k"]]
            columns[f"Near the best by {score}?"] = ["yes" if close else "no" for close in ranked["close"]]
            caption = f"Models in order of {score} ({better} is better)."
            section.table(caption, list(columns), list(zip(*columns.values(), strict=True)))
            section.items(self._new_warnings(ranked), "note")
        if skipped := [*(() if self.subject.compares_models else rivals.refused), *self.ranked.skipped]:
            # Each names a formula, which is for the analyst.
            section.say(f"{counted(len(skipped), 'comparison')} could not be made; the last section says why.", "note")
            section.advice += [each.notice for each in skipped]


def _life_columns(ranked: pd.DataFrame) -> list[str]:
    """A ranking's columns of life in use, one for each distinct use condition. They are those that have limits."""
    return [name for name in ranked if f"{name} lower" in ranked]


def _best_of_each_model(fits: list[Fit]) -> list[Fit]:
    """Each model's posterior, or else its MLE, or else its first fit."""
    best: dict[tuple[str, str | None], Fit] = {}
    for fit in sorted(fits, key=lambda fit: ("posterior", "mle", fit.method).index(fit.method)):
        best.setdefault((fit.model.heading, fit.model.definition.where), fit)
    return list(best.values())
