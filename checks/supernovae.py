"""Measure the figures of docs/measured.md on lensed supernovae, and fail if one has clearly got worse.

    python checks/supernovae.py [--lenses N] [--seed N]

With no arguments it fits as few mocks as CI has time for. The bands guard against regression, and are no targets.
"""

import argparse
import math
import tempfile
from pathlib import Path
from statistics import median

import pandas as pd
from scores import Pair, fitted, not_above, not_below

from common import DATA, Word, expect, finish, lenslag, lenslag_json, record

FOLDER = DATA / "supernovae"
# The kind of source is left to the curves.
FLAG = "--confirmed"
# Behind S1, with their errors: Rodney et al. (2016), and for SX Kelly et al. (2023).
REFSDAL = {"S2": (4, 4), "S3": (2, 5), "S4": (24, 7), "SX": (376.0, 5.6)}


def judge(name: str, pairs: list[Pair], usual_ok: float, usual_covered: float, usual_wrong: float) -> None:
    """Check how many delays are `ok`, and how many of those are within two sigma or confidently wrong."""
    ok = [x for x in pairs if x.ok]
    covered, wrong = sum(abs(x.miss) < 2 * x.error for x in ok), sum(x.is_confidently_wrong for x in ok)
    cells = {"Delays": len(pairs), "`ok`": len(ok), "Within 2σ": f"{covered / len(ok):.0%}", "Confidently wrong": wrong}
    record("Simulated supernovae|Lenses", name, cells | {"Median error": f"{median(x.error for x in ok):.2f}"})
    # The six pairs of a quad are three measurements.
    count = sum(min(3, sum(x.lens == lens for x in ok)) for lens in {x.lens for x in ok})
    not_below(f"{name} ok", len(ok) / len(pairs), count, usual_ok)
    not_below(f"{name} within two sigma", covered / len(ok), count, usual_covered)
    not_above(f"{name}: {wrong} confidently wrong", wrong / len(ok), count, usual_wrong)


def mocks(folder: Path, *flags: Word) -> list[Pair]:
    """Fit lenses of `simulate supernova`."""
    lenslag("simulate", "supernova", "--out", folder, *flags)
    return fitted(folder / "curves.csv", folder / "truth.csv", folder / "run", FLAG)


def refsdal(name: str, path: Path, wanted: list[str]) -> None:
    """Check that no delay of SN Refsdal is confidently wrong, and that some are `ok`."""
    published = REFSDAL | {"S1": (0, 0)}
    for x in lenslag_json("fit", path, FLAG)["delays"]:
        (early, first), (late, second) = published[x["from"]], published[x["to"]]
        sigmas = abs(x["delay"] - late + early) / math.hypot(x["error"], first, second)
        claim = f"{name}, {x['from']} to {x['to']}: {x['delay']:.1f} ± {x['error']:.1f}, {x['status']}"
        if x["from"] == "S1":
            cells = {
                "Delay": "{delay:.0f} ± {error:.0f}".format_map(x),
                "Status": x["status"],
                "Published": f"{late} ± {second}",
            }
            record("SN Refsdal|Behind S1", f"{name}, {x['to']}", cells)
        if x["from"] == "S1" and x["to"] in wanted:
            expect(x["status"] == "ok" and sigmas < 2, claim)
        else:
            expect(x["status"] != "ok" or sigmas < 3.3, claim)


def with_common_dates(path: Path) -> Path:
    """Write refsdal.csv with each image's dates moved back onto those of S1, whose exposures they share."""
    table = pd.read_csv(FOLDER / "refsdal.csv")
    means = table[table["band"] == "F160W"].groupby("image")["mjd"].mean()
    table.assign(mjd=table["mjd"] - table["image"].map(means - means["S1"])).to_csv(path, index=False)
    return path


def lookalikes(scratch: Path) -> None:
    """Check how many true lenses, and how many pairs of two supernovae, are `ok` with no flag."""
    table = pd.read_csv(FOLDER / "simulated.csv")
    # The rival's prior was chosen on a step of 7.
    numbers = (table["lens"].str[2:].astype(int) + 31 * (table["image"] == "B")) % 100
    table.assign(lens=numbers).to_csv(scratch / "unrelated.csv", index=False)
    for name, path in [("true", FOLDER / "simulated.csv"), ("unrelated", scratch / "unrelated.csv")]:
        lenslag("batch", path, "--out", scratch / name)
        results = pd.read_csv(scratch / name / "results.csv")
        ok, known = (results["status"] == "ok").mean(), (results["source"] == "supernova").mean()
        record(
            "Supernovae with no flag|GausSN's",
            f"{name} pairs",
            {"Taken as supernovae": f"{known:.0%}", "`ok`": f"{ok:.0%}"},
        )
        not_below(f"{name} pairs taken as supernovae", known, len(results), 0.99)
        if name == "true":
            not_below("true pairs ok with no flag", ok, len(results), 0.7)
        else:
            not_above("unrelated supernovae ok", ok, len(results), 0.04)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lenses", type=int, default=40)
    # Seeds 1 and 2 were used in developing the model.
    parser.add_argument("--seed", default="7")
    arguments = parser.parse_args()
    size = [f"--count={arguments.lenses}", f"--seed={arguments.seed}"]
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        public = fitted(FOLDER / "simulated.csv", FOLDER / "simulated-truth.csv", scratch / "public", FLAG)
        judge("GausSN's doubles", public, 1, 0.98, 0)
        not_below("those ok and within a day", sum(x.ok and abs(x.miss) < 1 for x in public) / 100, 100, 0.83)
        lookalikes(scratch)
        refsdal("Refsdal", FOLDER / "refsdal.csv", ["SX"])
        refsdal("Refsdal on common dates", with_common_dates(scratch / "refsdal.csv"), ["S2", "S3", "SX"])
        judge("faint mocks", mocks(scratch / "faint", *size), 0.92, 0.92, 0.01)
        blended = mocks(scratch / "blended", *size, "--image-count=2", "--flaw=crosstalk")
        judge("blended doubles", blended, 0.89, 0.92, 0.015)
    finish()
