"""Python's arrays and tables as bytes in memory, in formats that the command line's reader knows."""

import csv
import errno
import io
import os
from collections.abc import Mapping
from numbers import Real
from typing import Any

# How the path that stands for a table in memory begins.
MEMORY = "<memory>/"


def is_path(data: object) -> bool:
    """Return whether it names a file or a folder."""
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


def _encoded(data: Any) -> tuple[str, bytes]:
    """Return the usual ending of a format that keeps all that a table says, and the table in it."""
    if is_columnar(data):
        import pyarrow as pa
        import pyarrow.parquet as pq

        # Parquet keeps nesting, units and 64-bit ids.
        table = pa.Table.from_pandas(_frame(data), preserve_index=False) if hasattr(data, "iloc") else pa.table(data)
        packed = io.BytesIO()
        pq.write_table(table, packed)
        return "parquet", packed.getvalue()
    text = io.StringIO()
    if hasattr(data, "colnames"):
        # ECSV keeps astropy's units, masks and times.
        data.write(text, format="ascii.ecsv")
    else:
        frame = _frame(data)
        is_named = any(isinstance(column, str) for column in frame.columns)
        frame.to_csv(text, index=False, header=is_named, quoting=csv.QUOTE_NONNUMERIC)
    return "csv", text.getvalue().encode()


def paths(data: Any, name: str, in_memory: list[tuple[str, bytes]]) -> list[str]:
    """Return the paths of `data`. A table is added to those `in_memory`, under a path that is made of `name`."""
    if is_path(data):
        return [_existing(data)]
    if isinstance(data, tuple | list) and data and all(map(is_path, data)):
        return [_existing(path) for path in data]
    ending, content = _encoded(data)
    in_memory.append((f"{MEMORY}{name}.{ending}", content))
    return [in_memory[-1][0]]
