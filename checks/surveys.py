"""Measure how lenslag fares on a survey's photometry, and fail if a figure has clearly got worse.

    python checks/surveys.py [--lenses N] [--seed N] [CASE ...]

It fits every pair of ZTF's real quasars, and N lenses of `sky_mock.py`. With no arguments it fits as few of those
as CI has time for. The bands guard against regression, and are no targets.
"""

import argparse
import tempfile
from pathlib import Path
from statistics import mean, stdev

import sky_mock
import ztf_lenses
from scores import Pair, fitted, near_chi2, not_above, not_below, record_score, record_unrelated, statuses

from common import finish, headline, record

# The model was developed with seeds 1, 2, 5, 11 and 13 in view.
SEED = "17"
# Each kind and brightness with no delay, and the share of its pairs that is `ok`.
UNRELATED = {"unrelated-faint": 0.02, "unrelated-bright": 0, "spoilt-bright": 0.005}
# Each case with a delay: the shares of its pairs that are `ok` and measured, that of the `ok` that is wrong, and chi2.
USUAL = {
    "injected-faint": (0.55, 0.325, 0.036, 1.13),
    "injected-faint-confirmed": (0.7, 0.39, 0.029, 0.98),
    "together-faint": (0.575, 0.24, 0.043, 1.15),
    "split-bright": (0.79, 0.503, 0.006, 0.88),
    "alerts-bright": (0.415, 0.097, 0.005, 0.65),
    "sky-difference": (0.617, 0.357, 0.029, 1.35),
    "sky-difference-confirmed": (0.713, 0.384, 0.02, 1.31),
    "sky-forced": (0.606, 0.29, 0.018, 0.94),
    "sky-forced-confirmed": (0.695, 0.317, 0.036, 0.96),
    "sky-isolated": (0.9, 0.531, 0.02, 1.57),
}
GROUPS = {
    "all": [*UNRELATED, *USUAL],
    "ztf": [*UNRELATED, *(case for case in USUAL if not case.startswith("sky"))],
    "sky": [case for case in USUAL if case.startswith("sky")],
}
IN_CI = [*UNRELATED, "injected-faint", "split-bright", "alerts-bright", "sky-difference"]


def is_unseen(lens: str) -> bool:
    """Return whether a pair of ZTF's is of the third on which the model was not tuned."""
    return int(lens[-3:]) % 3 == 2


def unrelated(folder: Path, case: str) -> tuple[int, int]:
    """Return how many pairs that share no source are `ok`, and of how many."""
    found = statuses(folder / "curves.csv", folder / case)
    ok, count = record_unrelated(f"`{case}`", found)
    record_unrelated("Its unseen third", {lens: own for lens, own in found.items() if is_unseen(lens)})
    not_above(f"{case}: {ok} of {count} ok", ok / count, count, UNRELATED[case])
    return ok, count


def with_delays(folder: Path, case: str) -> list[Pair]:
    """Score the lenses of one case."""
    flags = ["--confirmed"] * case.endswith("confirmed")
    pairs = fitted(folder / "curves.csv", folder / "truth.csv", folder / case, *flags)
    table = "Scores|Case" if case.startswith("sky") else "ZTF's photometry with a known delay|Case"
    found, ok = record_score(table, f"`{case}`", pairs), [x for x in pairs if x.ok]
    if not case.startswith("sky"):
        record_score(table, "Its unseen third", [x for x in pairs if is_unseen(x.lens)])
    if case == "together-faint":
        for delay in sorted({x.truth for x in pairs}):
            passed = [x.ok for x in pairs if x.truth == delay]
            record("Delays that the moon could imitate|Days", f"{delay:g}", {"Pairs": len(passed), "`ok`": sum(passed)})
    if case == "alerts-bright":
        for name, own in [("Any", ok), ("Under ten days", [x for x in ok if x.error < 10])]:
            shares = [x.miss / x.truth for x in own]
            bias = f"{mean(shares):.3f} ± {stdev(shares) / len(own) ** 0.5:.3f}"
            record("The bias of alerts|Error bar", name, {"`ok`": len(own), "Mean of miss/delay": bias})
    usual_ok, usual_f, usual_wrong, usual_chi2 = USUAL[case]
    wrong = sum(x.is_confidently_wrong for x in ok)
    not_below(f"{case}: {len(ok)} ok", len(ok) / len(pairs), len(pairs), usual_ok)
    not_below(f"{case} f", found.f, found.pairs, usual_f)
    not_above(f"{case}: {wrong} confidently wrong", wrong / max(len(ok), 1), len(ok), usual_wrong)
    near_chi2(f"{case} chi2", found.chi2, round(found.f * found.pairs), usual_chi2)
    return ok


def main(scratch: Path, cases: list[str], lenses: str, seed: str) -> None:
    """Run some cases."""
    false, delays = {}, {}
    for case in cases:
        kind, brightness, *_ = case.split("-")
        folder = scratch / f"{kind}-{brightness}"
        if kind == "sky" and not folder.exists():
            sky_mock.main(str(folder), lenses, seed, brightness)
        elif not folder.exists():
            ztf_lenses.main(str(folder), kind, brightness, seed=seed)
        if case in UNRELATED:
            false[case] = unrelated(folder, case)
        else:
            delays[case] = with_delays(folder, case)
    if "unrelated-faint" in false and "injected-faint" in delays:
        (passed, count), ok = false["unrelated-faint"], delays["injected-faint"]
        headline(
            f"In ZTF's real photometry near its limit, {passed} of {count} pairs of unrelated quasars are `ok`."
            f" With a known delay put into them, {len(ok)} are `ok`,"
            f" and {sum(x.is_confidently_wrong for x in ok)} of those are wrong."
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lenses", default="30")
    parser.add_argument("--seed", default=SEED)
    parser.add_argument("cases", nargs="*", default=IN_CI, help=", ".join([*GROUPS, *GROUPS["all"]]))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        wanted = [case for word in arguments.cases for case in GROUPS.get(word, [word])]
        main(Path(name), wanted, arguments.lenses, arguments.seed)
    finish()
