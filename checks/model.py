"""`gp`'s model for a double in one band, written again from docs/methods.md with dense matrices.

Each function takes many sets of parameters at once, as the rows of an array.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

Array = NDArray[Any]

CORE_DAYS, TAIL_DAYS = 10, 200
UNRELATED = 0.2


def delay_density(delays: Array) -> Any:
    """Return the prior density of each delay, against that of zero."""
    return 1 / (np.hypot(1, delays / CORE_DAYS) * (1 + (delays / TAIL_DAYS) ** 2))


class Prior(NamedTuple):
    """Of a positive number: normal or Student's in the logarithm of its excess over a floor."""

    median: float
    spread: float
    heavy: bool = False
    floor: float = 0


class Double:
    """The model of two images that share their epochs."""

    def __init__(self, times: Array, plain: bool) -> None:
        self.times, self.cadence = times, np.sort(np.diff(times))[(times.size - 1) // 2]
        self.priors = {
            "variability": Prior(0.03, 2, floor=1e-5),
            "time_scale": Prior(200, 1.5, floor=min(20, 4 * self.cadence)),
            **{f"other_{x}_B": Prior(1, 0.8, heavy=True) for x in ["variability", "time_scale"]},
            **{f"microlensing_walk_{x}": Prior(0.005, 1.5) for x in "AB"},
            **{f"microlensing_drift_{x}": Prior(0.01, 1.5) for x in "AB"},
            **{f"noise_factor_{x}": Prior(1, 0.4, heavy=True, floor=0.2) for x in "AB"},
        }
        if not plain:
            self.priors |= {
                "echo_time": Prior(10, 1.25, floor=1),
                # This one is normal in its log odds.
                "direct_share": Prior(0.4, 1.5),
                "image_amplitude_B": Prior(1, 0.25, heavy=True),
                "systematics_time": Prior(5, 0.8),
                **{f"systematics_{x}": Prior(0.005, 1) for x in "AB"},
            }
        self.heavy = np.array([prior.heavy for prior in self.priors.values()])

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Return draws from the prior, each parameter in its own spreads from its centre."""
        shape = count, self.heavy.size
        return np.where(self.heavy, rng.standard_t(4, shape), rng.normal(size=shape))

    def log_prior(self, points: Array) -> Any:
        """Return the log density of such points, but for a constant."""
        return -np.where(self.heavy, 2.5 * np.log1p(points**2 / 4), points**2 / 2).sum(1)

    def values(self, points: Array) -> dict[str, Array]:
        """Return the value of each parameter at such points, shaped to scale matrices."""
        columns = zip(self.priors.items(), points.T[:, :, None, None], strict=True)
        return {
            name: expit(logit(x.median) + x.spread * z)
            if name == "direct_share"
            else x.floor + (x.median - x.floor) * np.exp(x.spread * z)
            for (name, x), z in columns
        }

    def source(self, values: dict[str, Array], lags: Array, other: bool) -> Any:
        """Return the source's covariance at some lags, from its power spectrum's two poles."""
        variability, slow = (
            values[x] * (values[f"other_{x}_B"] if other else 1) for x in ["variability", "time_scale"]
        )
        fast, share = values.get("echo_time", 1e-9), values.get("direct_share", 1)
        slow = slow + 1.1 * fast

        def shape(lag: Any) -> Any:
            weight = (1 - share**2) * fast / (slow - (share * fast) ** 2 / slow)
            return np.exp(-abs(lag) / slow) - weight * np.exp(-abs(lag) / fast)

        return variability**2 * shape(lags) / (2 * (shape(0) - shape(8 * self.cadence)))

    def own(self, values: dict[str, Array], image: str, errors: Array) -> Any:
        """Return the covariance of an image's level, microlensing, lasting errors and noise."""
        times = self.times - self.times[0]
        earlier, lags = np.minimum.outer(times, times), abs(np.subtract.outer(times, times))
        walk, drift, noise = (
            values[f"{x}_{image}"] ** 2 for x in ["microlensing_walk", "microlensing_drift", "noise_factor"]
        )
        lasting = values.get(f"systematics_{image}", 0) ** 2 * np.exp(-lags / values.get("systematics_time", 1))
        return (
            1
            + walk * earlier / 100
            + 16 * drift * (2 + earlier / 200 - np.exp(-lags / 400))
            + lasting
            + noise * np.diag(errors**2)
        )

    def covariance(self, points: Array, delays: Array, errors: Array, related: bool) -> Any:
        """Return the covariance of image A's magnitudes followed by B's."""
        values, lags = self.values(points), np.subtract.outer(self.times, self.times)
        gain, first = values.get("image_amplitude_B", 1), self.source(values, lags, False)
        second = first if related else self.source(values, lags, True)
        between = gain * self.source(values, lags + delays[:, None, None], False) if related else 0 * first
        return np.block(
            [
                [first + self.own(values, "A", errors[0]), between],
                [between.swapaxes(1, 2), gain**2 * second + self.own(values, "B", errors[1])],
            ]
        )
