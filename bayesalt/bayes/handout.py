"""The PyMC models that users are given, stamped so that their traces can be brought back."""

import secrets
from collections import deque
from collections.abc import Sequence
from typing import Any

from bayesalt.bayes import factory, stamp
from bayesalt.bayes.map import starting_points
from bayesalt.bayes.priors.defaults import Beliefs
from bayesalt.life.problem import Problem
from bayesalt.life.simulate import Simulator

# A Potential leaves no name in a trace, and under most samplers no sign at all. So the latest models are kept, in which
# `from_trace` can see what was added.
RECENT: deque[Any] = deque(maxlen=8)


def build(problem: Problem, prior: Beliefs, simulator: Simulator, lots: Sequence[str]) -> factory.Built:
    start = starting_points(problem, prior)[0]
    built = factory.build(problem, prior, start, simulator, lots)
    with built.model:
        factory.data(stamp.NAME, stamp.make(problem, prior, start, serial=1 + secrets.randbits(48)))
    return built


def hand_out(built: factory.Built) -> Any:
    RECENT.appendleft(built.model)
    return built.model
