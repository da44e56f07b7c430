"""What `fit` and `batch` return."""

from __future__ import annotations

import html
import io
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from . import _native
from ._errors import InputError, reworded

# pandas takes longer to import than a fit takes, and the command line does without it.
if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray

_COLUMNS = ["lens", "from", "to", "delay", "error", "status", "method", "reason", "rival"]
_LAST_NUMBERS = ["probability", "separation", "delay_low", "delay_high", "flux_ratio", "flux_ratio_error"]
_COLUMNS += ["check_method", "check_delay", "check_error", "check_agrees", *_LAST_NUMBERS, "source"]
_NUMBERS = ["delay", "error", "rival", "check_delay", "check_error", *_LAST_NUMBERS]
# Dask needs the same types from every partition, whatever its rows hold.
PARTITION_TYPES = dict.fromkeys(_COLUMNS, "string") | dict.fromkeys(_NUMBERS, "float64") | {"check_agrees": "boolean"}


Status = Literal["ok", "ambiguous", "unconstrained", "failed"]


@dataclass(frozen=True)
class Delay:
    """The result for one pair of images. Its numbers are None if the fit failed."""

    first: str
    """The image that the delay is counted from; the tables call it `from`."""
    second: str
    """The other image; the tables call it `to`."""
    method: str
    """The method that measured it."""
    status: Status
    """The verdict. Only an `ok` delay is fit for use."""
    reason: str | None
    """Why the status is not `ok`, and what to do."""
    delay: float | None
    """The days by which the second image trails the first."""
    error: float | None
    """One standard deviation of the main peak."""
    probability: float | None
    """The probability that the true delay lies in that peak."""
    delay_low: float | None
    """The lower end of the central 95 % of the probability, with every peak included."""
    delay_high: float | None
    """Its upper end."""
    flux_ratio: float | None
    """For a supernova, the flux of the second image over that of the first."""
    flux_ratio_error: float | None
    """Its standard deviation."""


def results_table(fits: list[dict[str, Any]]) -> pd.DataFrame:
    """Return the columns of results.csv, with names exactly as they were given."""
    import pandas as pd

    def row(fit: dict[str, Any], delay: dict[str, Any]) -> list[Any]:
        rival = {"rival": delay["rivals"][0]["delay"] if delay["rivals"] else None}
        cells = fit | delay | rival | {f"check_{key}": value for key, value in (delay["check"] or {}).items()}
        return [cells.get(column) for column in _COLUMNS]

    table = pd.DataFrame([row(fit, delay) for fit in fits for delay in fit["delays"]], columns=_COLUMNS)
    return table.astype(dict.fromkeys(_NUMBERS, float))


class Fit:
    """The result of `fit`. In a notebook it shows its verdict and the shifted curves."""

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
    def status(self) -> Status:
        """`ok`, `ambiguous`, `unconstrained` or `failed`, for `delay`."""
        return self.pairs[0].status

    @cached_property
    def pairs(self) -> list[Delay]:
        """The result for each method and pair of images."""

        def pair(fit: dict[str, Any], delay: dict[str, Any]) -> Delay:
            cells = fit | delay | {"first": delay["from"], "second": delay["to"]}
            cells["reason"] = delay["reason"] and reworded(delay["reason"])
            values: list[Any] = [cells.get(field.name) for field in fields(Delay)]
            return Delay(*values)

        return [pair(fit, delay) for fit in self.details for delay in fit["delays"]]

    @cached_property
    def delays(self) -> pd.DataFrame:
        """A row for each method and pair of images."""
        return results_table(self.details)

    @cached_property
    def model(self) -> pd.DataFrame:
        """The fitted source and microlensing, as `--model` writes them."""
        import pandas as pd

        return pd.read_csv(io.StringIO(self._answer.model()), keep_default_na=False)

    @cached_property
    def samples(self) -> pd.DataFrame:
        """Equally weighted draws from the posterior, as `--samples` writes them. `samples=True` gives more."""
        import pandas as pd

        text = self._answer.samples()
        if text is None:
            raise InputError("only the method gp draws samples; fit again with it")
        return pd.read_csv(io.StringIO(text)).astype(dict.fromkeys(["island", "chain", "draw"], int))

    def to_arviz(self) -> Any:
        """Return the draws as ArviZ's `posterior` group, with a variable for each column of `samples`."""
        import arviz

        chains = self.samples.drop(columns="island").set_index(["chain", "draw"]).to_xarray()
        # ArviZ 1 replaced its own container by that of xarray.
        convert = getattr(arviz, "convert_to_datatree", None) or arviz.convert_to_inference_data
        return convert(chains)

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
                raise InputError(
                    f"{x['from']} to {x['to']} is {x['status']}: {reworded(x['reason'])}; or leave an image out"
                )
        signs = np.array([1.0 if x["from"] == names[0] else -1.0 for x in chosen])
        covariance = np.array(self._joint["covariance"])[np.ix_(places, places)]
        return signs * np.array([x["delay"] for x in chosen]), np.outer(signs, signs) * covariance

    def _save(self, document: str, path: str | os.PathLike[str], overwrite: bool) -> None:
        try:
            self._answer.save(document, os.fspath(path), overwrite)
        except ValueError as error:
            raise InputError(reworded(str(error))) from None

    def save_report(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the HTML page of `--report`. It replaces an input only with `overwrite`."""
        self._save("report", path, overwrite)

    def save_plot(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the figure of `--plot`, as SVG, PDF or PNG by the ending of its name."""
        self._save("plot", path, overwrite)

    @cached_property
    def _figure(self) -> str:
        return self._answer.figure()

    def _repr_svg_(self) -> str:
        return self._figure

    def _repr_html_(self) -> str:
        figure = self._figure.replace("<svg ", '<svg style="max-width: 100%; height: auto" ', 1)
        return f'<pre style="white-space: pre-wrap; font-size: 0.8rem">{html.escape(repr(self))}</pre>{figure}'

    def __repr__(self) -> str:
        return reworded("\n".join(self._answer.text()))
