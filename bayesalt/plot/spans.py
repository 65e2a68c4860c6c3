"""What figures of life share: their predictor, and the conditions and the times at which curves are drawn."""

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fitted, require_fitted
from bayesalt.base.errors import DataError
from bayesalt.base.messages import nearest
from bayesalt.checks.result import MOST_CELLS
from bayesalt.data.conditions import At
from bayesalt.data.stresses import Stresses
from bayesalt.data.use import Use
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.links import LOG
from bayesalt.life.lives import Lives
from bayesalt.planning.scenario import Scenario
from bayesalt.plot import style
from bayesalt.questions.predictor import Predictor, require_predictor

_MOST_CHANGES = 30  # of stress that are marked; more would fill the figure
_PAST_FINITE = 1e3  # times the last finite life: how far a curve is followed on which some units never fail
LEAST_DRAWN = 0.005  # the weight of a model that gets a line of its own; a legend would show less as 0%
_VISIBLE_WEIGHT = 0.2  # of an equal share; a candidate with less hardly shapes an average's band


def as_predictor(fit: Predictor | Scenario) -> Predictor:
    """A scenario predicts as a fit does, from its true parameters and without limits."""
    return fit._truth if isinstance(fit, Scenario) else require_predictor(fit)


def as_model(fit: Fitted | BaseModel) -> BaseModel:
    """For a figure of the data alone, which takes a model as well as its fit."""
    return fit if isinstance(fit, BaseModel) else require_fitted(fit).model


def model_with_data(fit: Predictor) -> BaseModel | None:
    """The model whose data a figure of life may mark, in the way that is registered for its kind; or None."""
    return fit.model if isinstance(fit, Fitted) else None


def position(stresses: Stresses, factor: str | None) -> int:
    """Which of the stresses a name means; by default the first."""
    for k, variable in enumerate(stresses.variables):
        if factor is None or variable.is_called(factor):
            return k
    if factor is None:
        raise DataError("The formula has no stress to plot against.")
    names = [variable.name for variable in stresses.variables]
    raise DataError(f"The formula has no stress {factor!r}.", nearest(factor, names))


def each_condition(fit: Predictor, at: At) -> list[tuple[str, Use]]:
    """Each condition with its name; of more than can be told apart, an even choice."""
    where = fit.stresses.read_trial(at)
    chosen = style.evenly(len(where), MOST_CELLS)
    return [(fit.stresses.describe_briefly(fit.stresses.condition(where, k)), where.only(k)) for k in chosen]


def note_conditions_left_out(ax: Axes, fit: Predictor, at: At) -> None:
    """Say so in the title, if `each_condition` chose only some."""
    if (asked := len(fit.stresses.read_trial(at))) > MOST_CELLS:
        ax.set_title(f"{MOST_CELLS} of {asked:,} conditions", fontsize="small", loc="left")


def span(fit: Predictor, where: Use, first: float, last: float, logged: bool = True) -> Array:
    """Times at one condition, from the share `first` of the units that can fail to `last`, and within any profile."""
    components = fit.uncertainty().components
    with backend.quiet():
        ends = np.array(
            [
                _ends(model.lives(estimate.theta, where), first, last)
                for weight, model, estimate in components
                if weight > _VISIBLE_WEIGHT / len(components)
            ]
        )
    # At or below a fatigue limit a quantile is infinite, and the times then run on well past the test's own.
    low = ends.min() if ends.min() < np.inf else fit.stresses.longest_time
    high = ends.max() if ends.max() < np.inf else _PAST_FINITE * max(low, ends[ends < np.inf].max(initial=0.0))
    high = min(high, where.end)
    low = min(low, high / 2)
    if logged and fit.axis is LOG:
        return np.geomspace(low, high, 60)
    return np.linspace(max(low, high / 1000), high, 120)


def _ends(lives: Lives, first: float, last: float) -> Array:
    """The quantiles at two shares or, where lives can be 0, the first and last between them that can be drawn."""
    if not lives.may_fail_at_start:
        return lives.failing.quantile(np.zeros(2, dtype=int), -np.log1p(-np.array([first, last])))
    shares = special.ndtr(np.linspace(special.ndtri(first), special.ndtri(last), 30))
    times = np.minimum(lives.quantile(np.zeros(len(shares), dtype=int), -np.log1p(-shares)), lives.horizon[0])
    if not len(finite := times[(times > 0) & (times < np.inf)]):
        raise DataError("There is no curve to draw: nearly all units have failed from the start, or never do.")
    return finite[[0, -1]]


def with_changes(time: Array, where: Use) -> tuple[Array, Array]:
    """The times with more after each change of stress, where the line turns sharply; and those changes."""
    changes = where.changes(0)
    changes = np.unique(changes[(changes > time[0]) & (changes < time[-1])])[:_MOST_CHANGES]
    after = (changes[:, None] * (1 + np.geomspace(1e-4, 0.3, 12))).ravel()
    return np.union1d(time, [*changes, *after[after < time[-1]]]), changes
