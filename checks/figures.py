"""Measure the docs' figures, and write them into docs/measured.md and the README.

    python checks/figures.py [--full] [--root FOLDER] [STUDY ...]

Each study replaces its own section of the page, which names the build and the command. With none named, all are run.
The quick size takes about half an hour on two cores, and the full one some hours. It fails if a study does.
"""

import argparse
import itertools
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from common import ROOT, lenslag_json

Row = tuple[str, str, dict[str, str]]


class Study(NamedTuple):
    """A section of the page, and the script that measures it with its arguments at each size."""

    title: str
    script: str
    quick: str = ""
    full: str = ""


STUDIES = {
    "ztf": Study("Survey photometry", "checks/surveys.py", "ztf", "ztf"),
    "sky": Study("Simulated images", "checks/surveys.py", "sky-difference", "--lenses 200 sky"),
    "blending": Study("Blended fluxes", "checks/blending.py", "", "--lenses 400 --seed 127"),
    "no-seeing": Study(
        "Blended fluxes with no seeing",
        "checks/blending.py",
        "--lenses 200 --seed 127 difference-no-seeing",
        "--lenses 400 --seed 127 difference-no-seeing forced-no-seeing difference-no-positions forced-no-positions",
    ),
    "accuracy": Study("Real lenses and mocks", "checks/accuracy.py", "", "--full"),
    "supernovae": Study("Supernovae", "checks/supernovae.py", "", "--lenses 300"),
    "posterior": Study("The draws", "checks/posterior.py", "", "--emcee"),
    "islands": Study("The islands", "checks/islands.py", "", "--lenses 200 --reference"),
    "migration": Study("Migration", "checks/migration.py", "--lenses 120", "--lenses 2000"),
    "validation": Study("Copies with known delays", "checks/validation.py", "--quick mocks", ""),
    "speed": Study(
        "Speed", "benches/compare.py", "survey supernovae challenge", "survey supernovae challenge copies growth"
    ),
}
HEAD = """# Measured figures

`python checks/figures.py` writes this page, so do not edit it. [Accuracy](accuracy.md) and
[performance](performance.md) say what each figure means, and how it is measured. Delays and errors are in days.
"""
HEADLINE = re.compile(r"^\*\*(.+)\*\*$", re.MULTILINE)
IN_README = re.compile(r"(?<=<!-- checks/figures.py writes this list -->\n\n)(- .*\n)*")


def markdown(name: str, rows: list[Row]) -> str:
    """Return a table, without the columns that are empty."""
    title, first = name.split("|")
    columns = list(dict.fromkeys(column for *_, cells in rows for column, cell in cells.items() if cell))
    lines = [[first, *columns], ["---", *["--:"] * len(columns)]]
    lines += [[row, *(cells.get(column, "") for column in columns)] for _, row, cells in rows]
    return "\n".join([f"### {title}", "", *(f"| {' | '.join(line)} |" for line in lines)])


def measure(study: Study, is_full: bool) -> tuple[str, bool]:
    """Run a study. Return its section, and whether its checks passed."""
    command = [study.script, *(study.full if is_full else study.quick).split()]
    with tempfile.NamedTemporaryFile("r") as kept:
        environment = os.environ | {"LENSLAG_FIGURES": kept.name}
        done = subprocess.run([sys.executable, *command], cwd=ROOT, env=environment, check=False)
        rows: list[Row] = [json.loads(line) for line in kept]
    build = lenslag_json("fit", ROOT / "examples/double.csv")["build"]
    parts = [f"## {study.title}", f"Measured with build `{build}` by `python {' '.join(command)}`."]
    tables = list(dict.fromkeys(row[0] for row in rows))
    parts += [f"**{sentence}**" for table, sentence, _ in rows if not table]
    parts += [markdown(table, [row for row in rows if row[0] == table]) for table in tables if table]
    return "\n\n".join(parts) + "\n", done.returncode == 0


def write(root: Path, title: str, section: str) -> None:
    """Put a section into the page, and the page's headlines into the README."""
    page, readme = root / "docs/measured.md", root / "README.md"
    earlier = re.split(r"\n(?=## )", page.read_text())[1:] if page.exists() else []
    sections = {own.splitlines()[0].removeprefix("## "): own for own in earlier} | {title: section}
    ordered = {own.title: sections[own.title] for own in STUDIES.values() if own.title in sections}
    page.write_text("\n".join([HEAD, *ordered.values()]))
    headlines = itertools.chain.from_iterable(
        (f"- {x} ([Figures](docs/measured.md#{name.lower().replace(' ', '-')}))\n" for x in HEADLINE.findall(own))
        for name, own in ordered.items()
    )
    readme.write_text(IN_README.sub(lambda _: "".join(headlines), readme.read_text(), count=1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true")
    parser.add_argument("--root", type=Path, default=ROOT, help="write into a copy of the docs and the README")
    parser.add_argument("studies", nargs="*", default=list(STUDIES), help=", ".join(STUDIES))
    arguments = parser.parse_args()
    failed = []
    for name, study in [(name, STUDIES[name]) for name in arguments.studies]:
        text, has_passed = measure(study, arguments.full)
        write(arguments.root, study.title, text)
        failed += [name] * (not has_passed)
    sys.exit(f"these studies failed, so look at their sections: {', '.join(failed)}" if failed else 0)
