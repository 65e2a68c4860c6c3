"""What a notebook shows of a result. Every text is escaped here, since any of them may hold a user's words."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from bayesalt.results.tables import NO_MATHS, for_people, warnings_html


def page(lines: Iterable[str] = (), table: pd.DataFrame | None = None, warnings: Iterable[str] = ()) -> str:
    """Some lines, of which the first is a heading; a table, rounded as it is for a terminal; and the warnings."""
    shown = [escape(line) if number else f"<b>{escape(line)}</b>" for number, line in enumerate(lines)]
    parts = [f"<p>{'<br>'.join(shown)}</p>"] if shown else []
    if table is not None:
        with pd.option_context("display.max_colwidth", None):
            parts.append(for_people(table).to_html(escape=True, border=0, max_rows=pd.get_option("display.max_rows")))
    return f'<div class="{NO_MATHS}">{"".join(parts)}{warnings_html(warnings)}</div>'
