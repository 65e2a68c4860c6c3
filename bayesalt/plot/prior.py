"""The lives that a prior implies."""

import numpy as np
from matplotlib.axes import Axes

from bayesalt.api.fit import Fit
from bayesalt.api.model import Model
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError, require_probability
from bayesalt.checks.curves import cells
from bayesalt.data import words
from bayesalt.data.conditions import At, conditions
from bayesalt.life.links import LOG
from bayesalt.limits.measures import QUANTILE
from bayesalt.plot import style

_MOST_CELLS = 8  # of the test's own, taken evenly
_MOST_CONDITIONS = 12


@with_shared_help
def prior_predictive(
    prior: Fit, at: At = None, p: float = 0.5, fit: Fit | None = None, *, ax: Axes | None = None
) -> Axes:
    """What the prior says of a life quantile at each tested stress and in use, beside the failures that were seen.

    The thick line holds half of the prior, and the thin one 95%.

    Parameters
    ----------
    prior
        The result of `model.prior_predictive()`.
    at
        The use conditions. A test under changing stress has no conditions of its own to show, and needs them.
    p
        The fraction failed of the life quantile.
    fit
        A fit to draw beneath it, such as the posterior.
    {ax}

    Returns
    -------
    Axes
    """
    if not isinstance(prior, Fit) or prior.method != "prior":
        given = f"the {prior.label}" if isinstance(prior, Fit) else f"a {type(prior).__name__}"
        raise DataError(f"This plot takes draws from the prior, not {given}.", "Give it model.prior_predictive().")
    p, model = require_probability("p", p), prior.model
    tested = []
    if isinstance(model, Model) and not model.test.paths.varies:
        every = list(cells(model))
        tested = [
            (cell, model.problem.seen.select(rows)) for cell, rows in every[style.thinned(len(every), _MOST_CELLS)]
        ]
    places = [{key: own for key, own in cell.items() if key != model.test.lot_column} for cell, _ in tested]
    labels = [style.place(prior, place) for place in places]
    if at is not None:
        where = conditions(model.test, at)
        places += [where.only(position) for position in range(min(len(where), _MOST_CONDITIONS))]  # type: ignore[misc]
        labels += [f"{style.place(prior, where.condition(path))} (use)" for path in where.path[:_MOST_CONDITIONS]]
    if not places:
        raise DataError("This test has no cells of constant stress at which to draw life.", "Give at=.")
    ax, position = style.axes(ax), np.arange(len(places))
    least = 1 / style.FARTHEST if model.problem.life.axis is LOG else -style.FARTHEST
    for number, own in enumerate([prior] if fit is None else [prior, fit]):
        height, shade = position + 0.3 * number, style.color(number)
        for level, width in ((0.95, 1.2), (0.5, 5.0)):
            rows = np.vstack([own.measure(QUANTILE, p, place, level=level).to_numpy() for place in places])
            middle, _, lower, upper = np.clip(rows, least, style.FARTHEST).T
            label = own.label if level == 0.5 else ""
            ax.hlines(height, lower, upper, color=shade, linewidth=width, label=label)
        ax.scatter(middle, height, marker="|", s=110, color=shade, zorder=3)
    for row, (_, seen) in enumerate(tested):
        kind = np.where(seen.right, "right", "failed")
        style.units(ax, seen.time, np.full(len(seen), row - 0.25), kind, upright=False, count=seen.count)
    style.time_scale(ax, "x", prior)
    ax.set_yticks(position, [style.text(label).replace(", ", "\n", 1) for label in labels], fontsize="small")
    ax.set_ylim(len(places) - 0.4, -0.6)
    ax.grid(False, axis="y")
    ax.set_title(f"The {words.life_name(p)} life", loc="left", fontsize="medium")
    ax.tick_params(axis="x", labelsize="small")
    return style.finish(ax, style.time_label(prior), "", fit, at=at)
