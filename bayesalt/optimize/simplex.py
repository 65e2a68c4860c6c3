"""The simplex method, for an objective that Newton's cannot climb."""

from collections.abc import Callable

import numpy as np

from bayesalt.optimize.newton import Array

_MOST_ATTEMPTS = 12  # a simplex can collapse on a kink, so it begins again, turned, until that gains nothing


def maximize_kinked(
    objective: Callable[[Array], float], start: Array, basis: Array, onto: Callable[[Array], Array]
) -> Array:
    """Maximise an objective with kinks and a cliff. `onto` moves a point that has passed the cliff back to its edge."""
    from scipy.optimize import minimize

    def loss(u: Array, origin: Array, directions: Array) -> float:
        point = origin + directions @ u
        allowed = onto(point)
        return float(np.nan_to_num(np.abs(point - allowed).sum() - objective(allowed), nan=1e300))

    size = basis.shape[1]
    rng = np.random.default_rng(0)
    value = -np.inf
    options = {"initial_simplex": np.eye(size + 1, size), "xatol": 1e-5, "fatol": 1e-9, "adaptive": True}
    for attempt in range(_MOST_ATTEMPTS):
        directions = basis @ np.linalg.qr(rng.standard_normal((size, size)))[0] * 0.3 / (1 + attempt)
        with np.errstate(all="ignore"):
            result = minimize(loss, np.zeros(size), (start, directions), method="Nelder-Mead", options=options)
        start, gain, value = onto(start + directions @ result.x), -result.fun - value, -result.fun
        if gain < 1e-8:
            break
    return start
