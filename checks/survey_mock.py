"""Ten years of lensed quasars as a survey's catalogue gives them: a real population, measured one position at a time.

    survey_mock.py OUT COUNT SEED [PHOTOMETRY [SOURCES]]

Writes OUT/curves.csv and OUT/truth.csv for the first COUNT lenses of om10.csv in the public data, or of the file
named in POPULATION. Needs NumPy and SciPy. PHOTOMETRY is one of:

    forced      the default: a PSF fit at each position alone, so each flux holds light of its neighbours
    difference  the same on difference images: a template is taken from each band, and the galaxy with it
    joint       all positions fitted at once with the true PSF: no cross-talk, but larger, anticorrelated noise
    isolated    as if the images lay far apart

SOURCES is `one`, or `unrelated` for a different quasar in each image; then truth.csv has no rows.
Images closer than 0.4 arcseconds are one object, whose delay is their mean, weighted by flux.
`seeing` is the FWHM in arcseconds, known to 2 %; `ra` and `dec` are in degrees, known to 15 mas.
"""

import csv
import os
import sys
from itertools import combinations, groupby, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter
from scipy.sparse.csgraph import connected_components

from common import DATA

BANDS = np.array(list("ugrizy"))
WAVE = np.array([367, 483, 622, 755, 869, 971]) / 755  # against the i band
DEPTH = np.array([23.4, 24.4, 24.0, 23.5, 22.9, 22.0])  # one visit, 5 sigma
SHARE = (0.07, 0.09, 0.22, 0.22, 0.20, 0.20)
GALAXY = ((0.25, 0.15), (0.35, 0.5), (0.40, 1.4))  # share and width in arcseconds of three Gaussians
STEP, GRID = 0.25, np.arange(-2000, 4192, 0.25)
POPULATION = os.environ.get("POPULATION", str(DATA / "om10.csv"))


def nanojansky(mag: Any) -> Any:
    return 10 ** (-0.4 * (mag - 31.4))


def smooth(series: Any, days: float) -> Any:
    kept = np.exp(-STEP / days)
    return lfilter([1 - kept], [1, -kept], series - series[0]) + series[0]


def red_noise(rng: Generator, days: float, slope: float, deviation: float) -> Any:
    """A spectrum that is flat below one cycle in 2 pi `days`, and falls with `slope` above."""
    frequency = np.fft.rfftfreq(GRID.size, STEP)
    amplitude = (1 + (2 * np.pi * frequency * days) ** 2) ** (-slope / 4)
    series = np.fft.irfft(amplitude * (rng.normal(size=frequency.size) + 1j * rng.normal(size=frequency.size)))
    return deviation * (series - series.mean()) / series.std()


def quasar(rng: Generator, redshift: float) -> list[Any]:
    """Magnitudes on GRID in each band: redder ones vary less, later and more smoothly."""
    driver = red_noise(
        rng, 10 ** rng.uniform(1.9, 2.5) * (1 + redshift), rng.uniform(1.7, 2.6), 10 ** rng.uniform(-0.95, -0.55)
    )
    disc = rng.uniform(0.5, 3) * (1 + redshift) / 3
    return [
        wave**-0.6 * smooth(driver, disc * wave ** (4 / 3)) + red_noise(rng, 400, 4, 0.15 * driver.std())
        for wave in WAVE
    ]


def microlensing(rng: Generator) -> Any:
    stars = red_noise(rng, 1200, 4, rng.uniform(0.03, 0.25))
    if rng.random() < 0.3:
        stars -= rng.uniform(0.1, 0.7) / (1 + ((GRID - rng.uniform(0, 3650)) / rng.uniform(40, 200)) ** 2)
    return stars


def cadence(rng: Generator) -> tuple[Any, Any, Any]:
    """Pairs of visits in two bands, on a rolling cadence: after the first year, busy and thin seasons alternate."""
    phase = rng.integers(2)
    nights = [40 if year in (0, 9) else (65, 15)[(year + phase) % 2] for year in range(10)]
    first = np.concatenate(
        [365.25 * year + rng.choice(210, n, replace=False) + rng.uniform(0, 0.3, n) for year, n in enumerate(nights)]
    )
    bands = rng.choice(6, first.size, p=SHARE)
    seeing = rng.lognormal(np.log(0.85), 0.22, first.size)
    times, bands = np.r_[first, first + 0.023], np.r_[bands, np.clip(bands + rng.choice([-1, 1], first.size), 0, 5)]
    seeing = np.r_[seeing, seeing] * rng.lognormal(0, 0.06, times.size) * WAVE[bands] ** -0.2
    order = np.argsort(times)
    return times[order], bands[order], seeing[order]


def overlap(distance: Any, seeing: Any, wings: Any, width: float = 0.0) -> Any:
    """The PSF flux that a unit source of that width gives at that distance. The PSF is a core and a halo."""
    core = seeing[:, None, None] / 2.355 / (1 + 0.4 * wings[:, None, None])
    parts = ((1 - wings[:, None, None], core), (wings[:, None, None], 2.2 * core))

    def product(apart: Any, extra: float) -> Any:
        spreads = [(a * b, u**2 + v**2 + extra**2) for a, u in parts for b, v in parts]
        return sum(weight * np.exp(-(apart**2) / (2 * spread)) / spread for weight, spread in spreads)

    return product(distance, width) / product(0, 0)


