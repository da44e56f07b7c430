"""Measure the figures of docs/measured.md on blended photometry, and fail if one has clearly got worse.

    python checks/blending.py [--lenses N] [--seed N] [CASE ...]

With no arguments it fits as few lenses as CI has time for. The bands guard against regression, and are no targets.
"""

import argparse
import itertools
import math
import tempfile
from pathlib import Path

import campaigns
import numpy as np
import pandas as pd
import survey_mock
from scores import (
    MARGIN,
    check_probabilities,
    fitted,
    near_chi2,
    not_above,
    not_below,
    record_score,
    record_unrelated,
    short_chi2,
    statuses,
)

from common import finish, headline, lenslag, record, rows, within

# The model was developed with seeds 1, 2, 7, 21, 31, 41, 83, 97 and 101 to 104 in view. A blind test needs another.
SEED = "7"
SEPARATIONS = [0, 0.7, 1, 1.5, math.inf]
# Each case: the photometry, the columns that are taken away, and on 400 lenses f and the confidently wrong share.
CASES: dict[str, tuple[str, list[str], float, float]] = {
    "forced": ("forced", [], 0.596, 0.002),
    "difference": ("difference", [], 0.691, 0),
    "joint": ("joint", [], 0.671, 0.002),
    "isolated": ("isolated", [], 0.757, 0.002),
    "forced-no-positions": ("forced", ["ra", "dec"], 0.581, 0.014),
    "difference-no-positions": ("difference", ["ra", "dec"], 0.698, 0),
    "forced-no-seeing": ("forced", ["ra", "dec", "seeing"], 0, 0),
    "difference-no-seeing": ("difference", ["ra", "dec", "seeing"], 0.497, 0.017),
}
IN_CI = ["forced", "difference", "unrelated", "real"]


def population(folder: Path, case: str, lenses: int, seed: str) -> None:
    """Score one kind of photometry of the OM10 population."""
    photometry, dropped, usual_f, usual_wrong = CASES[case]
    survey_mock.main(str(folder), str(lenses), seed, photometry)
    pd.read_csv(folder / "curves.csv", dtype=str).drop(columns=dropped).to_csv(folder / "curves.csv", index=False)
    # The default method only adds a check to `gp`'s delays, so the further cases spare that.
    flags = [] if case in IN_CI else ["--method=gp"]
    pairs = fitted(folder / "curves.csv", folder / "truth.csv", folder / "run", *flags)
    separations = [float(x["separation"]) for x in rows(folder / "truth.csv")]
    for low, high in itertools.pairwise(SEPARATIONS):
        own = [x for x, apart in zip(pairs, separations, strict=True) if low <= apart < high]
        if any(abs(x.truth) > 10 for x in own) and not dropped:
            record_score("By separation|Arcseconds", f"`{case}`, {low} to {high}", own)
    found = record_score("By kind of flux|Photometry", f"`{case}`", pairs)
    ok, wrong = sum(x.ok for x in pairs), sum(x.is_confidently_wrong for x in pairs)
    if case == "difference":
        headline(
            f"From simulated Rubin difference fluxes, in which the images blend, "
            f"it measures {found.f:.0%} of the delays above ten days to within a tenth."
        )
    not_below(f"{case} f", found.f, found.pairs, usual_f)
    not_above(f"{case}: {wrong} of {ok} ok confidently wrong", wrong / max(ok, 1), ok, usual_wrong)
    if not dropped:
        counted = round(found.f * found.pairs)
        near_chi2(f"{case} chi2", found.chi2, counted, 1)
        # The misses are about 4.5 % of the delays.
        reach = round(MARGIN * 0.045 / math.sqrt(max(counted, 1)), 4)
        within(f"{case} A", found.A, -reach, reach)
        chi2, count = short_chi2(pairs)
        near_chi2(f"{case} chi2 of {count} short delays", chi2, count, 1)


def unrelated(folder: Path, lenses: int, seed: str) -> None:
    """Fit neighbours that share their light but not their source."""
    found: dict[str, list[str]] = {}
    for photometry in ["forced", "difference"]:
        survey_mock.main(str(folder / photometry), str(lenses), seed, photometry, "unrelated")
        own = statuses(folder / photometry / "curves.csv", folder / photometry / "run", "--method=gp")
        found |= {f"{photometry} {lens}": x for lens, x in own.items()}
    ok, count = record_unrelated("Blended neighbours", found)
    not_above(f"unrelated: {ok} of {count} ok", ok / count, count, 0.009)


