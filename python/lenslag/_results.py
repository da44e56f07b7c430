"""`fit`, `batch` and what they return."""

from __future__ import annotations

import io
import json
import os
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _arguments, _native

# pandas takes longer to import than a fit takes, and the command line does without it.
if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray

_COLUMNS = ["lens", "from", "to", "delay", "error", "status", "method", "reason", "rival"]
_LAST_NUMBERS = ["probability", "separation", "delay_low", "delay_high", "flux_ratio", "flux_ratio_error"]
_COLUMNS += ["check_method", "check_delay", "check_error", "check_agrees", *_LAST_NUMBERS]
_NUMBERS = ["delay", "error", "rival", "check_delay", "check_error", *_LAST_NUMBERS]
# Dask needs the same types from every partition, whatever its rows hold.
_PARTITION_TYPES = dict.fromkeys(_COLUMNS, "string") | dict.fromkeys(_NUMBERS, "float64") | {"check_agrees": "boolean"}


class InputError(ValueError):
    """The data or the settings cannot be used. The message names the cause and the remedy."""


def _table(fits: list[dict[str, Any]]) -> pd.DataFrame:
    """Return the columns of results.csv, with names exactly as they were given."""
    import pandas as pd

    def row(fit: dict[str, Any], delay: dict[str, Any]) -> list[Any]:
        rival = {"rival": delay["rivals"][0]["delay"] if delay["rivals"] else None}
        cells = fit | delay | rival | {f"check_{key}": value for key, value in (delay["check"] or {}).items()}
        return [cells.get(column) for column in _COLUMNS]

    table = pd.DataFrame([row(fit, delay) for fit in fits for delay in fit["delays"]], columns=_COLUMNS)
    return table.astype(dict.fromkeys(_NUMBERS, float))


