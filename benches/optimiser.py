"""Run the optimiser of common/evolve beside pygmo's archipelago, with equally many evaluations.

    python benches/optimiser.py

The problems are those of common/evolve/benches/multimodal.rs. pygmo runs the three of its algorithms that take
integers, each with its default settings. It takes some minutes, and needs benches/requirements.txt.
"""

import io
import itertools
import math
import subprocess
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import pygmo as pg

ISLANDS, POPULATION, ROUNDS, SEEDS = 4, 20, 20, 30
# In each round an island makes this many evaluations.
EVALUATIONS = 100
COLUMNS = ["function", "variables", "optimiser", "migrates", "evaluations", "best"]


def rastrigin(xs: list[float]) -> float:
    return sum(x * x + 10 * (1 - math.cos(math.tau * x)) for x in xs)


def coupled(xs: list[float]) -> float:
    twice = 2 * sum(xs) / len(xs)
    return rastrigin([x - twice for x in xs])


def ackley(xs: list[float]) -> float:
    squares, waves = sum(9 * x * x for x in xs), sum(math.cos(3 * math.tau * x) for x in xs)
    return 20 + math.e - 20 * math.exp(-0.2 * math.sqrt(squares / len(xs))) - math.exp(waves / len(xs))


def griewank(xs: list[float]) -> float:
    return 1 + sum(x * x / 10 for x in xs) - math.prod(math.cos(20 * x / math.sqrt(n)) for n, x in enumerate(xs, 1))


class Mixed:
    """A problem as pygmo takes it: the reals, and then as many integers."""

    def __init__(self, function: Callable[[list[float]], float], half: int) -> None:
        self.function, self.half = function, half

    def fitness(self, genes: Any) -> list[float]:
        xs = genes.tolist()
        reals = [x - (1.3 * place - 2.9) for place, x in enumerate(xs[: self.half])]
        return [self.function(reals + [0.47 * (n - 3 - 3 * place) for place, n in enumerate(xs[self.half :])])]

    def get_bounds(self) -> tuple[list[int], list[int]]:
        return [-5] * self.half + [0] * self.half, [5] * self.half + [20] * self.half

    def get_nix(self) -> int:
        return self.half


ALGORITHMS: dict[str, Callable[[int], Any]] = {
    "sga": lambda seed: pg.sga(gen=EVALUATIONS // POPULATION, seed=seed),
    "ihs": lambda seed: pg.ihs(gen=EVALUATIONS, seed=seed),
    "gaco": lambda seed: pg.gaco(gen=EVALUATIONS // POPULATION, ker=POPULATION, memory=True, seed=seed),
}


def theirs() -> Iterable[tuple[str, int, str, int, int, float]]:
    """Yield a row for each run of pygmo."""
    functions = [rastrigin, coupled, ackley, griewank]
    for function, half, name, migrates, seed in itertools.product(functions, [2, 5], ALGORITHMS, [1, 0], range(SEEDS)):
        archipelago = pg.archipelago(t=pg.ring() if migrates else pg.unconnected())
        for own in range(ISLANDS * seed, ISLANDS * (seed + 1)):
            archipelago.push_back(algo=ALGORITHMS[name](own), prob=Mixed(function, half), size=POPULATION, seed=own)
        archipelago.evolve(ROUNDS)
        archipelago.wait_check()
        evaluations = sum(island.get_population().problem.get_fevals() for island in archipelago)
        yield function.__name__, 2 * half, name, migrates, evaluations, min(archipelago.get_champions_f())[0]


if __name__ == "__main__":
    bench = ["cargo", "bench", "--quiet", "--package=lenslag-evolve", "--bench=multimodal"]
    ours = subprocess.run(bench, cwd=Path(__file__).parent, check=True, stdout=subprocess.PIPE, text=True).stdout
    runs = pd.concat([pd.read_csv(io.StringIO(ours), names=COLUMNS), pd.DataFrame(theirs(), columns=COLUMNS)])
    print("Evaluations:", runs.groupby("optimiser")["evaluations"].mean().to_dict())
    for title, statistic in [("The median of the best fitness", "median"), ("Its mean", "mean")]:
        table = runs.pivot_table("best", ["function", "variables"], ["optimiser", "migrates"], aggfunc=statistic)
        print(title, table.to_string(float_format="{:.2g}".format), sep="\n")
