"""Python's objects as the files and flags of the command line, so that one reader serves both."""

import csv
import errno
import os
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

# Settings that are flags of `fit` or `batch`, but that the functions see to themselves.
_OUTPUTS = {"json", "report", "plot", "model", "help"}


def _is_path(data: object) -> bool:
    return isinstance(data, str | os.PathLike)


def _existing(path: Any) -> str:
    if not os.path.exists(path):
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(path))
    return str(os.fspath(path))


def _is_curve(item: Any) -> bool:
    """Return whether it is the three arrays of one image, rather than one column."""
    return isinstance(item, tuple | list) and len(item) == 3 and not any(isinstance(x, Real | str) for x in item)


def _frame(data: Any) -> Any:
    """Return arrays as a data frame. Columns with no name are those of a file with no header."""
    import numpy as np
    import pandas as pd

    if isinstance(data, pd.DataFrame):
        return data.reset_index() if any(data.index.names) else data
    if isinstance(data, Mapping) and data and all(map(_is_curve, data.values())):
        curves = (dict(zip(["time", "value", "error"], curve, strict=True), image=name) for name, curve in data.items())
        return pd.concat(pd.DataFrame(curve) for curve in curves)
    if isinstance(data, tuple | list):
        return pd.DataFrame(dict(enumerate(data)))
    if isinstance(data, Mapping | np.ndarray):
        return pd.DataFrame(data)
    raise TypeError(
        f"expected a path, arrays, a pandas frame, or a table of astropy or pyarrow, not {type(data).__name__}"
    )


def is_columnar(data: Any) -> bool:
    """Return whether it is a table of pyarrow, a nested frame, or a frame with light curves in its cells."""
    if hasattr(data, "nested_columns"):
        return True
    if hasattr(data, "select_dtypes"):
        return any(str(kind).startswith(("list<", "large_list<", "struct<")) for kind in data.dtypes)
    return hasattr(data, "schema") and hasattr(data, "num_rows")


def files(data: Any, folder: Path, name: str) -> list[str]:
    """Return the files that hold `data`, writing one in `folder` if it is in memory."""
    if _is_path(data):
        return [_existing(data)]
    if isinstance(data, tuple | list) and data and all(map(_is_path, data)):
        return [_existing(path) for path in data]
    if is_columnar(data):
        import pyarrow as pa
        import pyarrow.parquet as pq

        # Parquet keeps nesting, units and 64-bit ids.
        table = pa.Table.from_pandas(_frame(data), preserve_index=False) if hasattr(data, "iloc") else pa.table(data)
        pq.write_table(table, folder / f"{name}.parquet")
        return [str(folder / f"{name}.parquet")]
    path = folder / f"{name}.csv"
    if hasattr(data, "colnames"):
        # ECSV keeps astropy's units, masks and times.
        data.write(path, format="ascii.ecsv")
    else:
        frame = _frame(data)
        is_named = any(isinstance(column, str) for column in frame.columns)
        frame.to_csv(path, index=False, header=is_named, quoting=csv.QUOTE_NONNUMERIC)
    return [str(path)]


def _spelled(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{key}={_spelled(item).replace(',', ':')}" for key, item in value.items())
    if _is_path(value):
        return str(os.fspath(value))
    if isinstance(value, Iterable):
        items = list(value)
        return (":" if all(isinstance(item, Real) for item in items) else ",").join(map(str, items))
    return str(value)


def flags(settings: Mapping[str, Any], folder: Path) -> list[str]:
    """Return keyword arguments as flags: a pair of numbers is a range, and any other sequence a list.

    Ranges, a lens map or visits that are in memory are written in `folder`.
    """
    if outputs := _OUTPUTS & settings.keys():
        raise TypeError(f"{min(outputs)} is not a setting; the result has methods for its outputs")
    tables = [name for name in ["ranges", "lenses", "visits"] if settings.get(name) is not None]
    settings = {**settings, **{name: files(settings[name], folder, name)[0] for name in tables}}
    given = {
        f"--{key.replace('_', '-')}": value
        for key, value in settings.items()
        if value is not None and value is not False
    }
    return [flag if value is True else f"{flag}={_spelled(value)}" for flag, value in given.items()]
