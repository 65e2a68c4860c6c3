"""nutpie's NUTS, calling a compiled log density directly: no Python in the loop, and a core for each chain.

`nutpie.compile_pymc_model` would build its callbacks anew in every process, which takes longer than all the rest of a
fit. This callback is kept on disk beside the density, and applies the frames on the way.

It leans on undocumented parts of nutpie, PyMC and PyTensor. If they change, `sampler` uses `portable` instead.
"""

import ctypes
import hashlib
import logging
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from functools import cache
from typing import Any

import numba
import numpy as np
import nutpie
import pyarrow
from numba import types
from nutpie.compile_pymc import CompiledPyMCModel
from pymc.pytensorf import rewrite_pregrad
from pytensor.link.numba import cache as pytensor_cache
from pytensor.link.numba.cache import CACHED_SRC_FUNCTIONS, compile_numba_function_src

from bayesalt.base.errors import FitError
from bayesalt.bayes.compat import is_temporary
from bayesalt.bayes.libraries import ONE_THREAD, pytensor
from bayesalt.bayes.sampling import frames, looped_backend, numba_cache
from bayesalt.bayes.sampling.density import Density, Evaluate, Graph, Program
from bayesalt.bayes.sampling.diagnostics import STATISTICS
from bayesalt.bayes.sampling.engine import Engine, Run
from bayesalt.life.backend import Array, Tensor

_LOG = logging.getLogger("bayesalt")  # with no handler of the user's, Python prints its warnings to stderr
_COMPILING = "Compiling the sampler for this kind of model. It takes 10 seconds to 2 minutes."
_DOUBLES, _TABLE = types.CPointer(types.double), types.CPointer(types.voidptr)
_MOST_INLINED = 110  # operations; for a larger graph, inlining costs Numba more time than it saves LLVM
_MOST_ARGUMENTS = 30  # CPython compiles a longer call as f(*args), which Numba cannot inline

# `table` points to a list of sizes, the frames, room for the outputs and then each array. The first sizes are the
# number of frames, their origin, their coordinates and how many outputs are wanted. The return code is 0, or positive
# for a point that counts as a divergence. It has no try block, which would take Numba a minute to analyse; were the
# density to raise, the result stays NaN.
_LOG_DENSITY = """
def log_density(size, position, slope, result, table):
    n = np.int64(size)
    sizes = carray(table[0], ({sizes},), np.int64)
    frames = carray(table[1], (sizes[0], sizes[2] + 2, sizes[2]), np.float64)
    wanted = carray(table[2], (sizes[3],), np.float64)
    z, z_gradient, x = carray(position, (n,)), carray(slope, (n,)), np.empty(n)
    place(frames, sizes[1], z, x)
    result[0] = np.nan
    value, gradient, outputs = density(x, {arrays})
    for i in range(sizes[3]):
        wanted[i] = outputs[i]
    result[0] = total = value.item() + pull_back(frames, sizes[1], z, gradient, z_gradient)
    for j in range(n):
        total += z_gradient[j]
    return 0 if abs(total) < np.inf else 3
"""
_RECORD = """
def record(size, length, position, out, table):
    n, sizes = np.int64(size), carray(table[0], (3,), np.int64)
    frames = carray(table[1], (sizes[0], sizes[2] + 2, sizes[2]), np.float64)
    place(frames, sizes[1], carray(position, (n,)), carray(out, (n,)))
    return 0
"""


@contextmanager
def _in_our_folder() -> Iterator[None]:
    """Functions that are made in this block are cached in our folder, whenever they come to be compiled.

    PyTensor has no setting for the folder once it is imported, and the user's own models keep the one that they share.
    """
    with ONE_THREAD:
        shared, pytensor_cache.NUMBA_CACHE_PATH = pytensor_cache.NUMBA_CACHE_PATH, numba_cache.folder()
        try:
            yield
        finally:
            pytensor_cache.NUMBA_CACHE_PATH = shared


def _callback(source: str, name: str, signature: Any, key: str | None, **names: Any) -> Any:
    key = key if pytensor.config.numba__cache else None
    key = key and hashlib.sha256((key + source).encode()).hexdigest()
    names |= {"np": np, "carray": numba.carray, "place": frames.place, "pull_back": frames.pull_back}
    function = compile_numba_function_src(source, name, {"__name__": __name__, **names}, cache_key=key)
    with (
        warnings.catch_warnings(action="ignore", category=numba.NumbaPerformanceWarning),  # from PyTensor 2's code
        _in_our_folder(),
    ):
        if source is not _RECORD and not (key and numba_cache.has_code(key)):
            is_kept = key and not is_temporary(numba_cache.folder())
            _LOG.warning(_COMPILING + ("\nLater runs will find it on disk." if is_kept else ""))
        return numba.cfunc(signature, cache=key is not None)(function)


@cache
def _record_callback() -> Any:
    return _callback(_RECORD, "record", types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, _TABLE), "record")


