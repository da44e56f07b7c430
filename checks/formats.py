"""Check the readers and the writers against astropy, pandas, pyarrow and files met in practice."""

import json
import re
import shlex
import subprocess
import tempfile
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import writers
from astropy.table import Table

from common import BINARY, DATA, ROOT, attempt, expect, finish, lenslag, lenslag_json, within

FIT = ["--method", "gp", "--delay=-130:130"]
AWKWARD_NAMES = ["#1", "../x", "<b>", "=1+1", 'a "b", c', "é"]


def best_delay(output: str | bytes) -> float:
    """Return the delay at a fit's best peak, which unlike the draws does not depend on the lens's name."""
    return float(json.loads(output)["models"][0]["parameters"]["delays"]["B"])


def same_delay(work: Path) -> None:
    """Fit one lens as other programs write it."""
    expected = best_delay(lenslag("fit", ROOT / "examples" / "double.csv", *FIT, "--json"))
    long = writers.example()
    (work / "plain").mkdir()
    for image, curve in long.groupby("image"):
        curve.drop(columns="image").to_csv(work / f"lens_{image}.csv", index=False)
    cases: list[list[str | Path]] = [[path] for path in writers.plain_files(long, work / "plain")]
    cases += [*writers.rubin_files(long, work / "rubin"), [work / "lens_A.csv", work / "lens_B.csv"]]
    cases += writers.files_of_times(long, work / "times")
    for case in cases:
        done = attempt(BINARY, "fit", *case, *FIT, "--json")
        is_same = done.returncode == 0 and abs(best_delay(done.stdout) - expected) < 1e-3
        expect(
            is_same,
            f"{Path(case[-1 if len(case) == 2 else 0]).relative_to(work)} {done.stderr if done.returncode else ''}",
        )
    for name in ["wide.csv.gz", "long-zstd.parquet", "masked.fits"]:
        piped = subprocess.run(
            [BINARY, "fit", "-", *FIT, "--json"],
            input=(work / "plain" / name).read_bytes(),
            capture_output=True,
            check=False,
        )
        expect(piped.returncode == 0 and abs(best_delay(piped.stdout) - expected) < 1e-3, f"{name} on standard input")


def read_back(work: Path) -> None:
    """Read the results with the same libraries."""
    lenses = [writers.example().assign(lens=name) for name in AWKWARD_NAMES]
    pd.concat([*lenses, lenses[0][:3].assign(lens="short")]).to_csv(work / "named.csv", index=False)
    lenslag("batch", work / "named.csv", "--out", work / "run", *FIT)
    names, results = sorted([*AWKWARD_NAMES, "short"]), work / "run" / "results"
    text = pd.read_csv(f"{results}.csv", float_precision="round_trip")
    expect(
        text["lens"].tolist() == [x.replace("=", "'=") for x in names], "pandas reads the CSV, with formulas defused"
    )
    binary = pq.read_table(f"{results}.parquet").to_pandas()
    expect(binary["lens"].tolist() == names and binary["delay"].equals(text["delay"]), "pyarrow reads the Parquet")
    for ending in ["ecsv", "parquet"]:
        table = Table.read(f"{results}.{ending}")
        same = list(table["lens"]) == names and table["delay"][0] == text["delay"][0]
        expect(
            same and table["delay"].unit == "d" and table["error"].unit == "d", f"astropy reads the {ending}, in days"
        )


def met_in_practice() -> None:
    """Fit each awkward public file, adding the first flag that each message suggests."""
    for path in sorted((DATA / "formats").iterdir()):
        if path.name != "rubin-columns.csv":
            flags: list[str] = []
            while (done := attempt(BINARY, "fit", path, *flags)).returncode == 2 and len(flags) < 8:
                flags += shlex.split(re.findall(r"`(--[^`]*)`", done.stderr.splitlines()[-1])[0])
            expect(done.returncode == 0, f"{path.name} {' '.join(flags)}")


def rubin(work: Path) -> None:
    """Run a simulated survey from Rubin's tables to a score."""
    mock = work / "mock"
    lenslag("simulate", "lsst", "--format", "rubin", "--count", 12, "--years", 5, "--out", mock)
    tables: list[str | Path] = [
        mock / "ForcedSource.parquet",
        "--visits",
        mock / "Visit.parquet",
        "--lenses",
        mock / "lenses.csv",
    ]
    lenslag("batch", *tables, "--out", work / "rubin-run")
    score = lenslag_json("score", work / "rubin-run" / "results.csv", "--truth", mock / "truth.csv")
    within("simulated Rubin catalogue, f", score["f"], 0.8, 1)
    within("simulated Rubin catalogue, chi2", score["chi2"], 0.2, 2.5)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for check in [same_delay, read_back, rubin]:
            check(Path(folder))
    met_in_practice()
    finish()