def confirmed(folder: Path, lenses: int, seed: str) -> None:
    """Check the probabilities of direct fluxes, with the images known to show one quasar."""
    survey_mock.main(str(folder), str(lenses), seed, "forced")
    pairs = fitted(folder / "curves.csv", folder / "truth.csv", folder / "run", "--method=gp", "--confirmed")
    record_score("By kind of flux|Photometry", "`forced`, with `--confirmed`", pairs)
    check_probabilities("confirmed", pairs, is_confirmed=True)


def moffat_overlap(ratio: pd.Series, beta: float = 2.5) -> pd.Series:
    """Return the overlap of two Moffat PSFs that are `ratio` full widths apart, summed over pixels."""
    x, y = np.meshgrid(*[np.linspace(-12, 12, 241)] * 2)

    def psf(shift: float) -> np.ndarray:
        return np.asarray((1 + 4 * (2 ** (1 / beta) - 1) * ((x - shift) ** 2 + y**2)) ** -beta)

    grid = np.linspace(0, 5, 101)
    table = np.array([(psf(0) * psf(shift)).sum() for shift in grid])
    return pd.Series(np.interp(ratio, grid, table / table[0]), ratio.index)


def real(folder: Path) -> None:
    """Blend real pairs at their real seeing, 1.1 times its median apart, and compare with their delays before."""
    tables: dict[str, list[pd.DataFrame]] = {"before": [], "after": []}
    published = {}
    for path, row in campaigns.published():
        lens = campaigns.read(path)
        a, b = (pd.DataFrame(lens[row[end]]) for end in ["from", "to"])
        if path.parent.name != "campaigns" or not a["seeing"][0]:
            continue
        both = a.merge(b, on=["time", "telescope"])
        seeing = both["seeing_x"].astype(float)
        apart, name = 1.1 * seeing.median(), f"{path.stem}-{row['from']}{row['to']}"
        published[name] = float(row["delay"]), float(row["error"])
        fluxes = [10 ** (-0.4 * (both[f"mag_{x}"].astype(float) - 25)) for x in "xy"]
        errors = [0.921 * flux * both[f"mag_err_{x}"].astype(float) for flux, x in zip(fluxes, "xy", strict=True)]
        for kind, share in [("before", 0 * seeing), ("after", moffat_overlap(apart / seeing))]:
            for own, image in enumerate("AB"):
                flux, error = fluxes[own] + share * fluxes[1 - own], np.hypot(errors[own], share * errors[1 - own])
                columns = {"lens": name, "image": image, "flux": flux, "flux_err": error, "seeing": seeing}
                tables[kind].append(both[["time", "telescope"]].assign(**columns, ra=10, dec=own * apart / 3600))
    results = {}
    for kind, parts in tables.items():
        (folder / kind).mkdir(parents=True)
        pd.concat(parts).to_csv(folder / kind / "curves.csv", index=False)
        lenslag("batch", folder / kind / "curves.csv", "--out", folder / kind / "run", "--method=gp")
        found = [x for x in rows(folder / kind / "run" / "results.csv") if x["status"] == "ok"]
        results[kind] = {x["lens"]: (float(x["delay"]), float(x["error"])) for x in found}

    def is_off(name: str, kind: str, sigmas: float, days: float) -> bool:
        (ours, error), (theirs, other) = results[kind][name], published[name]
        return abs(ours - theirs) > max(days, sigmas * math.hypot(error, other))

    kept = [x for x in results["before"] if x in results["after"] and not is_off(x, "after", 3.3, 0)]
    count = len(results["before"])
    not_below(f"real pairs kept, {len(kept)} of {count}", len(kept) / count, count, 1)
    wrong = [x for x in results["after"] if is_off(x, "after", 3.3, 5)]
    record(
        "Real curves, blended anew|`ok` before", str(count), {"Still right": len(kept), "Confidently wrong": len(wrong)}
    )
    within(f"real pairs confidently wrong, of {len(results['after'])} ok {wrong}", len(wrong), 0, 0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lenses", type=int, default=80)
    parser.add_argument("--seed", default=SEED)
    parser.add_argument("cases", nargs="*", default=IN_CI, help=", ".join([*CASES, "confirmed", "unrelated", "real"]))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for case in arguments.cases:
            if case == "real":
                real(Path(scratch, case))
            elif case == "confirmed":
                confirmed(Path(scratch, case), arguments.lenses, arguments.seed)
            elif case == "unrelated":
                unrelated(Path(scratch, case), arguments.lenses // 2, arguments.seed)
            else:
                population(Path(scratch, case), case, arguments.lenses, arguments.seed)
    finish()
