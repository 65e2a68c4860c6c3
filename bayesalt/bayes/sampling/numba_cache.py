"""Numba trusts the files of its cache, so one that a crash or a full disk cut short would fail every later fit."""

import pickletools
from collections import deque
from contextlib import suppress
from pathlib import Path

from bayesalt.bayes.libraries import pytensor

_PICKLES = {".nbi": 2, ".nbc": 1}  # in an index, and in a file of code


def remove_damaged() -> bool:
    """Delete the damaged files, which Numba then writes again. Were there any?"""
    removed = False
    for path in Path(pytensor.config.base_compiledir, "numba").glob("*.nb[ic]"):
        with suppress(OSError):  # another process may have taken it, or it may not be ours to delete
            if not _is_whole(path):
                path.unlink()
                removed = True
    return removed


def _is_whole(path: Path) -> bool:
    with path.open("rb") as file:
        try:
            for _ in range(_PICKLES[path.suffix]):
                deque(pickletools.genops(file), maxlen=0)  # reads a pickle to its end, and runs nothing of it
        except (ValueError, MemoryError, OverflowError):  # the last two from a garbled length
            return False
        return not file.read(1)
