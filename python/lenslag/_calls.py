"""The work of `fit` and `batch`, once their keywords are known."""

from __future__ import annotations

import json
import os
import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from . import _native
from ._errors import InputError, reworded
from ._progress import Progress
from ._results import PARTITION_TYPES, Fit, results_table
from ._tables import is_columnar, is_path, paths

if TYPE_CHECKING:
    import pandas as pd

_Outcome = TypeVar("_Outcome")

# The keywords that take a table.
TABLES = ["ranges", "lenses", "visits"]


def _spelled(value: Any) -> str:
    """Return a value as its flag takes it: a pair of numbers is a range, and any other sequence a list."""
    if isinstance(value, Mapping):
        return ",".join(f"{key}={_spelled(item).replace(',', ':')}" for key, item in value.items())
    if is_path(value):
        return str(os.fspath(value))
    if hasattr(value, "unit"):
        # Every setting that has a unit is a time.
        return _spelled(value.to_value("d").tolist())
    if isinstance(value, Iterable):
        items = list(value)
        is_range = all(isinstance(item, Real) or hasattr(item, "unit") for item in items)
        return (":" if is_range else ",").join(map(_spelled, items))
    return str(value)


def _call(native: Callable[..., _Outcome], data: Any, settings: dict[str, Any]) -> _Outcome:
    in_memory: list[tuple[str, bytes]] = []
    given = {key: value for key, value in settings.items() if value is not None and value is not False}
    try:
        given |= {key: paths(given[key], key, in_memory)[0] for key in TABLES if key in given}
        flags = [f"--{key.replace('_', '-')}" + ("" if x is True else f"={_spelled(x)}") for key, x in given.items()]
        arguments = [*flags, "--", *paths(data, "lens", in_memory)]
        with Progress(not settings["quiet"]) as progress:
            return native(arguments, in_memory, progress)
    except ValueError as error:
        raise InputError(reworded(str(error))) from None


def _warn(messages: list[str]) -> None:
    for message in messages:
        # Above this function are the one here, the public one, and the check of its keywords.
        warnings.warn(reworded(message), stacklevel=5)


def fit(data: Any, samples: bool | str | os.PathLike[str] | None, **settings: Any) -> Fit:
    """Do the work of `lenslag.fit`."""
    # The flag needs a path, though only the command line writes to it.
    answer = _call(_native.fit, data, settings | {"samples": os.devnull if samples else None})
    result = Fit(answer)
    if samples and samples is not True:
        result._save("samples", samples, settings["overwrite"])
    _warn(answer.warnings())
    return result


def batch(data: Any, out: str | os.PathLike[str] | None, **settings: Any) -> pd.DataFrame:
    """Do the work of `lenslag.batch`."""
    if settings["keep_samples"] and out is None:
        raise InputError("`keep_samples` writes samples.parquet in the run's folder; name one with `out`")
    is_part = is_columnar(data)
    if is_part and len(data) == 0:
        return results_table([]).astype(PARTITION_TYPES)
    # A run keeps its results in a store on disk, so that a catalogue of any size fits in memory.
    place = (
        tempfile.TemporaryDirectory(prefix="lenslag-", ignore_cleanup_errors=True) if out is None else nullcontext(out)
    )
    with place as folder:
        messages = _call(_native.batch, data, settings | {"out": folder, "partition": is_part})
        with Path(folder, "results.jsonl").open(encoding="utf-8") as lines:
            fits = [{key: one[key] for key in ["lens", "method", "source", "delays"]} for one in map(json.loads, lines)]
    _warn(messages)
    table = results_table(fits).sort_values(["lens", "from", "to", "method"], ignore_index=True)
    return table.astype(PARTITION_TYPES) if is_part else table