def _density_callback(function: Any, arrays: Sequence[Tensor]) -> Any:
    """A C function around a PyTensor function of (x, *arrays), for any arrays of these types and ranks."""
    views, position = [], 4
    for k, array in enumerate(arrays):
        shape = "".join(f"sizes[{position + axis}], " for axis in range(array.ndim))
        views.append(f"carray(table[{3 + k}], ({shape}), np.{array.dtype})")
        position += array.ndim
    source, wrapper = _LOG_DENSITY.format(sizes=position, arrays=", ".join(views)), function.vm.jit_fn
    # LLVM optimises the whole graph again for each function around it, so inline what PyTensor's own wrapper calls.
    key = CACHED_SRC_FUNCTIONS.get(wrapper.py_func)
    inner = wrapper.py_func.__globals__.get("jitable_func") if key else None
    small = len(function.maker.fgraph.apply_nodes) < _MOST_INLINED and 1 + len(arrays) <= _MOST_ARGUMENTS
    density = inner or wrapper
    if inner is not None and small:
        density = numba.njit(inline="always")(inner.py_func)
    return _callback(
        source, "log_density", types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _TABLE), key, density=density
    )


def _table(arrays: Sequence[Array], fitted_frames: frames.Frames, outputs: Array) -> tuple[Array, list[Array]]:
    """The callback's table of addresses, and what must stay alive while it is in use."""
    lengths = (length for array in arrays for length in array.shape)
    sizes = np.array(
        [len(fitted_frames.table), fitted_frames.origin, fitted_frames.table.shape[2], len(outputs), *lengths],
        dtype=np.int64,
    )
    held = [sizes, np.ascontiguousarray(fitted_frames.table), outputs, *arrays]
    return np.array([array.ctypes.data for array in held], dtype=np.uintp), held


class _Compiled(Program):
    xp = looped_backend.XP
    # Shapes agree by construction. Keep the shape rewrites: without them PyTensor 2 never finishes on larger graphs.
    mode = pytensor.compile.get_mode("NUMBA").including("local_remove_all_assert")

    def __init__(self, graph: Graph) -> None:
        with _in_our_folder():
            super().__init__(replace(graph, logp=rewrite_pregrad(graph.logp)))
        self.callback = _density_callback(self.function, self.arrays)

    def bind(self, arguments: Sequence[Array], size: int) -> Evaluate:
        """Python calls the callback too, so that there is nothing more to compile."""
        x, gradient, value = np.empty(size), np.empty(size), np.empty(1)
        outputs = np.empty(self.graph.theta_size + size)
        table, held = _table(arguments, frames.whitened(np.zeros(1), np.eye(1)), outputs)
        call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)(self.callback.address)
        addresses = [array.ctypes.data for array in (x, gradient, value, table)]
        one_at_a_time = threading.Lock()  # the chains' threads all call this for their starts, and ctypes frees the GIL

        def evaluate(point: Array, kept_alive: Any = (table, held)) -> tuple[float, Array, Array]:
            with one_at_a_time:
                x[:] = point
                call(size, *addresses)
                return value[0], gradient.copy(), outputs.copy()

        return evaluate


def _nuts(
    density: Density, fitted_frames: frames.Frames, initial_point: Callable[[int], Array], run: Run
) -> tuple[Array, dict[str, Array]]:
    assert isinstance(density.program, _Compiled)
    size = len(density.entries)
    table, held = _table(density.arguments, fitted_frames, np.empty(0))
    parts = {
        "compiled_logp_func": density.program.callback,
        "compiled_expand_func": _record_callback(),
        "initial_point_func": initial_point,
        "user_data": table,
        "shared_data": dict(enumerate(held)),  # alive for as long as the sampler is
        "shape_info": (["x"], None, [(size,)]),
        "n_expanded": size,
        "_n_dim": size,
    }
    model = CompiledPyMCModel(**{field.name: parts.get(field.name) for field in fields(CompiledPyMCModel)})
    running = nutpie.sample(model, blocking=False, return_raw_trace=True, **run._asdict())
    try:
        draws, stats = ([pyarrow.record_batch(chain) for chain in part] for part in running.wait().get_arrow_trace())
    except KeyboardInterrupt:
        running.cancel()  # a blocking call would hand back the draws so far, as if they were all
        raise
    except RuntimeError as error:
        raise FitError(f"The sampler stopped: {str(error).splitlines()[0]}.", "Give tighter priors.") from None
    kept = slice(-run.draws, None)
    x = np.array([chain["x"].flatten().to_numpy().reshape(-1, size)[kept] for chain in draws])
    return x, {
        ours: np.array([chain[theirs].to_numpy(zero_copy_only=False)[kept] for chain in stats])
        for theirs, ours in STATISTICS.items()
    }


ENGINE = Engine("nutpie", _Compiled, _nuts)
