"""A report as sections of plain blocks, and its rendering to one self-contained HTML page."""

import base64
import datetime
import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayesalt.base.errors import BayesaltError, DataError
from bayesalt.base.messages import Notice, capitalised
from bayesalt.base.tables import rounded
from bayesalt.reporting.estimates import Skipped

MOST_ROWS = 200  # of a table; a longer one is for a CSV file
MOST_CONDITIONS = 12  # use conditions that get a table each
_FIGURE_INCHES = (7.6, 3.1)  # without a legend; in print, about a quarter of a page
_SVG_DPI = 72  # matplotlib's SVG is always in points
_TALL_INCHES = (7.6, 3.9)
_WORDED = ("text", "texts", "caption", "header", "rows")  # the keys of a block that hold words
_FIGURE_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "bayesalt",
    "font.size": 10,
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


@dataclass(frozen=True)
class Cover:
    """What heads the page."""

    title: str
    part: str = ""
    author: str = ""
    date: str | datetime.date = ""

    def __post_init__(self) -> None:
        if not isinstance(self.date, str | datetime.date):
            raise DataError(f"The date is text or a datetime.date, not {self.date!r}.")

    @property
    def facts(self) -> dict[str, str]:
        date = self.date if isinstance(self.date, str) else f"{self.date:%Y-%m-%d}"
        return {name: text for name, text in {"Part": self.part, "Author": self.author, "Date": date}.items() if text}


@dataclass
class Section:
    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # which the report shows on its first screen
    advice: list[str] = field(default_factory=list)  # notices with a remedy, which its last section gives in full

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text})

    def say(self, text: str, style: str = "", title: str = "") -> None:
        """A paragraph. Its style may be "lead", "note", "warning", "good", "bad", "code", or "own" for the user's."""
        if text:
            self.blocks.append({"kind": "text", "text": text, "style": style, "title": title})

    def skip(self, what: str, reason: str) -> None:
        """Say that something is left out, and why."""
        self.say(self.cause(Skipped(what, reason).notice), "note")

    def cause(self, text: str) -> str:
        """What a notice found. Its remedy speaks to whoever runs the program, so it is kept for the last section."""
        if Notice.of(text).remedy:
            self.advice.append(text)
        return Notice.of(text).cause

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        """If the block is refused, say why, and go on without it."""
        try:
            yield
        except BayesaltError as error:
            self.skip(*Skipped.of(what, error))

    def items(self, texts: Iterable[str], style: str = "") -> None:
        if texts := list(dict.fromkeys(map(self.cause, filter(None, texts)))):
            self.blocks.append({"kind": "list", "texts": texts, "style": style})

    def table(self, caption: str, header: Sequence[str], rows: Sequence[Sequence[Any]], words: int = 1) -> None:
        """The first `words` columns are text, and the rest are numbers. With no rows there is no table."""
        if len(rows) > MOST_ROWS:
            caption += f" The first {MOST_ROWS} of {len(rows):,} rows."
        header = [
            capitalised(name) if name.split(" ")[0].replace("-", "").isalpha() and len(name) > 2 else name
            for name in header
        ]
        cells = [[cell if isinstance(cell, str | tuple) else rounded(cell) for cell in row] for row in rows[:MOST_ROWS]]
        if cells:
            self.blocks.append({"kind": "table", "caption": caption, "header": header, "rows": cells, "words": words})

    def frame(self, caption: str, frame: pd.DataFrame, digits: int = 3) -> None:
        def shown(cell: Any) -> str:
            if isinstance(cell, bool):
                return "yes" if cell else "no"
            return rounded(cell, digits=digits)

        plain = pd.DataFrame(frame).reset_index(drop=not any(frame.index.names), allow_duplicates=True)
        numeric = [column.dtype.kind in "iuf" for _, column in plain.items()]
        rows = [list(map(shown, row)) for row in plain.astype(object).to_numpy().tolist()]
        self.table(caption, [str(name).replace("_", " ") for name in plain.columns], rows, [*numeric, True].index(True))

    def figure(
        self,
        caption: str,
        draw: Callable[..., Any],
        *arguments: Any,
        panels: bool = False,
        tall: bool = False,
        **options: Any,
    ) -> None:
        """A figure from a function of `plot`, which takes a whole figure if it has `panels`. Paper is `tall`."""
        import matplotlib
        from matplotlib.backends.backend_svg import FigureCanvasSVG
        from matplotlib.figure import Figure
        from matplotlib.layout_engine import ConstrainedLayoutEngine

        with self.attempt(f"figure “{caption}”"), matplotlib.rc_context(_FIGURE_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the reader's browser draws the text, with its own fonts
            figure, svg = Figure(_TALL_INCHES if tall else _FIGURE_INCHES, _SVG_DPI, layout="constrained"), io.BytesIO()
            FigureCanvasSVG(figure)  # so that text is measured once, as it will be drawn
            target = {"figure": figure} if panels else {"ax": figure.add_subplot()}
            draw(*arguments, **options, **target)
            for legend in filter(None, (ax.get_legend() for ax in figure.axes)):  # it lies below, and adds its height
                figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / figure.dpi)
            # savefig would draw the whole figure twice to do this.
            ConstrainedLayoutEngine().execute(figure)
            figure.set_layout_engine(None)
            figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
            image = base64.b64encode(svg.getvalue()).decode()
            self.blocks.append({"kind": "figure", "caption": caption, "image": image})

    def reword(self, change: Callable[[str], str]) -> None:
        """Put all but code and the user's own words through `change`."""

        def changed(value: Any) -> Any:
            return change(value) if isinstance(value, str) else type(value)(map(changed, value))

        for block in self.blocks:
            if block.get("style") not in ("code", "own"):
                block |= {key: changed(block[key]) for key in _WORDED if key in block}


def html(cover: Cover, subtitle: str, sections: Sequence[Section]) -> str:
    import jinja2

    loader = jinja2.PackageLoader("bayesalt.reporting")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template("report.html").render(cover=cover, subtitle=subtitle, sections=sections)


def markdown_table(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    def line(cells: Sequence[Any]) -> str:
        texts = (
            " ".join(rounded(cell).split()).replace("|", r"\|").replace("<", "&lt;").replace("*", r"\*")
            for cell in cells
        )
        return f"| {' | '.join(texts)} |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])
