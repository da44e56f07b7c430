"""The scores of docs/accuracy.md, worked out apart from `lenslag score`."""

import itertools
import math
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from common import Word, lenslag, record, rows, within

BINS = [0, 0.5, 0.8, 0.95, 1]
# The width of a band, in standard errors.
MARGIN = 2.5


class Pair(NamedTuple):
    """A result beside its true delay."""

    lens: str
    truth: float
    delay: float
    error: float
    probability: float
    ok: bool

    @property
    def miss(self) -> float:
        return self.delay - self.truth

    @property
    def is_wrong_peak(self) -> bool:
        return abs(self.miss) > max(10, 5 * self.error)

    @property
    def is_confidently_wrong(self) -> bool:
        """Whether it is `ok` and misses by over 3.3 sigma and five days."""
        return self.ok and abs(self.miss) > max(5, 3.3 * self.error)


class Score(NamedTuple):
    """Over the pairs whose true delay exceeds 10 days. `ok` and `f` are shares of them; `wrong` is of `f`'s."""

    pairs: int
    ok: float
    f: float
    chi2: float
    P: float
    A: float
    A_error: float
    wrong: float

    def cells(self) -> dict[str, object]:
        """Return the scores as the docs give them."""
        figures = {"f": f"{self.f:.3f}", "χ²": f"{self.chi2:.2f}", "P": f"{self.P:.3f}"}
        return {"Pairs": self.pairs, **figures, "A": f"{self.A:.4f} ± {self.A_error:.4f}"}


def fitted(curves: Path, truth: Path, out: Path, *flags: Word) -> list[Pair]:
    """Fit a catalogue, and return each pair of its truth file. One that failed is not `ok`."""
    lenslag("batch", curves, "--out", out, *flags)
    results = {(x["lens"], x["from"], x["to"]): x for x in rows(out / "results.csv") if x["delay"]}

    def pair(true: dict[str, str]) -> Pair:
        found = results.get((true["lens"], true["from"], true["to"]), {})
        delay, error, probability = (float(found.get(x, 0)) for x in ["delay", "error", "probability"])
        return Pair(true["lens"], float(true["delay"]), delay, error, probability, found.get("status") == "ok")

    return [pair(true) for true in rows(truth)]


def score(pairs: list[Pair], share: float = 0.1) -> Score:
    """Score the `ok` results whose error is under `share` of the delay, or under 14 days times `share`."""
    eligible = [x for x in pairs if abs(x.truth) > 10]
    counted = [x for x in eligible if x.ok and x.error < share * max(abs(x.delay), 14)]
    right = [x for x in counted if not x.is_wrong_peak]
    if not right:
        return Score(len(eligible), mean(x.ok for x in eligible), 0, 0, 0, 0, 0, 0)
    return Score(
        len(eligible),
        mean(x.ok for x in eligible),
        sum(not x.is_confidently_wrong for x in counted) / len(eligible),
        mean((x.miss / x.error) ** 2 for x in right),
        mean(x.error / abs(x.truth) for x in right),
        mean(x.miss / x.truth for x in right),
        math.sqrt(mean((x.miss / x.truth) ** 2 for x in right) / len(right)),
        1 - len(right) / len(counted),
    )


def short_chi2(pairs: list[Pair]) -> tuple[float, int]:
    """Return the mean squared miss, in error bars, of the `ok` delays of up to ten days, and their number."""
    squares = [(x.miss / x.error) ** 2 for x in pairs if x.ok and abs(x.truth) <= 10 and not x.is_wrong_peak]
    return sum(squares) / max(len(squares), 1), len(squares)


def record_score(table: str, row: str, pairs: list[Pair]) -> Score:
    """Record the scores of some results, and how many are wrong."""
    found, (chi2, count) = score(pairs), short_chi2(pairs)
    wrong = f"{sum(x.is_confidently_wrong for x in pairs)} of {sum(x.ok for x in pairs)}"
    short = f"{chi2:.2f} ({count})" if count else ""
    record(table, row, found.cells() | {"Confidently wrong": wrong, "χ² of short delays": short})
    return found


def statuses(curves: Path, out: Path, *flags: Word) -> dict[str, list[str]]:
    """Fit a catalogue, and return the statuses of each lens that could be read."""
    lenslag("batch", curves, "--out", out, *flags)
    results = itertools.groupby((x for x in rows(out / "results.csv") if x["from"]), lambda x: x["lens"])
    return {lens: [x["status"] for x in own] for lens, own in results}


def record_unrelated(row: str, found: dict[str, list[str]]) -> tuple[int, int]:
    """Record and return how many pairs that share no source are `ok`, and of how many that did not fail."""
    fitted = [x for own in found.values() for x in own if x != "failed"]
    record("Images that share no source|Pairs", row, {"Fitted": len(fitted), "`ok`": fitted.count("ok")})
    return fitted.count("ok"), len(fitted)


def calibration(pairs: list[Pair]) -> list[tuple[str, int, float, float]]:
    """Return each bin of probability with its pairs, their mean probability, and the share that hold the truth."""
    bins = {
        f"{low} to {high}": [x for x in pairs if low < x.probability <= high] for low, high in itertools.pairwise(BINS)
    }
    return [
        (name, len(own), mean(x.probability for x in own), mean(abs(x.miss) < 4 * x.error for x in own))
        for name, own in bins.items()
        if own
    ]


def check_probabilities(name: str, pairs: list[Pair], is_confirmed: bool = False) -> None:
    """Check that each well-filled bin of probability claims about what it holds.

    Without `--confirmed` it may claim far less, because it allows for unrelated images and these sets have none.
    """
    for label, count, claimed, held in calibration(pairs):
        cells: dict[str, object] = {"Pairs": count, "Claimed": f"{claimed:.3f}", "Held": f"{held:.3f}"}
        record("Is the probability right?|Probability", f"{name}, {label}", cells)
        if count >= 50:
            within(f"{name}, probability {label}, claimed less held", claimed - held, -0.1 if is_confirmed else -1, 0.1)


def margin(share: float, count: int) -> float:
    """Return how far a share of so many may stray. One that is near 0 or 1 may still stray by two."""
    return MARGIN * math.sqrt(max(count * share * (1 - share), 0.7)) / max(count, 1)


def not_below(name: str, share: float, count: int, usual: float) -> None:
    """Check a share of `count` against the one that the docs give."""
    within(name, share, round(usual - margin(usual, count), 4), 1)


def not_above(name: str, share: float, count: int, usual: float) -> None:
    """Check a share of `count` that should be low against the one that the docs give."""
    within(name, share, 0, round(usual + margin(usual, count), 4))


def near_chi2(name: str, chi2: float, count: int, usual: float) -> None:
    """Check a mean of `count` squared misses against the one that the docs give."""
    reach = MARGIN * usual * math.sqrt(2 / max(count, 1))
    within(name, chi2, round(usual - reach, 2), round(usual + reach, 2))