def lens(rng: Generator, images: list[dict[str, str]], photometry: str, sources: str) -> tuple[Any, ...]:
    """Return the times, bands and seeing of the visits, and the fluxes, errors, places and delays of the objects."""

    def column(name: str) -> Any:
        return np.array([float(image[name]) for image in images])

    place, gain, delay = column("x") + 1j * column("y"), column("magnification"), column("delay")
    times, bands, seeing = cadence(rng)
    source, flux = None, np.empty((times.size, len(images)))
    for image in range(len(images)):
        if source is None or sources == "unrelated":
            source = quasar(rng, column("source_redshift")[0])
        mag = np.choose(bands, [np.interp(times - delay[image], GRID, curve) for curve in source])
        mag += WAVE[bands] ** -0.7 * np.interp(times, GRID, microlensing(rng)) - 0.3 * np.log(WAVE[bands])
        flux[:, image] = gain[image] * nanojansky(column("source_mag")[0] + mag)

    count, group = connected_components(abs(place[:, None] - place) < 0.4)
    member = np.eye(count)[rng.permutation(count)[group]]  # names say nothing of the order of arrival
    weights = member * gain[:, None] / (gain @ member)
    centre, delay = place @ weights, delay @ weights
    centre += rng.normal(0, 0.015, count) + 1j * rng.normal(0, 0.015, count)
    wings = rng.uniform(0.1, 0.2) * rng.lognormal(0, 0.15, times.size)
    between = overlap(abs(centre[:, None] - centre), seeing, wings)
    measured = np.einsum("voi,vi->vo", overlap(abs(centre[:, None] - place), seeing, wings), flux)
    galaxy: Any = sum(share * overlap(abs(centre[:, None]), seeing, wings, width)[..., 0] for share, width in GALAXY)
    galaxy *= (nanojansky(column("galaxy_mag")[0]) * WAVE[bands] ** 3)[:, None] * (photometry != "difference")
    if photometry == "isolated":
        measured, between, galaxy = flux @ member, np.broadcast_to(np.eye(count), between.shape), 0
    sky = (nanojansky(DEPTH[bands] + rng.normal(0, 0.25, times.size)) / 5 * seeing / 0.85)[:, None]
    measured = (
        measured + galaxy + sky * np.einsum("vij,vj->vi", np.linalg.cholesky(between), rng.normal(size=measured.shape))
    )
    if photometry == "difference":  # the template is matched to each visit's PSF
        template = np.array(
            [
                flux[(bands == band) & (times < 730)].mean(0) if any((bands == band) & (times < 730)) else flux.mean(0)
                for band in range(6)
            ]
        )
        measured -= np.einsum("voi,vi->vo", overlap(abs(centre[:, None] - place), seeing, wings), template[bands])
    if photometry == "joint":
        inverse = np.linalg.inv(between)
        measured, sky = np.einsum("vij,vj->vi", inverse, measured), sky * np.sqrt(np.einsum("vii->vi", inverse))
    measured *= rng.normal(1, 0.005, (times.size, 1))
    errors = np.hypot(sky, 0.005 * measured)
    return times + 61000, BANDS[bands], seeing * rng.normal(1, 0.02, times.size), measured.T, errors.T, centre, delay


def main(out: str, count: str, seed: str, photometry: str = "forced", sources: str = "one") -> None:
    """Write the catalogue and its true delays."""
    Path(out).mkdir(parents=True, exist_ok=True)
    with (
        open(POPULATION) as population,
        open(f"{out}/curves.csv", "w") as curves,
        open(f"{out}/truth.csv", "w") as truth,
    ):
        curves.write("lens,image,band,mjd,flux,flux_err,seeing,ra,dec\n")
        truth.write("lens,from,to,delay,separation\n")
        for number, images in islice(groupby(csv.DictReader(population), lambda row: row["id"]), int(count)):
            rng, name = np.random.default_rng([int(seed), int(number)]), f"om{number}"
            times, bands, seeing, fluxes, errors, centre, delay = lens(rng, list(images), photometry, sources)
            ra, dec = rng.uniform(1, 359), rng.uniform(-70, 5)
            for image, flux, error, place in zip("ABCD", fluxes, errors, centre, strict=False):
                where = f"{ra + place.real / 3600 / np.cos(np.radians(dec)):.8f},{dec + place.imag / 3600:.8f}"
                curves.writelines(
                    f"{name},{image},{b},{t:.5f},{f:.1f},{e:.1f},{s:.3f},{where}\n"
                    for b, t, f, e, s in zip(bands, times, flux, error, seeing, strict=True)
                )
            for i, j in combinations(range(delay.size), 2) if sources == "one" else ():
                truth.write(
                    f"{name},{'ABCD'[i]},{'ABCD'[j]},{delay[j] - delay[i]:.3f},{abs(centre[j] - centre[i]):.2f}\n"
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
