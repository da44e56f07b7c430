"""Measure every figure of docs/accuracy.md, and fail on a missed target."""

import math
import random
import re
import statistics
import tempfile
from pathlib import Path
from typing import Any

from common import DATA, expect, finish, lenslag, lenslag_json, rows, within

CHALLENGE_RANGE = "--delay=-130:130"
FLAWS = ["power-law", "fast-microlensing", "understated-errors", "shared-noise"]


def lens_number(name: str) -> int:
    """Return the number that a challenge lens keeps in every rung."""
    return int(re.findall(r"pair(\d+)", name)[0])


def challenge(work: Path) -> None:
    """Score the Time Delay Challenge: the half that was tuned on, the other half, and both."""
    lenslag("batch", DATA / "tdc1", "--out", work / "tdc1", CHALLENGE_RANGE)
    header, *lines = (DATA / "tdc1-truth.csv").read_text().splitlines()
    score: dict[str, Any] = {}
    for name, parities in [("even lenses (tuned on)", {0}), ("odd lenses", {1}), ("all", {0, 1})]:
        (work / "truth.csv").write_text("\n".join([header, *(x for x in lines if lens_number(x) % 2 in parities)]))
        score = lenslag_json("score", work / "tdc1" / "results.csv", "--truth", work / "truth.csv")
        print(
            f"     TDC1, {name}:",
            *(f"{key} {score[key]:.4g}" for key in ["eligible", "f", "chi2", "P", "A", "outliers"]),
        )
    within("TDC1 f", score["f"], 0.80, 1)
    within("TDC1 P", score["P"], 0, 0.022)
    within("TDC1 chi2", score["chi2"], 0.5, 1.3)
    within("TDC1 A", score["A"], -0.003, 0.003)
    within("TDC1 share beyond 3.3 sigma", score["outliers"], 0, 0.01)


def published() -> None:
    """Compare real lenses with their published delays."""
    fits: dict[str, Any] = {}
    sigmas = []
    for row in rows(DATA / "published.csv"):
        if row["file"] not in fits:
            fits[row["file"]] = lenslag_json("fit", DATA / "real" / row["file"], f"--delay={row['search']}")
        ours = next(x for x in fits[row["file"]]["delays"] if (x["from"], x["to"]) == (row["from"], row["to"]))
        off = abs(ours["delay"] - float(row["delay"])) / math.hypot(ours["error"], float(row["error"]))
        print(
            f"     {row['file']} {row['from']}-{row['to']}: {ours['delay']:.1f} ± {ours['error']:.1f}",
            f"{ours['status']}, published {row['delay']} ± {row['error']}, {off:.1f} sigma",
        )
        if ours["status"] == "ok":
            sigmas.append(off)
    within("real delays that are ok and within 2 sigma", sum(off <= 2 for off in sigmas), 8, 11)
    within("worst ok real delay, in sigma", max(sigmas), 0, 3)


def unrelated(work: Path) -> None:
    """Pair image A of one challenge lens with image B of another from the same rung."""
    chance = random.Random(1)
    files = sorted((DATA / "tdc1").iterdir())
    (work / "unrelated").mkdir()
    for index in range(500):
        first = chance.choice(files)
        rung, number = first.name.split("_")[1], lens_number(first.name)
        second = chance.choice([x for x in files if rung in x.name and lens_number(x.name) != number])
        a, b = ([x.split() for x in path.read_text().splitlines() if x[0] != "#"] for path in (first, second))
        lines = [" ".join(x[:3] + y[3:]) for x, y in zip(a, b, strict=False)]
        (work / "unrelated" / f"{index}.txt").write_text("\n".join(["time flux_A err_A flux_B err_B", *lines]))
    lenslag("batch", work / "unrelated", "--out", work / "unrelated-run", CHALLENGE_RANGE)
    accepted = sum(row["status"] == "ok" for row in rows(work / "unrelated-run" / "results.csv"))
    within("ok among 500 unrelated pairs", accepted, 0, 5)


def simulated(work: Path, name: str, survey: list[str], flags: list[str]) -> Any:
    """Score a fit of simulated doubles."""
    lenslag("simulate", "lsst", "--out", work / name, "--image-count", 2, "--years", 5, "--seed", 2, *survey)
    lenslag("batch", work / name, "--out", work / name / "run", "--method", "gp", CHALLENGE_RANGE, *flags)
    return lenslag_json("score", work / name / "run" / "results.csv", "--truth", work / name / "truth.csv")


