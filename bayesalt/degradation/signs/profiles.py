"""Stresses in the sheet that the profiles contradict."""

import numpy as np

from bayesalt.base.messages import Notice
from bayesalt.data.signs import stresses
from bayesalt.degradation.design import DriftDesign


def overridden_stress(test: DriftDesign) -> Notice | None:
    """A reading may record any stress of its profile and, at time 0, any stress at all."""
    if not test.profiles:
        return None
    readings, met = test.problem.readings, test.paths.segments[1].reshape(len(test.paths), -1, len(test.variables))
    allowed = np.stack([met.min(axis=1), met.max(axis=1)], axis=1)[readings.path]
    allowed[readings.time == 0] = [[-np.inf], [np.inf]]
    return stresses.overridden_stress(test, allowed)
