"""Numba's cache of compiled code: a folder for each release, and the keys of our operations in it.

Numba trusts the files of its cache, so one that is cut short, as on a full disk, fails every later fit. Such a file is
deleted, and Numba then writes it again.
"""

import hashlib
import pickletools
import secrets
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.bytecode import FunctionIdentity
from numba.extending import register_jitable

from bayesalt import __version__
from bayesalt.bayes.compat import cannot_start
from bayesalt.bayes.libraries import OTHER_FOLDER, pytensor
from bayesalt.life import kernels

_PICKLES = {".nbi": 2, ".nbc": 1}  # in an index, and in a file of machine code
_PACKAGE = Path(__file__).parents[2]
# The functions that Numba compiles, and their constants. The rest of a model is a graph, which PyTensor keys itself.
_COMPILED = ("life/kernels.py", "life/backend.py", "bayes/backend.py", "bayes/sampling/*.py")

# Numba tells functions of one name apart by a serial number, which starts from 1 in every process. So of two that
# different processes left in the cache, one can be run in place of the other, and the density is then wrong
# (https://github.com/numba/numba/issues/10486). Random numbers prevent it, but PyTensor 2 does not use them.
FunctionIdentity._unique_ids = iter(lambda: secrets.randbits(128), None)

for _kernel in kernels.CALLED_BY_OTHERS:
    register_jitable(error_model="numpy")(_kernel)


@cache
def release() -> str:
    """A name that changes with whatever goes into the machine code and is not in PyTensor's keys."""
    digest = hashlib.sha256(f"{pytensor.__version__} {numba.__version__}".encode())
    for pattern in _COMPILED:
        for path in sorted(_PACKAGE.glob(pattern)):
            digest.update(path.read_bytes())
    return f"{__version__}-{digest.hexdigest()[:12]}"


def folder() -> Path:
    return Path(pytensor.config.base_compiledir, "bayesalt", release())


def require_folder() -> None:
    """Make the folder, or say why there can be none."""
    try:
        folder().mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_start("pytensor", error, OTHER_FOLDER) from None


def has_code(key: str) -> bool:
    """Has the function with this key been compiled before?"""
    return any(folder().glob(f"*{key}*.nbc"))


def remove_unreadable() -> bool:
    """Delete the files that Numba cannot read. Were there any? This is slow, so it is for after a failure."""
    removed = False
    for path in folder().glob("*.nb[ic]"):
        with suppress(OSError):  # another process has taken it, or it is not ours to delete
            if _is_unreadable(path):
                path.unlink()
                removed = True
    return removed


def _is_unreadable(path: Path) -> bool:
    with path.open("rb") as file:
        try:
            for _ in range(_PICKLES[path.suffix]):
                deque(pickletools.genops(file), maxlen=0)  # reads a pickle to its end, and runs nothing of it
        except (ValueError, MemoryError, OverflowError):  # the last two from a garbled length
            return True
        return bool(file.read(1))


def register(operation: type) -> None:
    """Let PyTensor's Numba backend compile one of our operations, keyed so that a graph which uses it is cached.

    Its instances have a `function`, which is `elementwise` if it takes one or three numbers and not whole arrays.
    """
    # This is undocumented, and the rest of the module must stand without it.
    from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

    register_funcify_and_cache_key(operation)(_compile)


def _compile(op: Any, node: Any, **_: Any) -> tuple[Callable[..., Any], str]:
    from pytensor.link.numba.dispatch.basic import numba_njit

    source = op.function
    kernel = numba_njit(source, fastmath=False, error_model="numpy")
    # A user who compiles `model.pymc()` does so in PyTensor's shared folder, so the key names the release too.
    key = hashlib.sha256(f"{release()} {source.__module__}.{source.__qualname__}".encode()).hexdigest()
    if not op.elementwise:
        return kernel, key

    def each(a: Any, b: Any, c: Any) -> Any:
        out = np.empty(len(a))
        for i in range(len(a)):
            out[i] = kernel(a[i], b[i], c[i])
        return out

    def each_of_one(x: Any) -> Any:
        out = np.empty(len(x))
        for i in range(len(x)):
            out[i] = kernel(x[i])
        return out

    return numba_njit(each if len(node.inputs) == 3 else each_of_one), key
