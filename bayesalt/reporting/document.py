"""A report as sections of plain blocks, and its rendering to one self-contained HTML page."""

import base64
import datetime
import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from bayesalt.base.errors import BayesaltError, DataError
from bayesalt.base.messages import Notice, capitalised
from bayesalt.base.tables import rounded
from bayesalt.data.words import typeset
from bayesalt.reporting.estimates import Skipped

ANSWER = "The answer"
TEST = "The test"
MODEL = "The model"
PICTURES = "Pictures"
IN_USE = "At use conditions"
FIT = "Does it fit?"
RESTS_ON = "What the answer rests on"
SAMPLER = "Sampler diagnostics"
TO_REPEAT = "To repeat it"
_TITLES = (ANSWER, TEST, MODEL, PICTURES, IN_USE, FIT, RESTS_ON, SAMPLER, TO_REPEAT)

MOST_ROWS = 200  # of a table; a longer one is for a CSV file
MOST_CONDITIONS = 12  # use conditions that get a table each
_MOST_UNBROKEN = 20  # lines of a table that is kept on one printed page, of which they fill a third
_FIGURE_INCHES = (7.6, 3.1)  # without a legend; in print, about a quarter of a page
_SVG_DPI = 72  # matplotlib's SVG is always in points
_TALL_INCHES = (7.6, 3.9)
_FIGURE_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "bayesalt",
    "font.size": 10,
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


class Coded(NamedTuple):
    """A cell with a plain name, and under it the code by which warnings and the library's tables know it."""

    name: str
    code: str


Cell = str | tuple[str, ...]  # plain text, or an estimate followed by lines of small type
Grid = tuple[str, list[str], list[list[Cell]]]  # a table's caption, header and rows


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
    """A title and its blocks: paragraphs, lists, tables and figures. The template escapes every text."""

    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)
    advice: list[Notice] = field(default_factory=list)  # its notices that have a remedy, in full, for the last section

    def extend(self, other: "Section") -> None:
        self.blocks += other.blocks
        self.advice += other.advice

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text})

    def continue_under(self, text: str) -> None:
        """Start a subsection, if the section has subsections and is not in this one already."""
        headings = [block["text"] for block in self.blocks if block["kind"] == "heading"]
        if headings and headings[-1] != text:
            self.heading(text)

    def say(self, text: str, style: str = "", title: str = "") -> None:
        """A paragraph, if there is any text. Its style is "lead", "note", "warning", "good", "bad" or "code"."""
        if text:
            self.blocks.append({"kind": "text", "text": text, "style": style, "title": title})

    def skip(self, what: str, reason: str) -> None:
        """Say that something is left out, and why."""
        self.say(self.without_remedy(Skipped(what, reason).notice), "note")

    def without_remedy(self, text: str) -> str:
        """A notice's cause. Its remedy speaks to whoever runs the program, so it is kept for the last section."""
        notice = Notice.of(text)
        if notice.remedy:
            self.advice.append(notice)
        return notice.cause

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        """If the block is refused, say why, and go on without it."""
        try:
            yield
        except BayesaltError as error:
            self.skip(*Skipped.from_error(what, error))

    def items(self, texts: Iterable[str], style: str = "") -> None:
        """A list, in which each text stands once. It continues a list of the same style that the section ends with."""
        texts = [self.without_remedy(text) for text in texts if text]
        if self.blocks and self.blocks[-1]["kind"] == "list" and self.blocks[-1]["style"] == style:
            texts = self.blocks.pop()["texts"] + texts
        if texts:
            self.blocks.append({"kind": "list", "texts": list(dict.fromkeys(texts)), "style": style})

    def table(self, caption: str, header: Sequence[str], rows: Sequence[Sequence[Any]], words: int = 1) -> None:
        """The first `words` columns are text, and the rest are numbers. With no rows there is no table."""
        if len(rows) > MOST_ROWS:
            caption += f" The first {MOST_ROWS} of {len(rows):,} rows."
        header = [capitalised(name) if _begins_with_word(name) else name for name in header]
        cells = [[cell if isinstance(cell, tuple) else _shown(cell) for cell in row] for row in rows[:MOST_ROWS]]
        lines = sum(max(len(cell) if isinstance(cell, tuple) else 1 for cell in row) for row in cells)
        if cells:
            layout = {"words": words, "is_long": lines > _MOST_UNBROKEN}
            self.blocks.append({"kind": "table", "caption": caption, "header": header, "rows": cells, **layout})

    def frame(self, caption: str, frame: pd.DataFrame, digits: int = 3) -> None:
        """A table from a DataFrame, with its index if that is named."""
        plain = pd.DataFrame(frame).reset_index(drop=not any(frame.index.names), allow_duplicates=True)
        numeric = [column.dtype.kind in "iuf" for _, column in plain.items()]
        rows = [[_shown(cell, digits) for cell in row] for row in plain.astype(object).to_numpy().tolist()]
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
        """A figure by a function of `plot`. One with `panels` takes the whole figure; probability paper is `tall`."""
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


class Page(dict[str, Section]):
    """The report while the topics write it: its sections by title. A new title adds a section at the end."""

    def __init__(self, titles: Sequence[str] = _TITLES) -> None:
        super().__init__({title: Section(title) for title in titles})
        self.subtitle = ""
        self.verdicts = Section("")  # which follow the opening sentences
        self.warnings: list[str] = []  # about what only the report shows; they join the others on the first screen

    def __missing__(self, title: str) -> Section:
        return self.setdefault(title, Section(title))


def _begins_with_word(heading: str) -> bool:
    """A symbol, such as "p", "df" or "r_hat", keeps its case."""
    return len(heading) > 2 and heading.split(" ")[0].replace("-", "").isalpha()


def _shown(cell: Any, digits: int = 4) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    text = rounded(cell, digits=digits)
    return typeset(text) if isinstance(cell, float) else text


def html(cover: Cover, subtitle: str, sections: Sequence[Section]) -> str:
    """The whole page."""
    import jinja2

    loader = jinja2.PackageLoader("bayesalt.reporting")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template("report.html").render(cover=cover, subtitle=subtitle, sections=sections)


def markdown_table(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    """A table for a Markdown page, in which no cell is taken for markup."""

    def line(cells: Sequence[Any]) -> str:
        texts = (
            " ".join(rounded(cell).split()).replace("|", r"\|").replace("<", "&lt;").replace("*", r"\*")
            for cell in cells
        )
        return f"| {' | '.join(texts)} |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])
