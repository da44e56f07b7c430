"""Check `gp`'s draws against answers that do not come from its own code.

With `--emcee` it also compares them with long runs of that sampler, which takes some minutes.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import emcee
import numpy as np
import pandas as pd
import prior
from model import UNRELATED, Array, Double, delay_density
from scipy import linalg, stats

from common import expect, finish, lenslag, lenslag_json, record, within

REACH = 40
RANGE = f"--delay=-{REACH}:{REACH}"
ERROR = 0.01


def epochs(rng: np.random.Generator, count: int) -> Array:
    """Return irregular times, none of them in one visit."""
    return np.cumsum(rng.uniform(2, 6, count))


def frame(name: str, times: Array, magnitudes: Array) -> Any:
    """Return a double as a wide table."""
    a, b = 18 + magnitudes.reshape(2, -1)
    return pd.DataFrame({"lens": name, "time": times, "mag_A": a, "err_A": ERROR, "mag_B": b, "err_B": ERROR})


def draw_delays(rng: np.random.Generator, count: int) -> Any:
    """Return draws from the prior on the delay."""
    grid = np.linspace(-REACH, REACH, 10_001)
    below = np.cumsum(delay_density(grid))
    return np.interp(rng.uniform(0, below[-1], count), below, grid)


def ranks(work: Path) -> None:
    """Check that, for lenses from the prior, the true delay is like any other draw."""
    rng, tables, truths = np.random.default_rng(1), [], {}
    for number in range(500):
        # The plain model needs odds of three to one, as if its prior were a quarter.
        model, delay = Double(epochs(rng, 60), plain=rng.random() < 0.25), draw_delays(rng, 1)
        covariance = model.covariance(model.draw(rng, 1), delay, np.full((2, 60), ERROR), rng.random() > UNRELATED)[0]
        tables.append(frame(f"{number:03}", model.times, np.linalg.cholesky(covariance) @ rng.normal(size=120)))
        truths[f"{number:03}"] = delay[0]
    check_ranks(work / "one-band doubles", tables, {name: ("B", delay) for name, delay in truths.items()})


def wider_ranks(work: Path) -> None:
    """Check the same for six-band doubles and for quads. One delay of each is taken, so that all are independent."""
    kinds = [("six-band doubles", "AB", "rugizy", 90, 500), ("quads", "ABCD", "r", 60, 200)]
    for kind, images, bands, visits, count in kinds:
        rng, tables, truths = np.random.default_rng(3), [], {}
        for number in range(count):
            lens, image = prior.Lens(rng, epochs(rng, visits), images, bands, REACH), 1 + number % (len(images) - 1)
            tables.append(lens.table().assign(lens=f"{number:03}"))
            truths[f"{number:03}"] = images[image], lens.delays[image]
        check_ranks(work / kind, tables, truths)


def check_ranks(folder: Path, tables: list[Any], truths: dict[str, tuple[str, float]]) -> None:
    """Fit some lenses, and check the ranks of one image's true delay in each among its draws."""
    folder.mkdir()
    pd.concat(tables).to_csv(folder / "curves.csv", index=False)
    lenslag("batch", folder / "curves.csv", "--out", folder / "run", "--method", "gp", RANGE, "--keep-samples")
    draws = pd.read_parquet(folder / "run" / "samples.parquet").groupby("lens")
    found = np.array([(draws.get_group(x)[f"delay_{image}"] < truth).mean() for x, (image, truth) in truths.items()])
    name = f"ranks of {found.size} {folder.name}"
    chance, outer = stats.kstest(found, "uniform").pvalue, np.mean(abs(found - 0.5) > 0.475)
    record(
        "Ranks of the true delay|Lenses",
        f"{found.size} {folder.name}",
        {"p": f"{chance:.2f}", "In the outer 5 %": f"{outer:.1%}"},
    )
    within(f"{name}, p of Kolmogorov and Smirnov's test", chance, 0.001, 1)
    within(f"{name}, share in the outer 5 %", outer, 0.02, 0.09)


