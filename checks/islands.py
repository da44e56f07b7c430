"""Measure what the islands gain on quads that leave doubt, and that the order of the images does not matter.

    python checks/islands.py [--lenses N] [--seed N] [--reference]

With no arguments it fits as few lenses as CI has time for. `--reference` adds long runs to compare with.
"""

import argparse
import itertools
import math
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rubin_mock
from scores import not_above

from common import Word, expect, finish, lenslag, record, rows

# Seed 1 was used in developing the search.
SEED = "12"
FLAGS = ["--method=gp", "--delay=-200:200"]
REFERENCE = ["--islands=12", "--draws=1000", "--seed=2", "--keep-samples"]
# The images of the second order get the names of the next in line.
RENAMED = dict(zip("BCDA", "ABCD", strict=True))
# Delays are compared in bins of this many days, which hold a peak or a large part of one.
BIN_DAYS = 25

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


def shares(run: Path) -> dict[tuple[str, str, str], Any]:
    """Return each pair's share of the draws in each bin of its delay. Unrelated images have a bin of their own."""
    found = {}
    for lens, draws in pd.read_parquet(run / "samples.parquet").assign(delay_A=0, source_A=0).groupby("lens"):
        for a, b in itertools.combinations("ABCD", 2):
            bins = np.round((draws[f"delay_{b}"] - draws[f"delay_{a}"]) / BIN_DAYS)
            is_related = draws[f"source_{a}"] == draws[f"source_{b}"]
            found[str(lens), a, b] = bins.where(is_related, np.inf).value_counts(normalize=True)
    return found


def missed(run: Path, reference: dict[tuple[str, str, str], Any]) -> float:
    """Return the mean share of the reference's draws that a run lacks, bin by bin."""
    own = shares(run)
    each = [float(reference[x].sub(own[x], fill_value=0).clip(lower=0).sum()) for x in reference]
    mean = statistics.mean(each)
    cells = {
        "Missed, in the mean": f"{mean:.3f}",
        "Pairs that miss over 0.3": f"{sum(x > 0.3 for x in each)} of {len(each)}",
    }
    record("Against the reference|Run", run.name, {**cells})
    return mean


def main(folder: Path, lenses: int, seed: str, has_reference: bool) -> None:
    """Run the checks in a folder."""
    write_quads(folder, lenses, seed)
    curves = folder / "curves.csv"
    usual = fit(curves, folder / "default", "--keep-samples")
    changed, count = changes(usual, fit(folder / "renamed.csv", folder / "renamed"), RENAMED.__getitem__)
    record("Delays that change|With another", "Order", {"Changed": f"{changed} of {count}"})
    not_above(f"{changed} of {count} delays change with the order", changed / count, count, 0)
    if has_reference:
        changed, count = changes(usual, fit(curves, folder / "seed", "--seed=3"), str)
        record("Delays that change|With another", "Seed", {"Changed": f"{changed} of {count}"})
        fit(curves, folder / "reference", *REFERENCE)
        fit(curves, folder / "isolated", "--topology=none", "--keep-samples")
        reference = shares(folder / "reference")
        with_migration, without = (missed(folder / x, reference) for x in ["default", "isolated"])
        expect(with_migration < without, f"migration misses {with_migration / without:.2f} of what isolated islands do")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lenses", type=int, default=20)
    parser.add_argument("--seed", default=SEED)
    parser.add_argument("--reference", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), arguments.lenses, arguments.seed, arguments.reference)
    finish()
