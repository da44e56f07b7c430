"""Measure the figures of docs/measured.md on `fit --validate`. CI does not run it.

python checks/validation.py [--quick] [mocks] [real]
"""

import statistics
import sys
import tempfile
from pathlib import Path

import campaigns

from common import finish, lenslag, lenslag_json, record, rows, within

FLAWS = "power-law,fast-microlensing,understated-errors,shared-noise"
MOCKS, COPIES = (60, 12) if "--quick" in sys.argv else (150, 30)


def mocks() -> None:
    """Check that the total error covers the truth as often as one sigma should, where the model is wrong."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "mocks")
        survey = ["--image-count=2", "--years=3", "--band=r", "--cadence=4", f"--flaw={FLAWS}"]
        lenslag("simulate", "lsst", "--out", folder, "--count", MOCKS, "--seed=5", *survey)
        by_copies, by_posterior = [], []
        for true in rows(folder / "truth.csv"):
            flags = [f"--lens={true['lens']}", "--method=gp", "--delay=-130:130", f"--validate={COPIES}"]
            ours = lenslag_json("fit", folder / "curves.csv", *flags)["delays"][0]
            if ours["status"] == "ok" and ours["validation"]["total_error"]:
                miss = abs(ours["delay"] - float(true["delay"]))
                by_copies.append(miss / ours["validation"]["total_error"])
                by_posterior.append(miss / ours["error"])
    for name, misses in [("total error", by_copies), ("error bar", by_posterior)]:
        shares = {f"Within {n}": f"{statistics.mean(x <= n for x in misses):.0%}" for n in [1, 2]}
        record("Simulated doubles|The true delay, against the", name, {"`ok`": len(misses), **shares})
        within(f"of {len(misses)} ok, within the {name}", statistics.mean(x <= 1 for x in misses), 0.55, 0.85)


def real() -> None:
    """Set each published error beside ours, and look for a bias in proportion to the delay."""
    # For each lens: the sums that make the slope of its copies' bias on its delays, and that of its delays on theirs.
    sums: dict[Path, list[float]] = {}
    ratios = []
    for path, row, ours in campaigns.measured("--method=gp", f"--validate={COPIES}"):
        own, delay, error = ours["validation"], float(row["delay"]), float(row["error"])
        if ours["status"] != "ok" or not own["total_error"]:
            continue
        cells = {
            "Error bar": f"{ours['error']:.1f}",
            "Total error": f"{own['total_error']:.1f}",
            "Published error": error,
        }
        record(
            "Real lenses|Pair",
            f"{path.stem} {row['from']} → {row['to']}",
            cells | {"Copies on a wrong peak": own["wrong_peaks"]},
        )
        ratios.append((ours["error"] / error, own["total_error"] / error))
        terms = [own["bias"] * ours["delay"], ours["delay"] ** 2, ours["delay"] * delay, delay**2]
        sums[path] = [a + b for a, b in zip(sums.get(path, [0.0] * 4), terms, strict=True)]
    errors, totals = (statistics.median(x) for x in zip(*ratios, strict=True))
    record(
        "Real lenses|Pair",
        "The median, over the published error",
        {"Error bar": f"{errors:.2f}", "Total error": f"{totals:.2f}"},
    )
    slopes = {"copies": [1 + x[0] / x[1] for x in sums.values()], "published": [x[2] / x[3] for x in sums.values()]}
    for name, each in slopes.items():
        error = 1.25 * statistics.stdev(each) / len(each) ** 0.5
        record(
            "Are the delays biased?|Our delays against the",
            name,
            {"Median slope": f"{statistics.median(each):.3f} ± {error:.3f}"},
        )
    within("slope on the copies", statistics.median(slopes["copies"]), 0.97, 1.03)


if __name__ == "__main__":
    for study in [mocks, real]:
        if study.__name__ in sys.argv[1:] or not {"mocks", "real"} & set(sys.argv):
            study()
    finish()
