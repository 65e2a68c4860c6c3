"""What a study presents besides the findings of its fits.

Tests that have not been run (simulations, a plan and a demonstration) are each an appendix to the text and the report.
A source's published figures are set beside ours on a Markdown page.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesalt.api.fit import LABELS, Fit
from bayesalt.base.errors import DataError
from bayesalt.base.messages import listed, nearest
from bayesalt.base.tables import rounded
from bayesalt.checks.ratios import likelihood_ratio
from bayesalt.formulas.parsing import name_key
from bayesalt.planning.scenario import Scenario
from bayesalt.reporting.document import Section, markdown_table
from bayesalt.reporting.outputs import jsonable
from bayesalt.reporting.terminal import captioned, wrapped
from bayesalt.study.schema import Published

if TYPE_CHECKING:  # it loads scipy.optimize, which would add a fifth to the time of an MLE
    from bayesalt.planning.demonstration import Demonstration

_COLUMNS = ["truth", "median", "bias", "rmse", "coverage", "coverage_se", "lower_coverage", "width", "failed_fits"]
_FIGURE_NAME = re.compile(r"(.+?)(?: (se|lower|upper))?")
_SIGNATURE = "Rewritten by `bayesalt run`"  # which marks a page as ours to replace


@dataclass(frozen=True)
class Appendix:
    """One result as text, as JSON and as a section of the report, which is drawn only if a report is written."""

    text: list[str]
    record: Any
    section: Callable[[], Section]
    warnings: list[str] = field(default_factory=list)


def simulation_appendix(name: str, scenario: Scenario, results: pd.DataFrame) -> Appendix:
    attrs = results.attrs
    section = Section(f"Simulation: {name}")
    section.say(repr(scenario), "code")
    caption = f"{attrs['replicates']:,} replicates, seed {attrs['seed']}; limits at {100 * attrs['level']:g}%."
    section.frame(caption, results[_COLUMNS])
    section.items(attrs["warnings"], "warning")
    record = jsonable({"name": name, "results": results, **attrs})
    warnings = [f"{name}: {text}" for text in attrs["warnings"]]
    text = [wrapped(_coverage(name, results)), captioned(f"{name}: {caption}", results[_COLUMNS])]
    return Appendix(text, record, lambda: section, warnings)


def _coverage(name: str, results: pd.DataFrame) -> str:
    """How often each method's limits held the truth, from its worst quantity to its best."""
    spans = []
    for method, shares in results["coverage"].dropna().groupby(level="method", sort=False):
        ends = dict.fromkeys(f"{100 * share:.0f}" for share in (shares.min(), shares.max()))
        spans.append(f"{' to '.join(ends)}% of the time ({LABELS.get(method, method)})")
    tests = f"In {results.attrs['replicates']:,} simulated tests ({name})"
    if not spans:
        return f"{tests}, no method gave limits."
    return f"{tests}, the {100 * results.attrs['level']:g}% limits held the true values {listed(spans)}."


def demonstration_appendix(test: "Demonstration", reliability: float, time: float) -> Appendix:
    section = Section("The demonstration test")
    advice = f"To show a reliability of {reliability:g} at {time:g}: {test!r}"
    caption = "The same test with more or fewer failures allowed, and its chance of passing at each true reliability."
    section.say(advice)
    section.frame(caption, test.table, digits=4)
    return Appendix([wrapped(advice), captioned(caption, test.table)], jsonable(vars(test)), lambda: section)


def _our_figure(fit: Fit, name: str, at: dict[str, object] | None) -> float:
    """Our value of a published figure.

    Its name is loglik, aic or bic; "LR" and a term, for that term's likelihood-ratio statistic; or a parameter, a
    B-life or "mean life", which se, lower or upper may follow.
    """
    if name in ("loglik", "aic", "bic"):
        return float(getattr(fit, name))
    quantity, column = _FIGURE_NAME.fullmatch(name).groups("estimate")  # type: ignore[union-attr]
    if quantity == "mean life":
        return float(fit.mean_life(at)[column].iloc[0])
    if re.fullmatch(r"B\d+(\.\d+)?", quantity):
        return float(fit.quantile(float(quantity[1:]) / 100, at)[column].iloc[0])
    values = likelihood_ratio(fit)["statistic"].add_prefix("LR ") if name.startswith("LR ") else fit.summary()[column]
    for known, value in values.items():
        if name_key(str(known)) == name_key(quantity):
            return float(value)
    raise DataError(f"There is no figure {name!r}. {nearest(quantity, values.index)}")


def published_comparison(fits: list[Fit], published: Published) -> str:
    """One model's section of the page of published figures."""
    rows = [
        [name, f"{printed:.10g}", *(rounded(_our_figure(fit, name, published.at), digits=6) for fit in fits)]
        for name, printed in published.figures.items()
    ]
    source = f"Source: {published.source}."
    if published.at:
        source += f" Lives are at {', '.join(f'{name} = {value}' for name, value in published.at.items())}."
    table = markdown_table(["figure", "printed", *(fit.label for fit in fits)], rows)
    return "\n\n".join([f"## `{fits[0].model.heading}`", source, table, published.notes.strip()]).rstrip()


def published_path(usual: Path, tables: Path) -> Path:
    """Where the published figures go: among the tables, if a page that somebody else wrote has the usual name."""
    taken = usual.is_file() and _SIGNATURE.encode() not in usual.read_bytes()
    return tables / "published.md" if taken else usual


def published_page(title: str, study_name: str, comparisons: list[str]) -> str:
    head = [f"# {title}: printed figures beside ours", f"{_SIGNATURE} from `{study_name}`."]
    return "\n\n".join(head + comparisons) + "\n"
