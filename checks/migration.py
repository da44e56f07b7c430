"""Measure how many best peaks the islands miss on hard lenses, with migration and without.

    python checks/migration.py [--lenses N] [--seed N]

A search many times as long says where the best peak is. With LENSLAG_RELEASED_BINARY, the release is measured too.
"""

import argparse
import itertools
import json
import os
import resource
import tempfile
from pathlib import Path
from typing import Any

from common import expect, finish, lenslag, record, run

# Seeds 1 and 2 were used in developing the search.
SEED = "21"
# Only the peaks are judged, so the sampler stops at once.
FLAGS = ["--method=gp", "--generations=1"]
LONG = ["--islands=16", "--topology=complete"]
HARD = ["--years=2", "--band=y", "--flaw=fast-microlensing"]
# Two peaks are one if no delay differs by more days than this, or if the other is no better by this much.
SAME_DAYS = 5.0
LEAST_LEAD = 1.0

Peaks = dict[str, dict[str, Any]]


def search(inputs: dict[str, list[str]], out: Path, *flags: str, binary: str | None = None) -> tuple[Peaks, float]:
    """Return the best peak of each lens, and the processor's seconds."""
    peaks: Peaks = {}
    before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    for name, arguments in inputs.items():
        command = ["batch", *arguments, "--out", str(out / name), *FLAGS, *flags]
        run(binary, *command) if binary else lenslag(*command)
        fits = map(json.loads, (out / name / "results.jsonl").read_text().splitlines())
        peaks |= {f"{name} {fit['lens']}": fit["models"][0]["parameters"] for fit in fits if fit["models"]}
    return peaks, resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before


def is_missed(found: dict[str, Any], best: dict[str, Any], is_same_model: bool) -> bool:
    """Return whether a peak is elsewhere than the best, and worse as far as the two can be compared."""

    def differs(a: str, b: str) -> bool:
        shift = (found["delays"][b] - found["delays"][a]) - (best["delays"][b] - best["delays"][a])
        is_apart = found["sources"][a] != found["sources"][b]
        return bool(best["sources"][a] == best["sources"][b] and (is_apart or abs(shift) > SAME_DAYS))

    is_comparable = is_same_model and all(found[key] == best[key] for key in ["temperature", "plain"])
    is_worse = not is_comparable or found["fitness"] > best["fitness"] + LEAST_LEAD
    return is_worse and any(differs(a, b) for a, b in itertools.combinations(best["delays"], 2))


def main(folder: Path, lenses: int, seed: str) -> None:
    """Run the study in a folder."""
    inputs = {}
    for images, count in [(4, lenses), (6, lenses // 6)]:
        out = folder / f"of-{images}"
        lenslag(
            "simulate", "lsst", "--out", out, f"--count={count}", f"--image-count={images}", f"--seed={seed}", *HARD
        )
        inputs[out.name] = [str(out / "curves.csv")]
    best, _ = search(inputs, folder / "long", *LONG)
    runs = {
        "Ring of 4": search(inputs, folder / "ring"),
        "4 with no migration": search(inputs, folder / "none", "--topology=none"),
        "5 with no migration": search(inputs, folder / "five", "--topology=none", "--islands=5"),
    }
    if released := os.environ.get("LENSLAG_RELEASED_BINARY"):
        runs["Release 0.3.0"] = search(inputs, folder / "release", binary=released)
    missed = {}
    for name, (peaks, seconds) in runs.items():
        missed[name] = sum(is_missed(peaks[lens], best[lens], "Release" not in name) for lens in best)
        cells = {
            "Missed": f"{missed[name]} of {len(best)}",
            "Time over the ring's": f"{seconds / runs['Ring of 4'][1]:.2f}",
        }
        record("Best peaks that are missed|Islands", name, {**cells})
    expect(
        missed["Ring of 4"] <= missed["4 with no migration"], "the ring misses no more than islands with no migration"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lenses", type=int, default=200)
    parser.add_argument("--seed", default=SEED)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), arguments.lenses, arguments.seed)
    finish()
