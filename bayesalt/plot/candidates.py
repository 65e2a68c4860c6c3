"""The candidates of an average, fanning out from the data to the use conditions."""

import numpy as np
from matplotlib.axes import Axes

from bayesalt.api.average import Average
from bayesalt.api.fit import Fit
from bayesalt.base.docstrings import with_shared_help
from bayesalt.base.errors import DataError
from bayesalt.base.messages import capitalised, distinct
from bayesalt.data import naming, words
from bayesalt.plot import style
from bayesalt.plot.life_stress import Held, along, is_discrete, position, quantiles

_LEAST_DRAWN = 0.005  # a weight that the legend would show as 0%


@with_shared_help
def candidates(
    average: Average,
    at: Held = None,
    p: float = 0.1,
    factor: str | None = None,
    *,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """A life quantile against one stress by each model of an average, within the band of the average itself.

    The heavier a model's weight, the thicker its line. Those with next to none are not drawn.

    Parameters
    ----------
    average
        The result of `ba.average`.
    at
        The use conditions, to which the lines are carried. A stress that is not given is held at its middle level.
    p
        The fraction failed of the life quantile.
    factor
        The stress; by default the one whose law differs most among the models.
    level
        The confidence level of the band.
    {ax}

    Returns
    -------
    Axes
    """
    if not isinstance(average, Average):
        raise DataError(f"This takes the result of ba.average, not a {type(average).__name__}.")
    k = position(average, factor or disputed_stress(average))
    variable, grid = average.model.test.variables[k], along(average, k, at)
    if is_discrete(average, k):
        raise DataError(f"Nothing is known between the levels of {variable.name}, so there are no lines to draw.")
    ax = quantiles(average, variable.name, at, [p], level=level, ax=ax, legend=False)
    own = next(line for line in ax.lines if line.get_label() == words.life_name(p))
    own.set(linewidth=2.2, linestyle="--", label=f"{words.life_name(p)} life, average", zorder=4)
    drawn = average.weights[average.weights >= _LEAST_DRAWN].nlargest(len(style.COLORS) - 1)
    names = distinct([_label(average, str(name), variable.name) for name in drawn.index])
    for number, (label, (name, weight)) in enumerate(zip(names, drawn.items(), strict=True), 1):
        life = average.fits[str(name)].quantile(p, grid)["estimate"].replace(np.inf, np.nan)
        line = {"color": style.color(number), "linewidth": 0.8 + 2.5 * weight}
        ax.plot(grid[variable.name], life, label=style.text(f"{label}, {weight:.0%}"), **line)
    style.years_beside(ax, "y", average)
    return style.finish(ax, style.stress_label(variable), style.time_label(average), average, at=at)


def disputed_stress(average: Average) -> str:
    """The stress with the most different laws among the models; of several, the first."""
    laws: dict[str, set[tuple[str, ...]]] = {
        variable.name: set() for variable in average.model.test.variables if not variable.categorical
    }
    if not laws:
        raise DataError("These models have no stress to draw life against.")
    for fit in average.fits.values():
        for name, own in laws.items():
            own.add(_terms(fit, name))
    return max(laws, key=lambda name: len(laws[name]))


def _terms(fit: Fit, stress: str) -> tuple[str, ...]:
    return tuple(
        own.name for variable in fit.model.test.variables if variable.name == stress for own in variable.factors
    )


def _label(average: Average, name: str, stress: str) -> str:
    """The user's own name for a model, or else its family and its law in this stress."""
    fit = average.fits[name]
    if name != fit.model.heading:
        return name
    terms = naming.terms(fit.model.test)
    law = naming.law_name([terms[name] for name in _terms(fit, stress) if name in terms]).removesuffix(f" in {stress}")
    return ", ".join(filter(None, [capitalised(naming.family_name(fit.model.family)), law]))
