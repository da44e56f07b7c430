"""What the checks share: the release binary, the public data, and a tally."""

import csv
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
BINARY = Path(os.environ.get("LENSLAG", ROOT / "target" / "release" / "lenslag"))
DATA = Path(os.environ.get("LENSLAG_DATA", ROOT.parent / "shared" / "data"))

Word = str | Path | float

_outcomes: list[bool] = []


def attempt(*words: Word) -> subprocess.CompletedProcess[str]:
    """Run a command, whatever its exit code."""
    return subprocess.run([str(word) for word in words], capture_output=True, text=True, check=False)


def run(*words: Word) -> str:
    """Return the output of a command that must succeed."""
    done = attempt(*words)
    if done.returncode != 0:
        sys.exit(f"{' '.join(map(str, words))} exited with {done.returncode}:\n{done.stderr}")
    return done.stdout


def lenslag(*words: Word) -> str:
    """Return the output of the binary."""
    return run(BINARY, *words)


def lenslag_json(*words: Word) -> Any:
    """Return the one JSON object that a command prints."""
    return json.loads(lenslag(*words, "--json"))


def rows(path: Path) -> list[dict[str, str]]:
    """Return the rows of a CSV file."""
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def wait_for(holds: Callable[[], object], what: str, seconds: float = 180) -> None:
    """Poll until something is true."""
    deadline = time.monotonic() + seconds
    while not holds():
        if time.monotonic() > deadline:
            sys.exit(f"waited in vain for {what}")
        time.sleep(0.1)


def status(folder: Path) -> dict[str, Any]:
    """Return the status of a run, or an empty one if it has not begun."""
    done = attempt(BINARY, "status", folder, "--json")
    return json.loads(done.stdout) if done.returncode == 0 else {"done": 0, "workers": []}


def expect(holds: bool, claim: str) -> None:
    """Record and print one check."""
    _outcomes.append(holds)
    print("ok  " if holds else "FAIL", claim, flush=True)


def within(name: str, value: float, low: float, high: float) -> None:
    """Check that a figure is in its band."""
    expect(low <= value <= high, f"{name} = {value:.4g} (band {low:g} to {high:g})")


def record(table: str, row: str, cells: dict[str, object]) -> None:
    """Print a row of figures, and keep it for `figures.py`. A table's name is its title, `|`, and that of its rows."""
    print("    ", row, *(f"| {name}: {value}" for name, value in cells.items()), flush=True)
    if path := os.environ.get("LENSLAG_FIGURES"):
        with open(path, "a") as file:
            print(json.dumps([table, row, {name: str(value) for name, value in cells.items()}]), file=file)


def headline(sentence: str) -> None:
    """Keep a sentence for the README."""
    record("", sentence, {})


def finish() -> None:
    """Print the tally, and exit with 1 if a check failed or none ran."""
    print(f"{sum(_outcomes)} passed, {_outcomes.count(False)} failed")
    sys.exit(0 if _outcomes and all(_outcomes) else 1)
