"""Measure the figures of docs/measured.md, and fail if one has clearly got worse.

The bands lie a few standard errors from those figures, and are no targets. With `--full` the mocks are as many as the
docs give, which takes some minutes more.
"""

import math
import random
import re
import shutil
import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any

import campaigns
import pandas as pd
import rubin_mock
from scores import (
    Pair,
    check_probabilities,
    fitted,
    near_chi2,
    not_above,
    not_below,
    record_score,
    record_unrelated,
    score,
    statuses,
)

from common import DATA, Word, expect, finish, headline, lenslag, lenslag_json, record, rows, within

FULL = "--full" in sys.argv
CHALLENGE_RANGE = "--delay=-130:130"
ONE_BAND_FLAWS = ["power-law", "fast-microlensing", "understated-errors", "shared-noise"]
SIX_BAND_FLAWS = "disc-lags,colour-changes,chromatic-microlensing,blend,seeing-leak"
# Seeds 1 to 3 of the mocks were used in developing the model.
MOCK_SEED = "11"
KERNEL_DEVELOPMENT_PAIRS = 120


def lens_number(name: str) -> int:
    """Return the number that a challenge lens keeps in every rung."""
    return int(re.findall(r"pair(\d+)", name)[0])


def covered(misses: list[float]) -> dict[str, object]:
    """Return the shares of some misses, in error bars, that are within one and within two."""
    return {f"Within {sigmas}σ": f"{statistics.mean(x <= sigmas for x in misses):.0%}" for sigmas in [1, 2]}


def challenge(work: Path) -> None:
    """Score the Time Delay Challenge."""
    truth = DATA / "tdc1-truth.csv"
    pairs = fitted(DATA / "tdc1", truth, work / "tdc1", CHALLENGE_RANGE)
    for share in [0.03, 0.05, 0.1, 0.2, math.inf]:
        record(
            "The first Time Delay Challenge|Cut on the error bar",
            f"{share:.0%}" if share < 1 else "None",
            score(pairs, share).cells(),
        )
    found = score(pairs)
    own = lenslag_json("score", work / "tdc1" / "results.csv", "--truth", truth, "--precision-cut")
    wrong = sum(x.is_confidently_wrong and abs(x.truth) > 10 and x.error < 0.1 * max(abs(x.delay), 14) for x in pairs)
    expect(math.isclose(own["f"], found.f + wrong / found.pairs), "score --precision-cut gives the same f")
    counted = round(found.f * found.pairs)
    not_below("TDC1 f", found.f, found.pairs, 0.777)
    within("TDC1 P", found.P, 0, 0.024)
    near_chi2("TDC1 chi2", found.chi2, counted, 0.86)
    within("TDC1 A", found.A, -0.004, 0.002)
    not_above("TDC1 wrong peaks", found.wrong, counted, 0)
    check_probabilities("TDC1", pairs)


def kernel_challenge(work: Path) -> None:
    """Score the kernel method on pairs that were not used in developing it."""
    truth = rows(DATA / "tdc1-truth.csv")
    random.Random(1).shuffle(truth)
    chosen = {x["lens"] for x in truth[KERNEL_DEVELOPMENT_PAIRS:][:200]}
    (work / "some").mkdir()
    for path in (DATA / "tdc1").iterdir():
        if path.stem in chosen:
            shutil.copy(path, work / "some")
    for method, usual in [("gp", 0.865), ("kernel", 0.85)]:
        found = fitted(
            work / "some", DATA / "tdc1-truth.csv", work / f"some-{method}", "--method", method, CHALLENGE_RANGE
        )
        pairs = [x for x in found if x.lens in chosen]
        off = [abs(x.miss) / x.error for x in pairs if x.ok]
        cells = {"`ok`": len(off)} | covered(off) | score(pairs).cells()
        record("The two methods on 200 of its pairs|Method", f"`{method}`", cells)
        not_below(f"200 of TDC1, {method}, within 5 days", statistics.mean(abs(x.miss) < 5 for x in pairs), 200, usual)
        within(f"200 of TDC1, {method}, ok within 1 sigma", statistics.mean(x <= 1 for x in off), 0.68, 0.85)


def sigmas(ours: dict[str, Any], delay: float, error: float) -> float:
    """Return the distance of a result from a published delay, in their combined error bars."""
    return abs(float(ours["delay"]) - delay) / math.hypot(float(ours["error"]), error)


