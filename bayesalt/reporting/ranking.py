"""The models that the reported one is ranked against."""

from dataclasses import dataclass, field

from bayesalt.api.fit import Fit
from bayesalt.base.messages import labelled
from bayesalt.base.tables import Table
from bayesalt.checks.ranking import rank
from bayesalt.reporting.estimates import Skipped, attempt
from bayesalt.reporting.subject import Subject


@dataclass
class Ranking:
    table: Table | None = None  # from `ba.rank`
    warnings: list[str] = field(default_factory=list)  # besides those of the reported model's own fits
    skipped: list[Skipped] = field(default_factory=list)

    @property
    def lives(self) -> list[str]:
        """The columns of life in use, which are those with limits. There is one for each distinct use condition."""
        return [] if self.table is None else [name for name in self.table if f"{name} lower" in self.table]


def ranking(subject: Subject, fits: list[Fit], skipped: list[Skipped]) -> Ranking:
    """`skipped` are the models that could not be among the `fits`."""
    found, fits = Ranking(skipped=list(skipped)), _best_of_each_model(fits)
    if len({fit.method for fit in fits}) > 1:  # a mixed table would compare estimators as well as models
        with attempt("ranking by MLEs alone, so it mixes estimators", found.skipped):
            fits = [fit if fit.method == "mle" else fit.model.mle() for fit in fits]
    if len(fits) < 2:
        return found
    without_lives: list[Skipped] = []
    with attempt("life in use in the ranking", without_lives):
        with_lives = subject.p and not subject.question.only_lower_limits
        found.table = rank(*fits, at=subject.at if with_lives else None, p=subject.ranked_p)
    if found.table is None:
        with attempt("ranking, so only the first model is reported", found.skipped):
            found.table = rank(*fits)
            found.skipped += without_lives
    if found.table is not None:
        told = {labelled(fit.model.heading, text) for fit in subject.fits for text in fit.warnings}
        found.warnings = [text for text in found.table.attrs["warnings"] if text not in told]
    return found


def _best_of_each_model(fits: list[Fit]) -> list[Fit]:
    best: dict[tuple[str, str | None], Fit] = {}
    for fit in sorted(fits, key=lambda fit: ("posterior", "mle", fit.method).index(fit.method)):
        best.setdefault((fit.model.heading, fit.model.definition.where), fit)
    return list(best.values())
