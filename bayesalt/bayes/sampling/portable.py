"""PyMC's own NUTS on the same density and frames, by documented interfaces alone. It is many times slower."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np

from bayesalt.bayes.libraries import pm, pt, pytensor, safe_settings
from bayesalt.bayes.sampling import frames
from bayesalt.bayes.sampling.density import Density, Graph, Program
from bayesalt.bayes.sampling.diagnostics import STATISTICS
from bayesalt.bayes.sampling.engine import Engine, Run
from bayesalt.life.backend import Array, quiet


class _Compiled(Program):
    mode = "NUMBA"

    def __init__(self, graph: Graph) -> None:
        with pytensor.config.change_flags(numba__cache=False):  # no documented setting would keep it in our own folder
            super().__init__(graph)


@cache
def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    return numba.njit(function, error_model="numpy")


class _InFrames(pytensor.graph.Op):
    """The log density of z, and its gradient."""

    def __init__(self, density: Density, fitted_frames: frames.Frames) -> None:
        self.density, self.frames = density, fitted_frames

    def place(self, z: Array) -> Array:
        _compiled(frames.place)(*self.frames, z, x := np.empty(len(z)))
        return x

    def make_node(self, z: Any) -> Any:
        return pytensor.graph.Apply(self, [z], [pt.dscalar(), z.type()])

    def perform(self, node: Any, inputs: Sequence[Array], output_storage: Any) -> None:
        (z,) = inputs
        value, gradient = self.density(self.place(z))
        value += _compiled(frames.pull_back)(*self.frames, z, gradient, z_gradient := np.empty(len(z)))
        output_storage[0][0] = np.array(value if np.isfinite(value + z_gradient.sum()) else -np.inf)
        output_storage[1][0] = z_gradient

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [cotangents[0] * outputs[1]]

    L_op = pullback  # its name before PyTensor 3


def _nuts(
    density: Density, fitted_frames: frames.Frames, initial_point: Callable[[int], Array], run: Run
) -> tuple[Array, dict[str, Array]]:
    in_frames = _InFrames(density, fitted_frames)
    starts = [{"z": initial_point(seed)} for seed in np.random.SeedSequence(run.seed).generate_state(run.chains)]
    with safe_settings(), quiet(), pm.Model(model=None):
        pm.Potential("density", in_frames(pm.Flat("z", shape=len(density.entries)))[0])
        trace = pm.sample(
            run.draws,
            tune=run.tune,
            chains=run.chains,
            cores=1,
            random_seed=run.seed,
            step=pm.NUTS(target_accept=run.target_accept),
            nuts_sampler="pymc",
            initvals=starts,
            progressbar=run.progress_bar,
            quiet=not run.progress_bar,
            compute_convergence_checks=False,
        )
    z = trace["posterior"]["z"].to_numpy()
    if z.shape[:2] != (run.chains, run.draws):  # PyMC hands back the draws so far, as if they were all
        raise KeyboardInterrupt
    stats = {name: trace["sample_stats"][name].to_numpy() for name in STATISTICS.values()}
    return np.apply_along_axis(in_frames.place, -1, z), stats


ENGINE = Engine("pymc", _Compiled, _nuts)
INTERPRETED_ENGINE = Engine("pymc", Program, _nuts)