def published() -> None:
    """Compare real lenses with their published delays."""
    agreeing: dict[str, list[str]] = {"real": [], "campaigns": []}
    wrong, checks = 0, []
    for path, row, ours in campaigns.measured("--method=auto,kernel"):
        off = sigmas(ours, float(row["delay"]), float(row["error"]))
        cells = {
            "`gp`": "{delay:.1f} ± {error:.1f}".format_map(ours),
            "Status": "{status} ({probability:.2f})".format_map(ours),
            "`kernel`": "{delay:.1f} ± {error:.1f}".format_map(ours["check"]) if ours["check"] else "",
            "Published": "{delay} ± {error}".format_map(row),
            "Apart": f"{off:.1f}σ",
        }
        title = "Older lenses" if path.parent.name == "real" else "Recent campaigns"
        record(f"{title}|Pair", f"{path.stem} {row['from']} → {row['to']}", {**cells})
        if ours["status"] == "ok":
            agreeing[path.parent.name] += [path.stem] * (off <= 2)
            check = ours["check"]
            checks.append(bool(check) and sigmas(ours, check["delay"], check["error"]) <= 2)
            wrong += off > 3.3 and abs(ours["delay"] - float(row["delay"])) > 5
    headline(
        f"It recovers {len(agreeing['campaigns'])} of 55 published delays from recent campaigns."
        f" Of its confident answers on real lenses, {wrong or 'none'} {'are' if wrong > 1 else 'is'} wrong."
    )
    # These lenses are always the same, so only a delay at the edge of `ok` can change by chance: one, or a quad's two.
    within("older delays that agree, of 11", len(agreeing["real"]), 9, 11)
    within("recent delays that agree, of 55", len(agreeing["campaigns"]), 38, 55)
    within("delays of J1537-3010 that agree", agreeing["campaigns"].count("J1537-3010"), 6, 6)
    within("confidently wrong real delays", wrong, 0, 0)
    within(f"kernel within 2 sigma of gp, on {sum(checks)} of {len(checks)} ok", statistics.mean(checks), 0.88, 1)
    errors = {}
    for band in ["", *sorted({row["band"] for row in rows(DATA / "campaigns" / "HE1104.csv")})]:
        ours = lenslag_json("fit", DATA / "campaigns" / "HE1104.csv", *[f"--band={band}"] * bool(band))["delays"][0]
        record(
            "HE1104 in each band|Band",
            band or "All",
            {"Delay": "{delay:.1f} ± {error:.1f}".format_map(ours), "Status": ours["status"]},
        )
        errors[band] = ours["error"] if ours["status"] == "ok" else math.inf
    expect(errors.pop("") < 1.2 * min(errors.values()), "HE1104 is as well measured in all bands as in its best")


def confirmed(work: Path) -> None:
    """Score the recent campaigns and the challenge with `--confirmed`."""
    agreeing = wrong = 0
    for _, row, ours in campaigns.measured("--method=gp", "--confirmed", folder="campaigns"):
        off, is_ok = sigmas(ours, float(row["delay"]), float(row["error"])), ours["status"] == "ok"
        agreeing += is_ok and off <= 2
        wrong += is_ok and off > 3.3 and abs(ours["delay"] - float(row["delay"])) > 5
    record(
        "With `--confirmed`|Lenses", "Recent campaigns", {"Pairs": 55, "Agree": agreeing, "Confidently wrong": wrong}
    )
    within("confirmed: recent delays that agree, of 55", agreeing, 41, 55)
    within("confirmed: confidently wrong real delays", wrong, 0, 0)
    pairs = fitted(DATA / "tdc1", DATA / "tdc1-truth.csv", work / "confirmed", CHALLENGE_RANGE, "--confirmed")
    found = record_score("With `--confirmed`|Lenses", "The challenge", pairs)
    not_below("confirmed: TDC1 f", found.f, found.pairs, 0.792)
    check_probabilities("confirmed: TDC1", pairs, is_confirmed=True)


def single_seasons(work: Path) -> None:
    """Fit one or two seasons of each well-measured real pair."""
    answers = campaigns.write_seasons(work / "seasons")
    lenslag("batch", work / "seasons", "--out", work / "seasons-run", "--method", "gp")
    off = [sigmas(x, *answers[x["lens"]]) for x in rows(work / "seasons-run" / "results.csv") if x["status"] == "ok"]
    record(
        "Single seasons|Pieces",
        str(len(answers)),
        {"`ok`": len(off)} | covered(off) | {"Beyond 3.3σ": sum(x > 3.3 for x in off)},
    )
    within(f"single seasons that are ok, of {len(answers)}", len(off), 140, len(answers))
    within("single seasons within 2 sigma", statistics.mean(x <= 2 for x in off), 0.9, 1)
    within("single seasons beyond 3.3 sigma", statistics.mean(x > 3.3 for x in off), 0, 0.03)


def unrelated_real(work: Path) -> None:
    """Pair images of different real lenses."""
    campaigns.write_unrelated(work / "strangers", 800 if FULL else 300)
    found = statuses(work / "strangers", work / "strangers-run", "--method", "gp", "--delay=-150:150")
    ok, count = record_unrelated("Images of different real lenses", found)
    not_above(f"ok among {count} unrelated real pairs: {ok}", ok / count, count, 0.008)


