"""Real light curves, and the catalogues that are cut from them."""

import csv
import itertools
import json
import random
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from common import DATA, lenslag, rows

# A longer gap ends a season.
SEASON_GAP = 60
# Fewer visits than this make no season worth fitting.
LEAST_VISITS = 15
# A pair is well measured if its published error is at most this, and a season can hold its delay.
WELL_MEASURED = 3.5
LONGEST_DELAY = 130


class Point(NamedTuple):
    time: float
    mag: str
    mag_err: str
    band: str
    telescope: str
    seeing: str


Lens = dict[str, list[Point]]


def published() -> Iterator[tuple[Path, dict[str, str]]]:
    """Yield each published delay with its file: the older lenses, then the recent campaigns."""
    for table, folder in [("published.csv", "real"), ("campaigns/published.csv", "campaigns")]:
        yield from ((DATA / folder / row["file"], row) for row in rows(DATA / table))


def measured(*flags: str, folder: str | None = None) -> Iterator[tuple[Path, dict[str, str], Any]]:
    """Yield each published delay, or those of one folder, with its file and our result. A file is fitted once."""
    fits: dict[Path, Any] = {}
    for path, row in (x for x in published() if folder in (None, x[0].parent.name)):
        if path not in fits:
            search = [f"--delay={row['search']}"] if row["search"] else []
            # With several methods, the first line is that of the first.
            fits[path] = json.loads(lenslag("fit", path, *search, *flags, "--json").splitlines()[0])
        yield path, row, next(x for x in fits[path]["delays"] if (x["from"], x["to"]) == (row["from"], row["to"]))


def read(path: Path) -> Lens:
    """Return the points of each image in one of the public files."""
    lines = [x.split("," if path.suffix == ".csv" else None) for x in path.read_text().splitlines() if x.strip()]
    header = [] if path.suffix == ".dat" else lines.pop(0)
    numeric = [index for index, name in enumerate(header) if re.search("^mag|_mag|^(e_)?[A-D]$", name)]
    columns = (numeric or list(range(1, len(lines[0]))))[::2]
    lens: Lens = {}
    for cells in lines:
        row = dict(zip(header, cells, strict=False))
        labels = [row.get("band", ""), row.get("telescope", ""), row.get("seeing", row.get("fwhm", ""))]
        for letter, column in zip("ABCD", columns, strict=False):
            point = Point(float(cells[0]), cells[column], cells[column + 1], *labels)
            lens.setdefault(row.get("image", letter), []).append(point)
    return {image: sorted(points) for image, points in lens.items()}


def write(folder: Path, lenses: Iterable[tuple[str, Lens]]) -> None:
    """Write a catalogue as `folder`/curves.csv."""
    folder.mkdir(parents=True)
    with (folder / "curves.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["lens", "image", *Point._fields])
        for name, lens in lenses:
            table.writerows([name, image, *point] for image, points in lens.items() for point in points)


def write_seasons(folder: Path) -> dict[str, tuple[float, float]]:
    """Write every season, and every two in a row, of each well-measured pair. Return their published delays."""
    lenses, answers = [], {}
    for path, row in published():
        if float(row["error"]) > WELL_MEASURED or abs(float(row["delay"])) > LONGEST_DELAY:
            continue
        lens = read(path)
        times = [point.time for point in lens[row["from"]]]
        gaps = [(a + b) / 2 for a, b in itertools.pairwise(times) if b - a > SEASON_GAP]
        edges = [times[0] - 1, *gaps, times[-1] + 1]
        for length in [1, 2]:
            for first, (start, end) in enumerate(zip(edges, edges[length:], strict=False)):
                images = zip("AB", [row["from"], row["to"]], strict=True)
                part = {new: [x for x in lens[old] if start < x.time < end] for new, old in images}
                if length < len(edges) - 1 and min(map(len, part.values())) >= LEAST_VISITS:
                    name = f"{path.stem}-{row['from']}{row['to']}-{first}+{length}"
                    lenses.append((name, part))
                    answers[name] = float(row["delay"]), float(row["error"])
    write(folder, lenses)
    return answers


def write_unrelated(folder: Path, count: int) -> None:
    """Write pairs of images from two different lenses, moved to the same start and cut to the same length."""
    lenses = {path: read(path) for path, _ in published()}
    images = [(path, image) for path, lens in lenses.items() for image in lens if not lens[image][0].band]
    pairs = [pair for pair in itertools.combinations(images, 2) if pair[0][0] != pair[1][0]]

    def joined(pair: Iterable[tuple[Path, str]]) -> tuple[str, Lens]:
        curves = [lenses[path][image] for path, image in pair]
        length = min(x[-1].time - x[0].time for x in curves)
        moved = [
            [x._replace(time=x.time - own[0].time) for x in own if x.time - own[0].time <= length] for own in curves
        ]
        return "-".join(path.stem + image for path, image in pair), dict(zip("AB", moved, strict=True))

    write(folder, map(joined, random.Random(1).sample(pairs, count)))
