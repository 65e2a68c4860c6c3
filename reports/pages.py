"""What the scripts of the reports share: numbers, tables and figures as Markdown."""

import io

import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from bayesalt.base.output import whole_file
from bayesalt.base.tables import rounded
from bayesalt.reporting.document import markdown_table as table

__all__ = ["draws", "interval", "limits", "number", "panels", "picture", "table"]

WIDTH, DOTS_PER_INCH = 8.4, 100  # about as wide as a rendered page
COLOURS = 128  # a palette of these makes the file a third of the size


def number(value, digits=3):
    return rounded(float(value), digits=digits)


def interval(estimate, lower, upper, digits=3):
    """As in "3.76 (3.69 to 3.89)"."""
    return f"{number(estimate, digits)} ({number(lower, digits)} to {number(upper, digits)})"


def limits(row, digits=3):
    """The `interval` of one row of a fit's table."""
    return interval(row["estimate"], row["lower"], row["upper"], digits)


def draws(fit):
    """A posterior's draws, or a bootstrap's estimates, with a column for each row of the fit's summary."""
    names = fit.summary().index
    return pd.DataFrame(fit.model.parameters.natural(fit.draws).reshape(-1, len(names)), columns=names)


def panels(rows=1, columns=1, height=3.8, **shared):
    """A new figure as wide as the page and `height` inches tall, and a flat array of its axes."""
    figure = Figure((WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def picture(figure, path, description):
    """Save a figure at `path`, in the report's folder of figures, and return the Markdown that shows it."""
    full = io.BytesIO()
    figure.savefig(full, format="png", dpi=DOTS_PER_INCH)
    with whole_file(path) as scratch:
        small = Image.open(full).convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
        small.save(scratch, format="png", optimize=True)
    return f"![{description}]({path.parent.name}/{path.name})"