def unrelated_challenge(work: Path) -> None:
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
    found = statuses(work / "unrelated", work / "unrelated-run", CHALLENGE_RANGE)
    accepted, _ = record_unrelated("Images of different challenge lenses", found)
    within("ok among 500 unrelated challenge pairs", accepted, 0, 2)


def fit_folder(folder: Path, *flags: Word) -> list[Pair]:
    """Fit the curves.csv of a folder, beside its truth.csv."""
    return fitted(folder / "curves.csv", folder / "truth.csv", folder / f"run{''.join(map(str, flags))}", *flags)


def subtract_templates(folder: Path, out: Path) -> Path:
    """Copy a mock catalogue, with each image's mean flux in its first year taken from each band."""
    curves = pd.read_csv(folder / "curves.csv")
    series = [curves[x] for x in ["lens", "image", "band"]]
    is_early = curves["mjd"] < curves["mjd"].groupby(series).transform("min") + 250
    curves["flux"] -= curves["flux"].where(is_early).groupby(series).transform("mean").round(1)
    out.mkdir()
    curves.to_csv(out / "curves.csv", index=False)
    (out / "truth.csv").write_text((folder / "truth.csv").read_text())
    return out


def mocks(work: Path) -> None:
    """Score ten years in six bands with no range given: doubles, their difference fluxes, and quads."""
    rubin_mock.main(str(work / "doubles"), "300" if FULL else "60", MOCK_SEED, "0")
    rubin_mock.main(str(work / "quads"), "30" if FULL else "6", MOCK_SEED, "1")
    folders = [work / "doubles", subtract_templates(work / "doubles", work / "differences"), work / "quads"]
    pairs = {folder.name: fit_folder(folder, "--method=gp") for folder in folders}
    for name, own in pairs.items():
        found = record_score("Six bands|Lenses", name.capitalize(), own)
        not_below(f"mock {name} f", found.f, found.pairs, 0.986 if name == "quads" else 0.92)
        if name == "quads":
            # CI fits so few that their standard error would allow nearly anything.
            within(f"mock {name} chi2", found.chi2, 0.3, 1.8)
        else:
            near_chi2(f"mock {name} chi2", found.chi2, round(found.f * found.pairs), 0.74)
        within(f"mock {name} wrong peaks", found.wrong, 0, 0)
    check_probabilities("mocks", pairs["doubles"] + pairs["quads"])


def single_effects(work: Path) -> None:
    """Check that six bands together do no worse than the best one."""
    for effect in rubin_mock.EFFECTS.split(",") if FULL else ["microlensing"]:
        rubin_mock.main(str(work / effect), "40", MOCK_SEED, "0", effect)
        together = score(fit_folder(work / effect, "--method=gp"))
        alone = {x: score(fit_folder(work / effect, "--method=gp", f"--band={x}")) for x in rubin_mock.BANDS}
        best = max(alone, key=lambda band: alone[band].f)
        record(
            "Six bands against one|Effect",
            effect,
            {"f in six": f"{together.f:.2f}", "f in the best": f"{alone[best].f:.2f}"},
        )
        expect(together.f >= alone[best].f, f"{effect}: six bands do no worse than one")


def simulated(work: Path, name: str, *survey: str) -> list[Pair]:
    """Fit doubles from the project's own simulator."""
    lenslag("simulate", "lsst", "--out", work / name, "--image-count", 2, "--years", 5, "--seed", 2, *survey)
    return fit_folder(work / name, "--method=gp", CHALLENGE_RANGE)


def broken_models(work: Path) -> None:
    """Check that error bars hold when the simulation breaks the model."""
    one_band = [(x, ["--count=400", "--band=r", "--cadence=4"]) for x in [*ONE_BAND_FLAWS, ",".join(ONE_BAND_FLAWS)]]
    six_bands = [(SIX_BAND_FLAWS + x, ["--count=100"]) for x in ["", ",difference-flux"]]
    # For each: f, and the shares within one and two sigma.
    usual = [(1, 0.68, 0.95), (1, 0.74, 0.98), (1, 0.76, 0.97), (1, 0.77, 0.97), (0.88, 0.76, 0.96)]
    usual += [(1, 0.68, 0.94), (0.99, 0.68, 0.94)]
    for index, ((flaw, survey), (f, one, two)) in enumerate(zip(one_band + six_bands, usual, strict=True)):
        pairs = simulated(work, f"flaw{index}", *survey, f"--flaw={flaw}")
        off, found = [abs(x.miss) / x.error for x in pairs if x.ok], score(pairs)
        record(
            "Simulations that break the model|Flaws", flaw.replace(",", ", "), {"f": f"{found.f:.2f}"} | covered(off)
        )
        not_below(f"{flaw}: f", found.f, found.pairs, f)
        inside = statistics.mean(x <= 1 for x in off)
        not_below(f"{flaw}: within 1 sigma", inside, len(off), one)
        not_above(f"{flaw}: within 1 sigma", inside, len(off), one)
        not_below(f"{flaw}: within 2 sigma", statistics.mean(x <= 2 for x in off), len(off), two)