def broken_models(work: Path) -> None:
    """Check that error bars hold when the simulation breaks the model."""
    for index, flaw in enumerate([*FLAWS, ",".join(FLAWS)]):
        score = simulated(work, f"flaw{index}", ["--count=400", "--band=r", "--cadence=4", f"--flaw={flaw}"], [])
        within(f"{flaw}: f {score['f']:.2f}, within 1 sigma", score["within_1_sigma"], 0.60, 0.85)
        within(f"{flaw}: within 2 sigma", score["within_2_sigma"], 0.92, 1)


def wrong_peaks(work: Path) -> None:
    """Count confident wrong delays where they are likeliest: faint, short curves with fast microlensing."""
    survey = ["--count=1000", "--band=y", "--years=3", "--cadence=5", "--flaw=fast-microlensing"]
    score = simulated(work, "faint", survey, [])
    truths = rows(work / "faint" / "truth.csv")
    results = zip(rows(work / "faint" / "run" / "results.csv"), truths, strict=True)
    misses = [
        (abs(float(x["delay"]) - float(y["delay"])), float(x["error"])) for x, y in results if x["status"] == "ok"
    ]
    wrong = sum(miss > max(10, 5 * error) for miss, error in misses)
    within(
        f"faint curves: f {score['f']:.2f}, {wrong} of {len(misses)} ok on a wrong peak", wrong / len(misses), 0, 0.02
    )


def bands(work: Path) -> None:
    """Check that six bands together beat either of the two best observed ones."""
    scores = {x: simulated(work, x, ["--count=100"], [] if x == "all" else [f"--band={x}"]) for x in ["all", "r", "i"]}
    for name, score in scores.items():
        print(f"     bands {name}: f {score['f']:.2f} P {score['P']:.4f} chi2 {score['chi2']:.2f}")
    together = scores.pop("all")
    expect(all(together["P"] < x["P"] and together["f"] >= x["f"] for x in scores.values()), "six bands beat one")


def ds5(work: Path, method: str, flags: list[str]) -> dict[str, float]:
    """Return the mean squared error on each kind of set in the paper's DS-5 data."""
    lenslag("batch", DATA / "ds5.csv", "--out", work / method, "--method", method, "--delay", "0:10", *flags)
    results = rows(work / method / "results.csv")
    return {
        kind: statistics.mean((float(x["delay"]) - 5) ** 2 for x in results if x["lens"].startswith(kind))
        for kind in ["clean", "low", "high"]
    }


def paper_data(work: Path) -> None:
    """Check the methods on the paper's own simulated data."""
    kernel = ds5(work, "kernel", ["--offset", "0.1"])
    within("DS-5 clean, kernel, miss", math.sqrt(kernel["clean"]), 0, 0.02)
    within("DS-5 low, kernel, MSE", kernel["low"], 0, 0.008)
    within("DS-5 high, kernel, MSE", kernel["high"], 0, 1.5)
    pelt = ds5(work, "d1", ["--offset", "0.1"])
    # D1² in NumPy gives 0.0148 and 2.69 on the paper's steps of 0.1 days, and 0.021 and 2.68 on steps of 0.05.
    within("DS-5 low, d1, MSE", pelt["low"], 0.014, 0.022)
    within("DS-5 high, d1, MSE", pelt["high"], 2.1, 3.2)
    gp = ds5(work, "gp", [])
    print("     DS-5 clean:", *(f"{x['clean']:.2g}" for x in [kernel, pelt, gp]))
    within(f"DS-5 low, gp (high: {gp['high']:.3g}), MSE", gp["low"], 0, 0.003)


def seeds() -> None:
    """Check that the seed does not choose the peak on a real lens."""
    for method in ["kernel", "gp"]:
        lens: list[str | Path] = [
            DATA / "real" / "DES0408.rdb",
            "--method",
            method,
            "--images",
            "A,B",
            "--delay",
            "60:160",
        ]
        delays = [lenslag_json("fit", *lens, "--seed", seed)["delays"][0]["delay"] for seed in range(1, 11)]
        within(f"DES0408 A-B, {method}", delays[0], 108, 116)
        within(f"DES0408 A-B, {method}, spread of ten seeds", max(delays) - min(delays), 0, 1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for check in [challenge, unrelated, broken_models, wrong_peaks, bands, paper_data]:
            check(Path(folder))
    published()
    seeds()
    finish()
