"""Measure that the order of the images does not matter, on quads that leave doubt.

    python checks/islands.py [--lenses N] [--seed N] [--reference]

With no arguments it fits as few lenses as CI has time for. `--reference` adds another seed to compare with.
"""

import argparse
import math
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import rubin_mock
from scores import not_above

from common import Word, finish, lenslag, record, rows

# Seed 1 was used in developing the search.
SEED = "12"
FLAGS = ["--method=gp", "--delay=-200:200"]
# The images of the second order get the names of the next in line.
RENAMED = dict(zip("BCDA", "ABCD", strict=True))

Results = dict[tuple[str, str, str], dict[str, float]]


def write_quads(folder: Path, count: int, seed: str) -> None:
    """Write two seasons of some quads as curves.csv, and in another order as renamed.csv."""
    rubin_mock.main(str(folder), str(count), seed, "1")
    curves = pd.read_csv(folder / "curves.csv")
    curves = curves[curves["mjd"] < curves["mjd"].min() + 2 * 365 - 50]
    curves.to_csv(folder / "curves.csv", index=False)
    curves["image"] = curves["image"].map(RENAMED)
    curves.sort_values(["lens", "image"], kind="stable").to_csv(folder / "renamed.csv", index=False)


def fit(curves: Path, out: Path, *flags: Word) -> Results:
    """Fit a catalogue, and return each delay in both directions."""
    lenslag("batch", curves, "--out", out, *FLAGS, *flags)
    results: Results = {}
    for row in rows(out / "results.csv"):
        found = {x: float(row[x]) for x in ["delay", "error", "probability"]} | {"ok": row["status"] == "ok"}
        results[row["lens"], row["from"], row["to"]] = found
        results[row["lens"], row["to"], row["from"]] = found | {"delay": -found["delay"]}
    ok = statistics.mean(x["ok"] for x in results.values())
    record("Runs|Run", out.name, {"`ok`": f"{ok:.0%}"})
    return results


def changes(first: Results, second: Results, name: Callable[[str], str]) -> tuple[int, int]:
    """Count the delays that change their peak or move their probability by 0.2, and those where either is above 0.7."""
    both = [(x, second[lens, name(a), name(b)]) for (lens, a, b), x in first.items() if a < b]
    both = [(x, y) for x, y in both if max(x["probability"], y["probability"]) > 0.7]
    changed = sum(
        abs(x["delay"] - y["delay"]) > 2 * math.hypot(x["error"], y["error"])
        or abs(x["probability"] - y["probability"]) > 0.2
        for x, y in both
    )
    return changed, len(both)


def main(folder: Path, lenses: int, seed: str, has_reference: bool) -> None:
    """Run the checks in a folder."""
    write_quads(folder, lenses, seed)
    curves = folder / "curves.csv"
    usual = fit(curves, folder / "default")
    changed, count = changes(usual, fit(folder / "renamed.csv", folder / "renamed"), RENAMED.__getitem__)
    record("Delays that change|With another", "Order", {"Changed": f"{changed} of {count}"})
    not_above(f"{changed} of {count} delays change with the order", changed / count, count, 0)
    if has_reference:
        changed, count = changes(usual, fit(curves, folder / "seed", "--seed=3"), str)
        record("Delays that change|With another", "Seed", {"Changed": f"{changed} of {count}"})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lenses", type=int, default=20)
    parser.add_argument("--seed", default=SEED)
    parser.add_argument("--reference", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), arguments.lenses, arguments.seed, arguments.reference)
    finish()
