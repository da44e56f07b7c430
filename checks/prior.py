"""Lenses of several bands or images that are drawn from `gp`'s prior, as docs/methods.md states it.

Each term is simulated on a fine grid of times, so this shares nothing with the filter or with model.py's covariances.
"""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from model import Array, delay_density
from scipy.signal import lfilter
from scipy.special import expit, logit

STEP = 0.02
ERROR = 0.01
WAVELENGTHS = {"u": 367, "g": 483, "r": 622, "i": 755, "z": 869, "y": 971}
# Each kind of candidate: its probability, and the odds against two of its images showing one source.
CANDIDATES = {0.8: 1 / 19, 0.2: 4}


class Lens:
    """One draw. Its first image is the best measured, and its first band the best observed."""

    def __init__(self, rng: np.random.Generator, times: Array, images: str, bands: str, reach: float) -> None:
        self.rng, self.times, self.images, self.bands = rng, times, images, bands
        self.cadence = np.sort(np.diff(times))[(times.size - 1) // 2]
        self.grid = np.arange(times[0] - reach - 1, times[-1] + reach + 1, STEP)
        # The plain model needs odds of three to one, as if its prior were a quarter.
        self.is_full = rng.random() > 0.25
        self.delays = self.draw_delays(reach)

    def factor(self, spread: float, heavy: bool = False) -> float:
        """Return a factor whose logarithm is normal, or Student's."""
        return float(np.exp(spread * (self.rng.standard_t(4) if heavy else self.rng.normal())))

    def draw_delays(self, reach: float) -> Any:
        """Return each image's delay behind the first."""
        while True:
            delays = np.r_[0, self.rng.uniform(-reach, reach, len(self.images) - 1)]
            each = np.array([b - a for a, b in itertools.combinations(delays, 2)])
            density = np.prod(delay_density(each)) ** (2 / len(self.images))
            if abs(each).max() < reach and self.rng.random() < density:
                return delays

    def draw_sources(self) -> list[int]:
        """Return the first image that shows each image's source."""
        odds, sources = CANDIDATES[self.rng.choice(list(CANDIDATES), p=list(CANDIDATES))], [0]
        for image in range(1, len(self.images)):
            sources.append(image if self.rng.random() < odds / (odds + image) else int(self.rng.choice(sources)))
        return sources

    def damped(self, days: float) -> Any:
        """Return a damped random walk of unit variance."""
        kept = np.exp(-STEP / days)
        kicks = self.rng.normal(0, np.sqrt(1 - kept**2), self.grid.size)
        return lfilter([1], [1, -kept], kicks, zi=[self.rng.normal()])[0]

    def walk(self, change: float) -> Any:
        """Return a random walk that changes by so much in 100 days."""
        return np.cumsum(self.rng.normal(0, change * np.sqrt(STEP / 100), self.grid.size))

    def source(self, variability: float, slow: float, echo: float, share: float, lags: Array) -> Any:
        """Return a source in each band."""
        slow, kept = slow + 1.1 * echo, np.exp(-STEP / echo)
        direct = self.damped(slow)
        # The echo starts where it would be after a long past.
        weight = slow / (slow + echo)
        start = weight * direct[0] + np.sqrt(weight * (1 - weight)) * self.rng.normal()
        late = lfilter([1 - kept], [1, -kept], direct, zi=[kept * start])[0]

        def covariance(lag: float) -> Any:
            modes = (slow - (share * echo) ** 2 / slow) * np.exp(-lag / slow) - (1 - share**2) * echo * np.exp(
                -lag / echo
            )
            return slow * modes / (slow**2 - echo**2)

        shares = (share - lags / echo)[:, None]
        scale = variability / np.sqrt(2 * (covariance(0) - covariance(8 * self.cadence)))
        return scale * (shares * direct + (1 - shares) * late)

    def sources(self) -> list[Array]:
        """Return what each image shows in each band."""
        count, floor = len(self.bands), min(20, 4 * self.cadence)
        variability, slow = 0.03 * self.factor(2), floor + (200 - floor) * self.factor(1.5)
        echo, share = (
            (1 + 9 * self.factor(1.25), expit(logit(0.4) + 1.5 * self.rng.normal())) if self.is_full else (1e-6, 1)
        )
        lags = np.r_[0, 3 * self.rng.standard_t(4, count - 1)] * self.is_full
        colour, firsts, shown = 0.01 * self.factor(1.5) * (count > 1), self.draw_sources(), {}
        for first in sorted(set(firsts)):
            louder, slower = (self.factor(0.8, heavy=True) if first else 1 for _ in range(2))
            own = self.source(louder * variability, slower * slow, echo, share, lags)
            shown[first] = own + np.array([self.walk(colour) for _ in self.bands])
        return [shown[first] for first in firsts]

    def by_band(self, spread: float) -> Any:
        """Return a factor for each band but the first."""
        return np.array([1] + [self.factor(spread, heavy=True) for _ in self.bands[1:]])

    def table(self) -> Any:
        """Return the curves, with one band at each epoch."""
        band = np.resize([0, *range(len(self.bands))], self.times.size)
        amplitudes, chromatic, lasting_days = self.by_band(0.4), self.by_band(0.3), 5 * self.factor(0.8)
        blueness = np.array([np.log(WAVELENGTHS[self.bands[0]] / WAVELENGTHS[x]) / 2 for x in self.bands])
        tables = []
        for image, (name, delay, source) in enumerate(zip(self.images, self.delays, self.sources(), strict=True)):
            is_blended = image > 0 and self.is_full
            gains = amplitudes * (self.by_band(0.2) if is_blended else 1)
            drift = 0.01 * self.factor(1.5) / 100 * STEP * np.cumsum(self.damped(400))
            microlensing = self.walk(0.005 * self.factor(1.5)) + drift
            lasting = 0.005 * self.factor(1) * self.damped(lasting_days) * self.is_full
            now, then = (np.searchsorted(self.grid, self.times - x) for x in [0, delay])
            shown = (self.factor(0.25, heavy=True) if is_blended else 1) * source[band, then]
            error = ERROR * (1 + 0.01 * image)
            noise = self.rng.normal(0, error * (0.2 + 0.8 * self.factor(0.4, heavy=True)), self.times.size)
            mag = 18 + gains[band] * (shown + chromatic[band] * microlensing[now]) + lasting[now] + noise
            mag += blueness[band] * self.walk(0.02 * self.factor(1.2))[now] * self.is_full
            columns = {"image": name, "band": np.array(list(self.bands))[band], "time": self.times}
            tables.append(pd.DataFrame(columns | {"mag": mag, "mag_err": error}))
        return pd.concat(tables)