def emcee_delays(model: Double, magnitudes: Array, parameters: dict[str, Any], starts: Array) -> Any:
    """Return emcee's draws of the delay, with the error bars as lenslag calibrated them."""
    calibration = [parameters["calibration"][image] for image in "AB"]
    errors = np.array([np.full(model.times.size, np.hypot(x["factor"] * ERROR, x["floor"])) for x in calibration])
    centred = np.concatenate([image - np.median(image) for image in magnitudes.reshape(2, -1)])

    def log_likelihood(walkers: Array, related: bool) -> Any:
        factors = np.linalg.cholesky(model.covariance(walkers[:, 1:], walkers[:, 0], errors, related))
        squares = [np.sum(linalg.solve_triangular(x, centred, lower=True, check_finite=False) ** 2) for x in factors]
        return -(np.array(squares) / 2 + np.log(factors.diagonal(0, 1, 2)).sum(1)) / parameters["temperature"]

    def log_posterior(walkers: Array) -> Any:
        inside = (abs(walkers[:, 0]) < REACH) & (abs(walkers[:, 1:]) < 8).all(1)
        walkers = walkers * inside[:, None]
        either = np.logaddexp(
            log_likelihood(walkers, True) + np.log(1 - UNRELATED), log_likelihood(walkers, False) + np.log(UNRELATED)
        )
        return np.where(
            inside, either + model.log_prior(walkers[:, 1:]) + np.log(delay_density(walkers[:, 0])), -np.inf
        )

    def anywhere(walkers: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        return np.c_[random.uniform(-REACH, REACH, len(walkers)), walkers[:, 1:]], np.zeros(len(walkers))

    rng, walkers, steps = np.random.default_rng(1), 40, 5000
    moves = [(emcee.moves.DEMove(), 0.7), (emcee.moves.MHMove(anywhere), 0.3)]
    sampler = emcee.EnsembleSampler(walkers, 1 + model.heavy.size, log_posterior, moves=moves, vectorize=True)
    sampler.random_state = np.random.RandomState(1).get_state()
    sampler.run_mcmc(
        np.c_[rng.choice(starts, walkers) + rng.normal(0, 0.1, walkers), 0.3 * model.draw(rng, walkers)], steps
    )
    return sampler.get_chain(discard=steps // 4, flat=True)[:, 0]


def against_emcee(work: Path) -> None:
    """Compare the distribution of the delay on a rough source, a smooth one, and one that repeats itself."""
    rng = np.random.default_rng(2)
    grid = np.arange(-100, 300, 0.1)
    sources = {
        "rough": np.cumsum(rng.normal(0, 0.004, grid.size)),
        "smooth": 0.05 * np.sin(grid / 9) + 0.06 * np.sin(grid / 23),
        "two peaks": 0.03 * np.sin(2 * np.pi * grid / 40),
    }
    for name, source in sources.items():
        times = epochs(rng, 25)
        magnitudes = np.interp(np.r_[times, times - 14], grid, source) + rng.normal(0, ERROR, 50)
        frame(name, times, magnitudes).to_csv(work / "small.csv", index=False)
        fit = lenslag_json("fit", work / "small.csv", "--method", "gp", RANGE, "--samples", work / "draws.csv")
        parameters, ours = fit["models"][0]["parameters"], pd.read_csv(work / "draws.csv")["delay_B"].to_numpy()
        # Both peaks of a periodic source start with the same weight, whatever lenslag found.
        theirs = emcee_delays(Double(times, parameters["plain"]), magnitudes, parameters, np.array([14, -26]))
        expect(not parameters["shared_noise"], f"{name}: the points are as they were given")
        for label, draws in [("lenslag", ours), ("emcee", theirs)]:
            near = draws[abs(draws - 14) < 10]
            cells = {
                "Main peak": f"{near.mean():.2f} ± {near.std():.2f}",
                "Its weight": f"{near.size / draws.size:.3f}",
            }
            record("Against emcee|Source", f"{name}, {label}", {**cells})
        within(
            f"{name}: largest gap between the two cumulative distributions",
            stats.ks_2samp(ours, theirs).statistic,
            0,
            0.07,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        ranks(Path(folder))
        wider_ranks(Path(folder))
        if "--emcee" in sys.argv:
            against_emcee(Path(folder))
    finish()
