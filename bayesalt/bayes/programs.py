"""A graph made callable, once for each shape of model."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from bayesalt.bayes import backend
from bayesalt.bayes.graph import Graph
from bayesalt.bayes.libraries import INTERPRETED, ONE_THREAD, pm, pytensor, safe_settings
from bayesalt.life.backend import Array, Backend, quiet

Evaluate = Callable[[Array], tuple[float, Array, Array]]  # x -> the log density, its gradient, and the graph's outputs

_MOST_KEPT = 64  # programs; each holds some megabytes, and a session seldom meets more shapes


class Program:
    """A PyTensor function of (x, *arrays). This one is interpreted, and the engines' subclasses compile it."""

    xp: Backend = backend  # in which the graph is to be written
    mode: Any = INTERPRETED

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        results = [graph.logp, pytensor.grad(graph.logp, graph.x, disconnected_inputs="ignore"), graph.outputs]
        used = set(pytensor.graph.ancestors(results))
        self.arrays = [array for array in graph.arrays if array in used]
        with warnings.catch_warnings(action="ignore"):
            self.function = pm.compile([graph.x, *self.arrays], results, mode=self.mode)
        self.function.trust_input = True

    def bind(self, arguments: Sequence[Array], size: int) -> Evaluate:
        """The function of an x of this size alone, with these values for `arrays`."""

        def evaluate(x: Array) -> tuple[float, Array, Array]:
            with ONE_THREAD:
                return self.function(np.array(x), *arguments)

        return evaluate


_KEPT: dict[tuple[type[Program], Hashable], Program] = {}


def cached(kind: type[Program], shape: Hashable, make_graph: Callable[[], Graph]) -> Program:
    with safe_settings(), quiet():
        if (kind, shape) not in _KEPT:
            if len(_KEPT) >= _MOST_KEPT:
                del _KEPT[next(iter(_KEPT))]
            _KEPT[kind, shape] = kind(make_graph())
        return _KEPT[kind, shape]
