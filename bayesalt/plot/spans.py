"""The conditions, and the times, at which any curve of life is drawn."""

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from bayesalt.api.base_model import BaseModel
from bayesalt.api.fit import Fitted
from bayesalt.base.errors import DataError
from bayesalt.base.messages import nearest
from bayesalt.checks.result import MOST_CELLS, require_fitted
from bayesalt.data.conditions import At, Conditions, conditions
from bayesalt.life import backend
from bayesalt.life.backend import Array
from bayesalt.life.lifetimes import Lifetimes
from bayesalt.life.links import LOG
from bayesalt.life.schedule import Schedule
from bayesalt.planning.scenario import Scenario
from bayesalt.plot import style

_MOST_CHANGES = 30  # of stress that are marked; more would fill the figure
_PAST_FINITE = 1e3  # times the last finite life: how far a curve is followed on which some units never fail
_VISIBLE_WEIGHT = 0.2  # of an equal share; a candidate with less hardly shapes an average's band


def predictor_of(fit: Fitted | Scenario) -> Fitted:
    """A scenario predicts as a fit does, from its true parameters and without limits."""
    return fit._truth if isinstance(fit, Scenario) else require_fitted(fit)


def each_condition(fit: Fitted, at: At) -> list[tuple[str, Conditions]]:
    """Each condition by name; of more than can be told apart, an even choice."""
    where = conditions(require_fitted(fit).model.test, at)
    chosen = style.evenly(len(where), MOST_CELLS)
    return [
        (style.place(fit, where.condition(path)), where.only(k))
        for k, path in zip(chosen, where.path[chosen], strict=True)
    ]


def say_if_some(ax: Axes, fit: Fitted, at: At) -> None:
    if (asked := len(conditions(fit.model.test, at))) > MOST_CELLS:
        ax.set_title(f"{MOST_CELLS} of {asked:,} conditions", fontsize="small", loc="left")


def span(fit: Fitted, where: Conditions, first: float, last: float, logged: bool = True) -> Array:
    """Times between two quantiles of the units that can fail, and within the profile."""
    ends = []
    for own in (part.fit for part in fit.candidates if part.weight > _VISIBLE_WEIGHT / len(fit.candidates)):
        at = where.for_test(own.model.test)
        with backend.quiet():
            lives = Lifetimes(own.model.problem.life, own.estimate.theta, at.schedule)
            ends.append(lives.failing.quantile(np.repeat(at.path, 2), -np.log1p(-np.array([first, last]))))
            if lives.life.has_mass_at_ends:
                ends[-1] = _finite_ends(lives, at.path[0], first, last)
    # At or below a fatigue limit a quantile is infinite, and the times then run on well past the test's own.
    times = np.array(ends)
    low = times.min() if times.min() < np.inf else fit.model.problem.watched.time.max()
    high = times.max() if times.max() < np.inf else _PAST_FINITE * max(low, times[times < np.inf].max(initial=0.0))
    high = min(high, where.end)
    low = min(low, high / 2)
    if logged and fit.model.problem.life.axis is LOG:
        return np.geomspace(low, high, 60)
    return np.linspace(max(low, high / 1000), high, 120)


def _finite_ends(lives: Lifetimes, path: int, first: float, last: float) -> Array:
    """The first and the last of the lives between those shares that are neither 0 nor infinite."""
    shares = special.ndtr(np.linspace(special.ndtri(first), special.ndtri(last), 30))
    times = np.minimum(lives.quantile(np.full(len(shares), path), -np.log1p(-shares)), lives.schedule.horizon[path])
    if not len(known := times[(times > 0) & (times < np.inf)]):
        raise DataError("There is no curve to draw: nearly all units have failed from the start, or never do.")
    return known[[0, -1]]


def with_changes(time: Array, schedule: Schedule, path: int) -> tuple[Array, Array]:
    """The times with more after each change of stress, where the line turns sharply; and those changes."""
    changes = schedule.start.reshape(schedule.paths, -1)[path, 1:]
    changes = np.unique(changes[(changes > time[0]) & (changes < time[-1])])[:_MOST_CHANGES]
    after = (changes[:, None] * (1 + np.geomspace(1e-4, 0.3, 12))).ravel()
    return np.union1d(time, [*changes, *after[after < time[-1]]]), changes


def position(fit: Fitted | BaseModel, factor: str | None) -> int:
    """Which of the model's stresses a name means; by default the first."""
    variables = style.model_of(fit).test.variables
    for k, variable in enumerate(variables):
        if factor is None or variable.is_called(factor):
            return k
    if factor is None:
        raise DataError("The formula has no stress to plot against.")
    raise DataError(f"The formula has no stress {factor!r}.", nearest(factor, [own.name for own in variables]))
