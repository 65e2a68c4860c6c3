"""A report as sections of plain blocks, and its rendering to one self-contained HTML page."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayesalt.results.tables import rounded, rounded_row

_MOST_ROWS = 200


@dataclass
class Section:
    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def say(self, text: str, style: str = "") -> None:
        """A paragraph. Its style may be "lead", "note", "warning", "good", "bad" or "code"."""
        if text:
            self.blocks.append({"kind": "text", "text": text, "style": style})

    def items(self, texts: Iterable[str], style: str = "") -> None:
        if texts := list(dict.fromkeys(texts)):
            self.blocks.append({"kind": "list", "texts": texts, "style": style})

    def table(self, caption: str, header: Sequence[str], rows: Sequence[Sequence[Any]], words: int = 1) -> None:
        """The first `words` columns are text, and the rest are numbers."""
        cells = [
            [cell if isinstance(cell, str | tuple) else rounded(cell) for cell in row] for row in rows[:_MOST_ROWS]
        ]
        more = f" The first {_MOST_ROWS} of {len(rows):,} rows." * (len(rows) > _MOST_ROWS)
        self.blocks.append(
            {"kind": "table", "caption": caption + more, "header": list(header), "rows": cells, "words": words}
        )

    def frame(self, caption: str, frame: pd.DataFrame, digits: int = 3) -> None:
        plain = pd.DataFrame(frame).reset_index(drop=not any(frame.index.names), allow_duplicates=True)
        numeric = [column.dtype.kind in "iuf" for _, column in plain.items()]
        rows = [
            [("yes" if cell else "no") if isinstance(cell, bool) else rounded(cell, digits=digits) for cell in row]
            for row in plain.astype(object).to_numpy().tolist()
        ]
        self.table(caption, [str(name).replace("_", " ") for name in plain.columns], rows, [*numeric, True].index(True))

    def figure(
        self, caption: str, draw: Callable[..., Any], *arguments: Any, panels: bool = False, **options: Any
    ) -> None:
        """A figure from a function of `plot`, which takes a whole figure if it has `panels`."""
        import matplotlib
        from matplotlib.figure import Figure

        with (
            matplotlib.rc_context(
                {"svg.fonttype": "none", "svg.hashsalt": "bayesalt", "font.size": 10, "text.usetex": False}
            ),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "Glyph")  # the reader's browser draws the text, with its own fonts
            figure, image = Figure((6.8, 4.4), layout="constrained"), io.BytesIO()
            draw(*arguments, **options, **({"figure": figure} if panels else {"ax": figure.add_subplot()}))
            figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
        self.blocks.append({"kind": "figure", "caption": caption, "image": base64.b64encode(image.getvalue()).decode()})


def with_limits(row: Any, side: str = "two") -> tuple[str, str]:
    """A table cell: the estimate, and its limits in smaller type."""
    estimate, _, lower, upper = rounded_row(row)
    limits = {"two": f"{lower} to {upper}", "lower": f"at least {lower}", "upper": f"at most {upper}"}[side]
    return estimate, "assumed" if row["se"] == 0 else "no limits" if pd.isna(
        row["upper" if side == "upper" else "lower"]
    ) else limits


def html(title: str, subtitle: str, sections: Sequence[Section]) -> str:
    import jinja2

    loader = jinja2.PackageLoader("bayesalt.reporting")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template("report.html").render(
        title=title, subtitle=subtitle, sections=[section for section in sections if section.blocks]
    )


def markdown_table(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    def line(cells: Sequence[Any]) -> str:
        texts = (
            " ".join(rounded(cell).split()).replace("|", r"\|").replace("<", "&lt;").replace("*", r"\*")
            for cell in cells
        )
        return f"| {' | '.join(texts)} |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])
