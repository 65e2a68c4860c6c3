"""A source's printed figures beside ours."""

import re
from pathlib import Path

from bayesalt.api.fit import Fit
from bayesalt.base.errors import DataError
from bayesalt.base.messages import nearest
from bayesalt.base.tables import rounded
from bayesalt.checks.nested import likelihood_ratio
from bayesalt.formulas.parsing import name_key
from bayesalt.reporting.document import markdown_table
from bayesalt.study.schema import Published

_FIGURE = re.compile(r"(.+?)(?: (se|lower|upper))?")
_SIGNATURE = "Rewritten by `bayesalt run`"


def ours(fit: Fit, name: str, at: dict[str, object] | None) -> float:
    """A figure by name: loglik, aic, bic, "LR term", or a parameter, B-life or "mean life", perhaps with se, lower
    or upper.
    """
    if name in ("loglik", "aic", "bic"):
        return float(getattr(fit, name))
    quantity, column = _FIGURE.fullmatch(name).groups("estimate")  # type: ignore[union-attr]
    if quantity == "mean life":
        return float(fit.mean_life(at)[column].iloc[0])
    if re.fullmatch(r"B\d+(\.\d+)?", quantity):
        return float(fit.quantile(float(quantity[1:]) / 100, at)[column].iloc[0])
    values = likelihood_ratio(fit)["statistic"].add_prefix("LR ") if name.startswith("LR ") else fit.summary()[column]
    for known, value in values.items():
        if name_key(str(known)) == name_key(quantity):
            return float(value)
    raise DataError(f"There is no figure {name!r}. {nearest(quantity, values.index)}")


def comparison(fits: list[Fit], published: Published) -> str:
    rows = [
        [name, f"{printed:.10g}", *(rounded(ours(fit, name, published.at), digits=6) for fit in fits)]
        for name, printed in published.figures.items()
    ]
    source = f"Source: {published.source}."
    if published.at:
        source += f" Lives are at {', '.join(f'{name} = {value}' for name, value in published.at.items())}."
    table = markdown_table(["figure", "printed", *(fit.label for fit in fits)], rows)
    return "\n\n".join([f"## `{fits[0].model.heading}`", source, table, published.notes.strip()]).rstrip()


def place(out: Path, stem: str) -> Path:
    """Where the page goes: beside the report, unless a page that somebody else wrote has that name."""
    usual = out / f"{stem}.md"
    taken = usual.is_file() and _SIGNATURE.encode() not in usual.read_bytes()
    return out / stem / "published.md" if taken else usual


def page(title: str, study: str, comparisons: list[str]) -> str:
    head = [f"# {title}: printed figures beside ours", f"{_SIGNATURE} from `{study}`."]
    return "\n\n".join(head + comparisons) + "\n"
