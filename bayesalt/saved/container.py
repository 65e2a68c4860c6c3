"""The file of a saved fit: one netCDF file of arrays and JSON. Reading one runs nothing from it.

The root's attribute `bayesalt_format` is the version. The group `bayesalt` holds `record` (UTF-8 JSON) and the arrays
that it names, under a checksum. A posterior also has ArviZ's own groups, for other programs; they are not read back.
"""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.base.errors import BayesaltError, DataError
from bayesalt.base.output import whole_file
from bayesalt.base.sizes import require_within
from bayesalt.life.backend import Array


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | int | float):
        return value
    return None if pd.isna(value) is True else str(value)


def _pack(value: Any, arrays: dict[str, Array]) -> Any:
    """JSON in which each array and table is a reference to an entry of `arrays`."""
    if isinstance(value, np.ndarray):
        name = f"array_{len(arrays)}"
        arrays[name] = value.astype("int8" if value.dtype == bool else value.dtype).ravel()  # netCDF has no booleans
        return {"$array": name, "shape": value.shape, "bool": value.dtype == bool}
    if isinstance(value, pd.Series | pd.Index):
        if isinstance(value.dtype, np.dtype) and value.dtype.kind in "iufb":
            return _pack(value.to_numpy(), arrays)
        return [_plain(cell) for cell in value]
    if isinstance(value, pd.DataFrame):
        columns = [[_plain(name), _pack(column, arrays), column.dtype == "category"] for name, column in value.items()]
        return {"$table": columns, "index": _pack(value.index, arrays), "attrs": value.attrs}
    if isinstance(value, dict):
        return {"$dict": [[key, _pack(item, arrays)] for key, item in value.items()]}
    return [_pack(item, arrays) for item in value] if isinstance(value, list | tuple) else _plain(value)


def _unpack(value: Any, arrays: dict[str, Array]) -> Any:
    match value:
        case {"$array": name, "shape": shape, "bool": is_bool}:
            return arrays[name].reshape(shape).astype(bool if is_bool else arrays[name].dtype)
        case {"$table": columns, "index": index, "attrs": attrs}:
            frame = pd.DataFrame(
                {
                    name: pd.Series(_unpack(cells, arrays), dtype="category" if coded else None)
                    for name, cells, coded in columns
                }
            )
            frame.index, frame.attrs = pd.Index(_unpack(index, arrays)), attrs
            return frame
        case {"$dict": items}:
            return {key: _unpack(item, arrays) for key, item in items}
        case list():
            return [_unpack(item, arrays) for item in value]
    return value


def _checksum(arrays: dict[str, Array]) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(arrays[name].astype(arrays[name].dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()


def write(path: str | os.PathLike[str], version: int, record: dict[str, Any], groups: dict[str, Any]) -> Path:
    import xarray as xr

    arrays: dict[str, Array] = {}
    text = json.dumps(_pack(record, arrays))
    arrays["record"] = np.frombuffer(text.encode(), dtype=np.uint8)
    group = xr.Dataset(
        {name: (f"{name}_entry", array) for name, array in arrays.items()}, attrs={"sha256": _checksum(arrays)}
    )
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs={"bayesalt_format": version}), "bayesalt": group, **groups})
    with whole_file(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf")
    return Path(path)


def read(path: str | os.PathLike[str], newest: int) -> tuple[int, dict[str, Any]]:
    """The format's version, and the record."""
    import h5py

    if not Path(path).is_file():
        raise DataError(f"There is no file {path}. Check the path.")
    try:
        with h5py.File(path, "r") as file:
            if "bayesalt_format" not in file.attrs:
                raise DataError(f"{path} is not a saved bayesalt fit. Write one with fit.save().")
            if (version := int(np.ravel(file.attrs["bayesalt_format"])[0])) > newest:
                raise DataError(
                    f"{path} has format version {version}, which is newer than this bayesalt reads "
                    f"({newest}). Upgrade bayesalt."
                )
            group = file["bayesalt"]
            stored = {name: group[name] for name in group if not name.endswith("_entry")}
            require_within(
                "bytes in an unpacked saved fit",
                sum(array.nbytes for array in stored.values()),
                "Is it the right file?",
            )
            arrays, expected = {name: array[...] for name, array in stored.items()}, group.attrs["sha256"]
        if _checksum(arrays) != (expected.decode() if isinstance(expected, bytes) else expected):
            raise ValueError("its checksum is wrong")
        return version, _unpack(json.loads(arrays["record"].tobytes()), arrays)
    except BayesaltError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise DataError(
            f"{path} is truncated, damaged or not a saved fit ({error}). Restore a copy, or fit again."
        ) from None
