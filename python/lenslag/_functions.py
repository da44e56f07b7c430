"""`fit` and `batch`. python/keywords/generate.py writes this file from the definitions of the flags."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from . import _calls
from ._errors import checks_keywords
from ._results import Fit

if TYPE_CHECKING:
    import pandas as pd


@checks_keywords
def fit(
    data: Any,
    *,
    samples: bool | str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    validate: int | None = None,
    lens: str | None = None,
    method: str | Sequence[Literal["auto", "gp", "kernel", "kv", "d1", "d42", "prh", "bayes"]] | None = None,
    source: Literal["auto", "quasar", "supernova"] | None = None,
    delay: tuple[float, float] | Sequence[float] | str | None = None,
    images: str | Sequence[str] | None = None,
    band: str | Sequence[str] | None = None,
    seed: int | None = None,
    preset: Literal["paper"] | None = None,
    offset: float | Literal["fit", "evolve"] | None = None,
    cv: Literal["fast", "exact"] | None = None,
    fitness: Literal["cv", "q"] | None = None,
    kernel_neighbours: tuple[int, int] | Sequence[int] | str | None = None,
    retained_rank: tuple[int, int] | Sequence[int] | str | None = None,
    optimiser: Literal["mixed", "real", "real-floored", "es", "grid"] | None = None,
    kv_loss: Literal["q", "mse"] | None = None,
    decorrelation_length: float | None = None,
    structure_function: tuple[float, float] | Sequence[float] | str | None = None,
    islands: int | None = None,
    population: int | None = None,
    generations: int | None = None,
    migrate_every: int | None = None,
    migrants: int | None = None,
    topology: Literal["ring", "complete", "none"] | None = None,
    mutation: Literal["mutbga", "gaussian"] | None = None,
    draws: int | None = None,
    min_probability: float | None = None,
    crosstalk: Literal["auto", "none"] | None = None,
    confirmed: bool = False,
    threads: int | None = None,
    config: str | os.PathLike[str] | None = None,
    columns: Mapping[str, str | int | Sequence[str | int]] | str | None = None,
    unit: Literal["mag", "flux"] | None = None,
    lenses: Any | None = None,
    visits: Any | None = None,
    ranges: Any | None = None,
    drop_invalid: bool = False,
    quiet: bool = False,
) -> Fit:
    """Measure the delays of one lens.

    Ctrl-C stops it. A keyword that is None takes its default, or its value in `config`.

    Args:
        data: A path, or a list of paths with one for each image. Or a table of pandas, astropy or pyarrow, a
            structured array or a dict of columns, laid out as a file would be. Or the arrays
            `(time, A, error_A, B, error_B, ...)`, or one 2-D array with those columns. Or a dict of images,
            `{"A": (time, value, error), "B": ...}`.
        samples: True gives ten times the usual draws in `Fit.samples`; a path also writes them.
        overwrite: Allow an output to replace an input, or a file that lenslag did not write.
        validate: Fit N copies of the lens with known delays, made from its own residuals, and report their bias and
            scatter.
        lens: The lens to fit, in a table of several.
        method: How to measure; a comma list runs each, and auto,kernel checks every lens. Default: auto.
        source: The kind of light curve; a supernova has only the method gp. Default: auto.
        delay: Delays to search, in days; negative ones are allowed. Default: from the sampling.
        images: The images to use, in this order. Default: all.
        band: The bands to use. Default: all.
        seed: The seed of every random choice. Default: 1.
        preset: The paper to the letter: the kernel method, one island, 300 x 50, exact CV, no early stop.
        offset: The paper's M: magnitudes by which the second image is brighter, or the ratio of its flux. A number
            also turns microlensing off. Default: fit.
        cv: The paper's folds and SVD, whose cost grows with the cube of the epochs. Default: a linear form.
        fitness: Minimise the cross-validated error, or the paper's likelihood Q. Default: cv.
        kernel_neighbours: Bounds of the paper's k. Default: 1:15.
        retained_rank: Bounds of the paper's theta; implies `cv` fast. Default: 1 to the number of epochs.
        optimiser: What searches the kernel method's genes. Default: mixed.
        kv_loss: kv: choose the delay by the paper's Q, or by the plain squared error. Default: q.
        decorrelation_length: d42: how far apart two points may be and still be compared. Default: five cadences.
        structure_function: prh: half the mean square change in t days is AMPLITUDE * t^EXPONENT. Default: from the
            first image.
        islands: Populations that evolve apart. Default: 4.
        population: Individuals on each island. Default: by method.
        generations: The most generations; a search that has converged stops sooner. Default: by method.
        migrate_every: Generations between two migrations. Default: by method.
        migrants: Individuals that an island sends along each link. Default: 1.
        topology: The links between islands. Default: ring.
        mutation: The mutation of real genes. Default: mutbga.
        draws: The effective number of posterior draws to reach. Default: 200; more with `samples` or a higher
            `min_probability`.
        min_probability: The probability that a delay needs to be `ok`. Default: 0.95.
        crosstalk: Whether a flux may hold light of the other images, as in a survey's catalogue. Default: auto.
        confirmed: The images are known to show one source, as from spectra, so "no shared source" gets no weight.
        threads: Threads to use. Default: all the cores that the process may use.
        config: A TOML file of settings, each named as its flag; flags win over it.
        columns: Which column is which, by name or number: time=MJD,error=sigma or A=2:3,B=4:5.
        unit: What the values are, where the file does not say.
        lenses: For Rubin's tables: groups objects into lenses, by the columns lens, image and object; ra and dec
            may follow. It may be a path or a table.
        visits: For Rubin's tables: CcdVisit or VisitDetector, which have the times and the seeing; or Visit. It may
            be a path or a table.
        ranges: Delays to search for single lenses and pairs, in the columns lens, from, to, min and max; the rest
            use `delay`. It may be a path or a table.
        drop_invalid: Drop points whose error bar is not positive, in place of refusing their lens.
        quiet: Show no progress in a notebook.

    Raises:
        InputError: The data or the settings cannot be used.
        FileNotFoundError: A file is missing.
    """
    return _calls.fit(**locals())


@checks_keywords
def batch(
    data: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    shard: str | None = None,
    keep_samples: bool = False,
    update: bool = False,
    missing: Literal["refuse", "keep", "remove"] | None = None,
    overwrite: bool = False,
    refit: bool = False,
    strict: bool = False,
    method: str | Sequence[Literal["auto", "gp", "kernel", "kv", "d1", "d42", "prh", "bayes"]] | None = None,
    source: Literal["auto", "quasar", "supernova"] | None = None,
    delay: tuple[float, float] | Sequence[float] | str | None = None,
    images: str | Sequence[str] | None = None,
    band: str | Sequence[str] | None = None,
    seed: int | None = None,
    preset: Literal["paper"] | None = None,
    offset: float | Literal["fit", "evolve"] | None = None,
    cv: Literal["fast", "exact"] | None = None,
    fitness: Literal["cv", "q"] | None = None,
    kernel_neighbours: tuple[int, int] | Sequence[int] | str | None = None,
    retained_rank: tuple[int, int] | Sequence[int] | str | None = None,
    optimiser: Literal["mixed", "real", "real-floored", "es", "grid"] | None = None,
    kv_loss: Literal["q", "mse"] | None = None,
    decorrelation_length: float | None = None,
    structure_function: tuple[float, float] | Sequence[float] | str | None = None,
    islands: int | None = None,
    population: int | None = None,
    generations: int | None = None,
    migrate_every: int | None = None,
    migrants: int | None = None,
    topology: Literal["ring", "complete", "none"] | None = None,
    mutation: Literal["mutbga", "gaussian"] | None = None,
    draws: int | None = None,
    min_probability: float | None = None,
    crosstalk: Literal["auto", "none"] | None = None,
    confirmed: bool = False,
    threads: int | None = None,
    config: str | os.PathLike[str] | None = None,
    columns: Mapping[str, str | int | Sequence[str | int]] | str | None = None,
    unit: Literal["mag", "flux"] | None = None,
    lenses: Any | None = None,
    visits: Any | None = None,
    ranges: Any | None = None,
    drop_invalid: bool = False,
    quiet: bool = False,
) -> pd.DataFrame:
    """Measure a catalogue, and return the table of results.

    A lens that cannot be fitted has a `failed` row. A table of pyarrow or a nested frame may be one partition of
    many, so it is no error if it is empty or all its lenses fail. Ctrl-C stops the run. A keyword that is None takes
    its default, or its value in `config`.

    Args:
        data: A file, a folder, or a list of them. Or a table of pandas, astropy or pyarrow, or a nested frame such
            as a partition of LSDB. It has a `lens` column, or `lenses` maps its objects.
        out: A folder in which the run is kept, so that the same call resumes it. Default: a temporary one.
        shard: Fit only part I of N, counting from 0; `merge` joins the parts.
        keep_samples: Write every lens's posterior draws to samples.parquet, in the folder `out`.
        update: Take new data into the run: fit the lenses that are new or changed, and keep the rest.
        missing: With `update`: what becomes of lenses that the input lacks, or that have lost most of their points.
            Default: refuse.
        overwrite: Allow an output to replace an input, or a file that lenslag did not write.
        refit: Fit again the lenses that another build fitted.
        strict: Raise a `RuntimeError` if any lens fails.
        method: How to measure; a comma list runs each, and auto,kernel checks every lens. Default: auto.
        source: The kind of light curve; a supernova has only the method gp. Default: auto.
        delay: Delays to search, in days; negative ones are allowed. Default: from the sampling.
        images: The images to use, in this order. Default: all.
        band: The bands to use. Default: all.
        seed: The seed of every random choice. Default: 1.
        preset: The paper to the letter: the kernel method, one island, 300 x 50, exact CV, no early stop.
        offset: The paper's M: magnitudes by which the second image is brighter, or the ratio of its flux. A number
            also turns microlensing off. Default: fit.
        cv: The paper's folds and SVD, whose cost grows with the cube of the epochs. Default: a linear form.
        fitness: Minimise the cross-validated error, or the paper's likelihood Q. Default: cv.
        kernel_neighbours: Bounds of the paper's k. Default: 1:15.
        retained_rank: Bounds of the paper's theta; implies `cv` fast. Default: 1 to the number of epochs.
        optimiser: What searches the kernel method's genes. Default: mixed.
        kv_loss: kv: choose the delay by the paper's Q, or by the plain squared error. Default: q.
        decorrelation_length: d42: how far apart two points may be and still be compared. Default: five cadences.
        structure_function: prh: half the mean square change in t days is AMPLITUDE * t^EXPONENT. Default: from the
            first image.
        islands: Populations that evolve apart. Default: 4.
        population: Individuals on each island. Default: by method.
        generations: The most generations; a search that has converged stops sooner. Default: by method.
        migrate_every: Generations between two migrations. Default: by method.
        migrants: Individuals that an island sends along each link. Default: 1.
        topology: The links between islands. Default: ring.
        mutation: The mutation of real genes. Default: mutbga.
        draws: The effective number of posterior draws to reach. Default: 200; more with `samples` or a higher
            `min_probability`.
        min_probability: The probability that a delay needs to be `ok`. Default: 0.95.
        crosstalk: Whether a flux may hold light of the other images, as in a survey's catalogue. Default: auto.
        confirmed: The images are known to show one source, as from spectra, so "no shared source" gets no weight.
        threads: Threads to use. Default: all the cores that the process may use.
        config: A TOML file of settings, each named as its flag; flags win over it.
        columns: Which column is which, by name or number: time=MJD,error=sigma or A=2:3,B=4:5.
        unit: What the values are, where the file does not say.
        lenses: For Rubin's tables: groups objects into lenses, by the columns lens, image and object; ra and dec
            may follow. It may be a path or a table.
        visits: For Rubin's tables: CcdVisit or VisitDetector, which have the times and the seeing; or Visit. It may
            be a path or a table.
        ranges: Delays to search for single lenses and pairs, in the columns lens, from, to, min and max; the rest
            use `delay`. It may be a path or a table.
        drop_invalid: Drop points whose error bar is not positive, in place of refusing their lens.
        quiet: Show no progress in a notebook.

    Raises:
        InputError: The data or the settings cannot be used.
        FileNotFoundError: A file is missing.
    """
    return _calls.batch(**locals())
