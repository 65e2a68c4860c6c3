"""Tables that carry their warnings, and how numbers and tables are shown to people."""

import math
import sys
from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.messages import in_encoding

COLUMNS = ["estimate", "se", "lower", "upper"]
_AS_GOOD_AS_CERTAIN = 1e-9  # a probability nearer to 1 has more nines than are ever printed
_NO_MATHS = "tex2jax_ignore mathjax_ignore"  # HTML classes, without which a notebook takes a user's $ for mathematics
_MOST_ROUNDED = 1000  # rows; pandas shows only the ends of a long table, so rounding all of it would be time wasted


class _Warned:
    """What tables and their columns share: whatever pandas derives from them still prints their warnings."""

    attrs: dict[Any, Any]

    def _with_warnings(self, text: str) -> str:
        return "\n".join([text, *warning_lines(self.attrs.get("warnings", ()))])

    def __finalize__(self, other: Any, method: str | None = None, **options: Any) -> Any:
        """pandas drops the `attrs` of tables that it joins, unless they are equal."""
        super().__finalize__(other, method, **options)  # type: ignore[misc]
        if method in ("concat", "merge"):
            parts = getattr(other, "input_objs", None) or getattr(other, "objs", None) or (other.left, other.right)
            if warnings := [text for part in parts for text in part.attrs.get("warnings", ())]:
                self.attrs["warnings"] = list(dict.fromkeys(warnings))
        return self


class Table(_Warned, pd.DataFrame):
    """A DataFrame that prints only the digits that its errors justify, and its `attrs["warnings"]` beneath.

    It holds every digit, and `pd.DataFrame(table)` prints as pandas does. What is derived from it, as by `round`,
    `head` or a choice of columns, prints pandas' own digits and the same warnings.
    """

    @property
    def _constructor(self) -> type["Table"]:
        return _DerivedTable

    @property
    def _constructor_sliced(self) -> type["_DerivedSeries"]:
        return _DerivedSeries

    def __repr__(self) -> str:
        with self._every_column():
            return self._with_warnings(repr(self._shown()))

    def _repr_html_(self) -> str | None:
        with self._every_column():
            page = self._shown()._repr_html_()
        return page and f'<div class="{_NO_MATHS}">{page}{_warnings_html(self.attrs.get("warnings", ()))}</div>'

    def _shown(self) -> pd.DataFrame:
        return for_people(self) if len(self) <= _MOST_ROUNDED else pd.DataFrame(self)

    @staticmethod
    def _every_column() -> Any:
        """pandas would put "..." for the middle ones, such as a ranking's AIC, and for the end of a model's name."""
        return pd.option_context("display.max_columns", None, "display.max_colwidth", None)


class _DerivedTable(Table):
    """Its digits are the user's choice, as after `round`."""

    def _shown(self) -> pd.DataFrame:
        return pd.DataFrame(self)


class _DerivedSeries(_Warned, pd.Series):
    """A column or a row of a table."""

    @property
    def _constructor(self) -> type["_DerivedSeries"]:
        return _DerivedSeries

    @property
    def _constructor_expanddim(self) -> type[Table]:
        return _DerivedTable

    def __repr__(self) -> str:
        return self._with_warnings(super().__repr__())


class Number(float):
    """A float that prints its warnings beneath itself."""

    warnings: list[str]

    def __new__(cls, value: float, warnings: Iterable[str] = ()) -> "Number":
        number = super().__new__(cls, value)
        number.warnings = list(warnings)
        return number

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *warning_lines(self.warnings)])


def table(data: Any, warnings: Iterable[str] = (), index: Any = None, columns: Any = None, **attrs: Any) -> Table:
    """A `Table` of these data, with each warning once and any other `attrs`."""
    result = Table(data, index=index, columns=columns)
    result.attrs = {"warnings": list(dict.fromkeys(warnings)), **attrs}
    return result


def limits_only(rows: pd.DataFrame) -> Table:
    """A table of predictions with its estimates and their standard errors left blank."""
    blank = [name for name in rows if name in ("estimate", "se")]
    return table(rows.assign(**dict.fromkeys(blank, np.nan)), **rows.attrs)