class Fit:
    """The result of `fit`. In a notebook it shows the shifted curves."""

    def __init__(self, answer: _native.Answer) -> None:
        self._answer = answer
        self.details: list[dict[str, Any]] = [json.loads(line) for line in answer.json()]
        """One object for each method, as `lenslag fit --json` prints it."""

    @property
    def delay(self) -> float:
        """The days by which the second image trails the first, by the first method. Look at `status` too."""
        return float(self.delays["delay"][0])

    @property
    def error(self) -> float:
        """One standard deviation of `delay`. Unless `status` is `ok`, see `delay_low` and `delay_high` in `delays`."""
        return float(self.delays["error"][0])

    @property
    def probability(self) -> float:
        """The probability that the true delay lies in the peak of `delay`."""
        return float(self.delays["probability"][0])

    @property
    def status(self) -> str:
        """`ok`, `ambiguous`, `unconstrained` or `failed`, for `delay`."""
        return str(self.delays["status"][0])

    @cached_property
    def delays(self) -> pd.DataFrame:
        """A row for each method and pair of images."""
        return _table(self.details)

    @cached_property
    def model(self) -> pd.DataFrame:
        """The fitted source and microlensing, as `--model` writes them."""
        import pandas as pd

        return pd.read_csv(io.StringIO(self._documents[2]), keep_default_na=False)

    @cached_property
    def samples(self) -> pd.DataFrame:
        """Equally weighted draws from the posterior, as `--samples` writes them. `samples=True` gives more."""
        import pandas as pd

        text = self._answer.samples()
        if text is None:
            raise InputError("only the method gp draws samples; fit again with it")
        return pd.read_csv(io.StringIO(text)).astype(dict.fromkeys(["island", "chain", "draw"], int))

    @cached_property
    def _joint(self) -> dict[str, Any]:
        joint = next((fit for fit in self.details if fit["covariance"] is not None), None)
        if joint is None:
            raise InputError("only the method gp fits the delays together; fit again with it")
        return joint

    @cached_property
    def covariance(self) -> pd.DataFrame:
        """The covariance of every pair's delay, in days squared, by `(from, to)`. For a quad it is singular."""
        import pandas as pd

        pairs = pd.MultiIndex.from_tuples([(x["from"], x["to"]) for x in self._joint["delays"]], names=["from", "to"])
        return pd.DataFrame(self._joint["covariance"], index=pairs, columns=pairs)

    def time_delays(
        self, images: Sequence[str] | None = None, *, only_ok: bool = True
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the days by which each image trails the first, and their covariance.

        They are lenstronomy's `time_delays_measured` and `time_delays_uncertainties`, if `images` are in the
        order of its image positions. The default is every image, in the order of the fit.

        Raises `InputError` if a delay is not `ok`, since a mean and a covariance then hide other peaks.
        `only_ok=False` accepts all but a failed one.
        """
        import numpy as np

        delays = self._joint["delays"]
        known = list(dict.fromkeys(x[end] for x in delays for end in ["from", "to"]))
        names = known if images is None else list(images)
        if len(names) < 2 or len(set(names) & set(known)) < len(names):
            raise InputError(f"images must be two or more of {', '.join(known)}, each once")
        places = [[{x["from"], x["to"]} for x in delays].index({names[0], name}) for name in names[1:]]
        chosen = [delays[place] for place in places]
        for x in chosen:
            if x["status"] == "failed" or (only_ok and x["status"] != "ok"):
                raise InputError(f"{x['from']} to {x['to']} is {x['status']}: {x['reason']}; or leave an image out")
        signs = np.array([1.0 if x["from"] == names[0] else -1.0 for x in chosen])
        covariance = np.array(self._joint["covariance"])[np.ix_(places, places)]
        return signs * np.array([x["delay"] for x in chosen]), np.outer(signs, signs) * covariance

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write the HTML page of `--report`."""
        Path(path).write_text(self._documents[0], encoding="utf-8")

    def save_plot(self, path: str | os.PathLike[str]) -> None:
        """Write the SVG figure of `--plot`."""
        Path(path).write_text(self._documents[1], encoding="utf-8")

    @cached_property
    def _documents(self) -> list[str]:
        return self._answer.documents()

    def _repr_svg_(self) -> str:
        return self._documents[1]

    def __repr__(self) -> str:
        return "\n".join(self._answer.text())


@contextmanager
def _scratch() -> Iterator[Path]:
    """Yield a folder for data that are in memory, and turn bad input into an `InputError`."""
    with tempfile.TemporaryDirectory(prefix="lenslag-", ignore_cleanup_errors=True) as folder:
        try:
            yield Path(folder)
        except ValueError as error:
            raise InputError(str(error).replace(folder + os.sep, "")) from None


def _warn(messages: list[str], folder: Path) -> None:
    for message in messages:
        warnings.warn(message.replace(f"{folder}{os.sep}", ""), stacklevel=3)


def fit(data: Any, **settings: Any) -> Fit:
    """Measure the delays of one lens.

    `data` is one of:

    - a path, or a list of paths with one for each image;
    - a table of pandas, astropy or pyarrow, a structured array or a dict of columns, laid out as a file would be;
    - arrays `(time, A, error_A, B, error_B, ...)`, or one 2-D array with those columns;
    - a dict of images, `{"A": (time, value, error), "B": ...}`.

    The settings are the flags of `lenslag fit`, as in `delay=(-100, 100)`, `images=["A", "B"]`, `unit="flux"`.
    `samples` is True for ten times the usual draws in `Fit.samples`, or a path to write them to. `ranges` is a
    path or a table. `validate=200` fits so many copies with known delays; the result then prints their bias and
    scatter, and has them in `details`.

    Raises `InputError` for bad data or settings, and `FileNotFoundError` for a missing file.
    """
    with _scratch() as folder:
        samples = settings.get("samples")
        flags = _arguments.flags(settings | {"samples": samples and folder / "samples.csv"}, folder)
        answer = _native.fit([*flags, "--", *_arguments.files(data, folder, "lens")])
    if samples and samples is not True:
        Path(samples).write_text(answer.samples() or "", encoding="utf-8")
    _warn(answer.warnings(), folder)
    return Fit(answer)


def batch(data: Any, out: str | os.PathLike[str] | None = None, **settings: Any) -> pd.DataFrame:
    """Measure a catalogue, and return the table of results.

    `data` is a file, a folder, a list of them, or a table: of pandas, astropy or pyarrow, or a nested
    frame such as a partition of LSDB. It has a `lens` column, or `lenses` maps its objects. With `out`, the
    run is kept in that folder, and the same call resumes it.
    The settings are the flags of `lenslag batch`.
    A lens that cannot be fitted has a `failed` row. A table of pyarrow or a nested frame may be one partition
    of many, so it is no error if it is empty or all its lenses fail.
    """
    if settings.get("keep_samples") and out is None:
        raise InputError("keep_samples writes samples.parquet in the run's folder; name one with out=")
    is_part = _arguments.is_columnar(data)
    if is_part and len(data) == 0:
        return _table([]).astype(_PARTITION_TYPES)
    with _scratch() as folder:
        run = Path(out) if out is not None else folder / "run"
        messages = _native.batch(
            [
                *_arguments.flags(settings | {"out": run, "partition": is_part}, folder),
                "--",
                *_arguments.files(data, folder, "lens"),
            ]
        )
        with (run / "results.jsonl").open(encoding="utf-8") as lines:
            table = _table([{key: fit[key] for key in ["lens", "method", "delays"]} for fit in map(json.loads, lines)])
    _warn(messages, folder)
    table = table.sort_values(["lens", "from", "to", "method"], ignore_index=True)
    return table.astype(_PARTITION_TYPES) if is_part else table