def wrong_peaks(work: Path) -> None:
    """Count confident wrong delays where they are likeliest: faint, short curves with fast microlensing."""
    pairs = simulated(work, "faint", "--count=1000", "--band=y", "--years=3", "--cadence=5", "--flaw=fast-microlensing")
    wrong = [x.is_wrong_peak for x in pairs if x.ok]
    record_score("Faint curves and steps|Lenses", "Faint curves", pairs)
    within(f"faint curves: {sum(wrong)} of {len(wrong)} ok on a wrong peak", statistics.mean(wrong), 0, 0.013)
    check_probabilities("faint curves", pairs)


def steps(work: Path) -> None:
    """Check difference fluxes that step in both images on one night, as when a template changes."""
    folder, chance = work / "steps", random.Random(1)
    survey = ["--count=300", "--years=3", "--band=r", "--cadence=4", "--flaw=power-law,fast-microlensing"]
    lenslag("simulate", "lsst", "--out", folder, "--image-count=2", *survey)
    curves = pd.read_csv(folder / "curves.csv")
    for _, lens in curves.groupby("lens"):
        night, size = chance.choice(list(lens["time"])), chance.uniform(0.3, 0.5)
        levels = lens.groupby("image")["flux"].transform("median")
        curves.loc[lens.index, "flux"] += levels * (size * (lens["time"] >= night) - 0.8)
    curves.to_csv(folder / "curves.csv", index=False)
    pairs = fit_folder(folder, "--method=gp")
    record_score("Faint curves and steps|Lenses", "Steps", pairs)
    ok = [x for x in pairs if x.ok]
    wrong = sum(x.is_confidently_wrong for x in ok)
    not_below("steps: ok", len(ok) / 300, 300, 0.66)
    not_above(f"steps: {wrong} of {len(ok)} ok confidently wrong", wrong / len(ok), len(ok), 0)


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
    within("DS-5 clean, kernel, miss", math.sqrt(kernel["clean"]), 0, 0.001)
    within("DS-5 low, kernel, MSE", kernel["low"], 0, 0.0026)
    within("DS-5 high, kernel, MSE", kernel["high"], 0, 1.25)
    pelt = ds5(work, "d1", ["--offset", "0.1"])
    # D1² in NumPy gives 0.0148 and 2.69 on the paper's steps of 0.1 days, and 0.021 and 2.68 on steps of 0.05.
    within("DS-5 low, d1, MSE", pelt["low"], 0.010, 0.025)
    within("DS-5 high, d1, MSE", pelt["high"], 2.1, 3.2)
    gp = ds5(work, "gp", [])
    for method, errors in [("gp", gp), ("kernel", kernel), ("d1", pelt)]:
        record(
            "The paper's DS-5 data|Method", f"`{method}`", {kind.capitalize(): f"{x:.2g}" for kind, x in errors.items()}
        )
    within(f"DS-5 low, gp (high: {gp['high']:.3g}), MSE", gp["low"], 0, 0.0034)


def seeds() -> None:
    """Check that the seed hardly moves a real lens's delay."""
    for method, path, flags in [
        ("kernel", "real/DES0408.rdb", ["--images=A,B", "--delay=60:160"]),
        ("gp", "real/DES0408.rdb", ["--images=A,B", "--delay=60:160"]),
        ("gp", "campaigns/J1537-3010.csv", []),
    ]:
        fits = [
            lenslag_json("fit", DATA / path, "--method", method, *flags, "--seed", x)["delays"] for x in range(1, 11)
        ]
        pairs = zip(*fits, strict=True)
        worst = max(
            statistics.stdev(x["delay"] for x in ten) / statistics.mean(x["error"] for x in ten) for ten in pairs
        )
        record("Ten seeds|Lens", f"{Path(path).stem}, `{method}`", {"Scatter in error bars": f"{worst:.2f}"})
        within(f"{path}, {method}, {fits[0][0]['delay']:.1f}: scatter of ten seeds in error bars", worst, 0, 0.2)


if __name__ == "__main__":
    published()
    with tempfile.TemporaryDirectory() as folder:
        for check in [
            challenge,
            kernel_challenge,
            confirmed,
            unrelated_challenge,
            single_seasons,
            unrelated_real,
            mocks,
            single_effects,
            broken_models,
            wrong_peaks,
            steps,
            paper_data,
        ]:
            check(Path(folder))
    seeds()
    finish()
