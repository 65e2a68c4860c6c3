"""The help of the arguments that public functions share, written once."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])


_SHARED = {
    "fit": """fit : Fit
    The result of any estimator.""",
    "predictor": """fit : Fit, Average or System
    The result of any estimator, of `ba.average` or of `ba.system`.""",
    "predictor_or_scenario": """fit : Fit, Average, System or Scenario
    Any of these. The curves of a `ba.Scenario` are the true ones, and have no band.""",
    "at": """at : dict or DataFrame, optional
    The conditions: a dict of stresses, in which lists are crossed; a table with a row for each condition; a stress
    profile; a `ba.mission` or a `ba.fleet`. With lots it may name a tested one, and is otherwise for a new lot. By
    default, each cell.""",
    "mode": """mode : str, optional
    One failure mode, or one part of a system, as if it acted alone.""",
    "limits": """level : float, default 0.95
    The confidence of the limits, or their probability in a posterior.
side : {"two", "lower", "upper"}, default "two"
    "lower" gives a one-sided lower limit, and leaves the upper one open.
interval : {"corrected", "profile", "wald"}, optional
    For a fit without draws. "corrected", the default, follows the likelihood and allows for the size of the test.
    "profile" leaves out that correction. "wald" is the delta method, as most other programs print it.""",
    "band": """level : float, default 0.95
    Of the band, whose edges are the limits that the fit's tables give.
ax : Axes, optional
    Where to draw. By default, on a new figure.""",
    "ax": """ax : Axes, optional
    Where to draw. By default, on a new figure.""",
    "figure": """figure : Figure or SubFigure, optional
    Where to draw the panels. By default, on a new figure.""",
    "sample": """data : bool or DataFrame, default False
    True adds the units that were tested at each condition, and never those of another. A table, such as one from
    `Scenario.simulate`, is read as the model's own is and drawn in its place.
times : list of float, optional
    At which to draw the curve. By default it covers the data that are drawn, or else nearly all lives.
label, color : str, optional
    The curve's name and colour, by which to tell several fits apart on one `ax`.""",
    "bins": """bins : int or list of float, optional
    The number of bars, or their edges. Bars cover only the ages that were watched, and an edge that would split the
    interval between two inspections moves to its end.""",
    "table": """Table
    A DataFrame with the columns estimate, se, lower and upper, and the warnings in `attrs["warnings"]`.""",
}


def with_shared_help(function: _Function) -> _Function:
    """Write out each line of the docstring that only names a shared description, as `{at}` does."""
    text = inspect.getdoc(function) or ""
    for name, description in _SHARED.items():
        text = text.replace(f"{{{name}}}", description)
    function.__doc__ = text
    return function
