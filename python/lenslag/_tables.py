"""Python's arrays and tables as bytes in memory, in formats that the command line's reader knows."""

import csv
import errno
import io
import os
from collections.abc import Mapping, Sequence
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


def _bare(array: Any, unit: Any = None) -> tuple[Any, str]:
    """Return an array with NaN for what is masked, and its unit as text. `unit` is one to convert it to."""
    import numpy as np

    if hasattr(array, "jd1"):
        # astropy's Time, or its TimeDelta.
        return _bare(array.mjd if hasattr(array, "mjd") else array.jd)[0], "d"
    if isinstance(array, tuple | list) and array and hasattr(array[0], "unit") and hasattr(array[0], "to_value"):
        return _bare(np.stack(array), unit)
    if not isinstance(array, np.ndarray):
        return array, ""
    own, mask = getattr(array, "unit", None), getattr(array, "mask", False)
    values = np.asarray(getattr(array, "unmasked", array))
    if own is not None and unit is not None and own != unit:
        values, own = own.to(unit, values), unit
    if np.any(mask):
        values = np.where(mask, np.nan, values if values.dtype.kind == "f" else values.astype(object))
    return values, "" if own is None else str(own)


def _columns(arrays: Mapping[Any, Any], units: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return named arrays with the unit of each in its name, as a file has it."""
    bare = {name: _bare(array, units.get(name)) for name, array in arrays.items()}
    return {f"{name} [{unit}]" if unit else name: values for name, (values, unit) in bare.items()}


def _images(data: Mapping[Any, Any]) -> Any:
    """Return the curves of some images as one long table, in the units of the first."""
    import pandas as pd

    curves = {name: dict(zip(["time", "value", "error"], curve, strict=True)) for name, curve in data.items()}
    units = {role: getattr(array, "unit", None) for role, array in next(iter(curves.values())).items()}
    tables = [pd.DataFrame(_columns(curve, units) | {"image": name}) for name, curve in curves.items()]
    if any(list(table) != list(tables[0]) for table in tables):
        raise ValueError("only some of the images have units; give them to all, or to none")
    return pd.concat(tables)


def _unnamed(arrays: Sequence[Any]) -> dict[Any, Any]:
    """Return arrays as the columns of a file with no header, or with the usual names if they have units to keep."""
    if not any(_bare(array)[1] for array in arrays):
        return _columns(dict(enumerate(arrays)), {})
    if len(arrays) % 2 == 0:
        raise ValueError("arrays with units must be a time, then a value and an error for each image; or name them")
    pairs = [f"{kind}_{chr(ord('A') + image)}" for image in range(len(arrays) // 2) for kind in ["value", "error"]]
    names = ["time", *pairs]
    return _columns(dict(zip(names, arrays, strict=True)), dict.fromkeys(pairs[::2], getattr(arrays[1], "unit", None)))


def _frame(data: Any) -> Any:
    """Return arrays as a data frame."""
    import numpy as np
    import pandas as pd

    if isinstance(data, pd.DataFrame):
        return data.reset_index() if any(data.index.names) else data
    if isinstance(data, Mapping):
        return _images(data) if data and all(map(_is_curve, data.values())) else pd.DataFrame(_columns(data, {}))
    if isinstance(data, tuple | list):
        return pd.DataFrame(_unnamed(data))
    if isinstance(data, np.ndarray):
        names = data.dtype.names
        return _frame({name: data[name] for name in names} if names else list(np.atleast_2d(data.T)))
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