def warning_lines(warnings: Iterable[str]) -> list[str]:
    """Lines that can be printed, whatever signs the warnings hold."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return [in_encoding(f"Warning: {text}", encoding) for text in warnings]


def _warnings_html(warnings: Iterable[str]) -> str:
    return "".join(f"<p><b>Warning:</b> {escape(text)}</p>" for text in warnings)


def rounded(value: Any, se: float = math.nan, digits: int = 4) -> str:
    """A number as text, down to the second digit of its standard error or, without one, to at most `digits`."""
    if value is None:
        return ""
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return f"{value:,}"
    if not isinstance(value, float | np.floating):
        return str(value)
    value = float(value)
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    magnitude = math.floor(math.log10(abs(value)))
    if 0 < se < math.inf:
        digits = min(max(magnitude - math.floor(math.log10(se)) + 2, 2), 10)
    if not -5 < magnitude < 9:
        return f"{value:.{digits - 1}e}"
    places = digits - 1 - magnitude
    text = f"{round(value, places):,.{max(places, 0)}f}"
    return text.rstrip("0").rstrip(".") if places > 0 and not 0 < se < math.inf else text


def rounded_row(row: Any) -> list[str]:
    """Estimate, se, lower and upper, each to the digits that the distance to the nearer limit justifies."""
    estimate, se, lower, upper = (float(row[name]) for name in COLUMNS)
    gaps = [gap for gap in (se, (estimate - lower) / 2, (upper - estimate) / 2) if 0 < gap < math.inf]
    step = min(gaps, default=math.nan)
    if math.isnan(estimate):  # a limit that stands alone
        return [rounded(estimate), rounded(se), _lone_limit(lower), _lone_limit(upper)]

    def limit(value: float) -> str:
        if 0 < 1 - value < step:  # a probability that must not be rounded up to 1
            return rounded(value, 1 - value) if 1 - value > _AS_GOOD_AS_CERTAIN else "1"
        return rounded(value, max(step, abs(value - estimate) / 4))

    return [rounded(estimate, step), rounded(se, digits=2), limit(lower), limit(upper)]


def _lone_limit(value: float) -> str:
    return rounded(value, (1 - value) / 2) if 0.9 < value < 1 else rounded(value, digits=3)


def as_text(frame: pd.DataFrame) -> str:
    """A table for a terminal, without its warnings."""
    return for_people(frame).to_string()


def _cell(value: Any) -> str:
    # A probability must not look certain.
    is_nearly_one = isinstance(value, float) and _AS_GOOD_AS_CERTAIN < 1 - value < 1e-4
    return rounded(value, 1 - value) if is_nearly_one else rounded(value)


def for_people(frame: pd.DataFrame) -> pd.DataFrame:
    """Each cell as text, rounded as `rounded` and `rounded_row` do."""
    shown = pd.DataFrame(frame).map(_cell).astype(object)
    if "r_hat" in frame.columns:
        shown["r_hat"] = [f"{value:.3f}".replace("nan", "–") for value in frame["r_hat"]]
    for prefix in dict.fromkeys(column[:-1] if isinstance(column, tuple) else () for column in frame.columns):
        names = [(*prefix, name) if prefix else name for name in COLUMNS]
        if all(name in frame.columns for name in names) and len(frame):
            shown[names] = [rounded_row(dict(zip(COLUMNS, row, strict=True))) for row in frame[names].to_numpy()]
    # Python prints to a file or a pipe on Windows in an encoding that has no such sign.
    return shown.map(lambda cell: {"∞": "inf", "-∞": "-inf"}.get(cell, cell)).astype(object)


def notebook_html(lines: Iterable[str] = (), table: pd.DataFrame | None = None, warnings: Iterable[str] = ()) -> str:
    """Some lines, of which the first is a heading; a table, rounded as it is for a terminal; and the warnings.

    Every text is escaped, since any of them may hold a user's words.
    """
    shown = [escape(line) if number else f"<b>{escape(line)}</b>" for number, line in enumerate(lines)]
    parts = [f"<p>{'<br>'.join(shown)}</p>"] if shown else []
    if table is not None:
        with pd.option_context("display.max_colwidth", None):
            parts.append(for_people(table).to_html(escape=True, border=0, max_rows=pd.get_option("display.max_rows")))
    return f'<div class="{_NO_MATHS}">{"".join(parts)}{_warnings_html(warnings)}</div>'


Printout = tuple[list[str], pd.DataFrame | None, list[str]]  # some lines, a table and the warnings


class Printed:
    """A result that prints the same in a terminal and in a notebook."""

    def _printout(self) -> Printout:
        raise NotImplementedError

    def __repr__(self) -> str:
        lines, rows, warnings = self._printout()
        return "\n".join([*lines, *([] if rows is None else [as_text(rows)]), *warning_lines(warnings)])

    def _repr_html_(self) -> str:
        return notebook_html(*self._printout())
