"""Run the `sh` and `python` blocks of the manual, with the package installed in this Python.

A `text` block is output or data. Any other must follow a comment `<!-- not run: REASON -->`.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import BINARY, ROOT, attempt, expect, finish, lenslag, run

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md")), ROOT / "examples/README.md"]
INTERPRETERS = {"sh": ["bash", "-e", "-c"], "python": [sys.executable, "-c"]}
BLOCK = re.compile(r"^(<!-- not run: .+? -->\n)?```(\w*)\n((?s:.*?))^```", re.MULTILINE)
USER = """
import lenslag

fit = lenslag.fit("curves.csv", delay=(-100, 100), method=["gp", "kernel"], source="quasar", min_probability=0.9)
days: float = fit.delay
longest = max(pair.delay or 0.0 for pair in fit.pairs if pair.status == "ok")
delays, covariance = fit.time_delays(["A", "B"])
table = lenslag.batch("catalogue", out="run", keep_samples=True, columns={"time": "mjd"}, threads=1)
"""


def run_blocks(page: Path, folder: Path) -> None:
    """Run a page's blocks in order. Its Python is one script, as in a notebook."""
    blocks = [(language, block) for mark, language, block in BLOCK.findall(page.read_text()) if not mark]
    unmarked = [block for language, block in blocks if language not in ["text", *INTERPRETERS]]
    expect(not unmarked, f"{page.name}: every block is run or marked {unmarked or ''}")
    script = "\n".join(block for language, block in blocks if language == "python")
    for language, block in [x for x in blocks if x[0] == "sh"] + [("python", script)] * bool(script):
        done = subprocess.run(
            [*INTERPRETERS[language], block],
            cwd=folder,
            env=os.environ | {"PATH": f"{BINARY.parent}{os.pathsep}{os.environ['PATH']}"},
            capture_output=True,
            text=True,
            timeout=600,
            check=False,
        )
        expect(done.returncode == 0, f"{page.name}: {block.splitlines()[0]} {done.stderr if done.returncode else ''}")


def check_types(folder: Path) -> None:
    """Check that mypy, outside the checkout, accepts a user's script and finds its mistakes."""

    def mypy(script: str) -> subprocess.CompletedProcess[str]:
        (folder / "user.py").write_text(script)
        command = [sys.executable, "-m", "mypy", "--strict", "user.py"]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)

    done = mypy(USER)
    expect(done.returncode == 0, f"mypy accepts a user's script: {done.stdout.strip()}")
    for right, wrong in [("min_probability", "min_probabilty"), ('"quasar"', '"quaser"')]:
        done = mypy(USER.replace(right, wrong))
        expect(done.returncode == 1 and wrong.strip('"') in done.stdout, f"mypy finds the misspelt {wrong}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copytree(ROOT / "examples", folder / "examples")
        for page in PAGES:
            run_blocks(page, folder)
        same = (folder / "run/results.csv").read_bytes() == (folder / "cluster/results.csv").read_bytes()
        expect(same, "the README's workers give the bytes of its batch")
        check_types(folder)
        (folder / "figures").mkdir()
        drawn = attempt(sys.executable, ROOT / "docs/figures/draw.py", folder / "figures")
        names = [{path.name for path in own.glob("*.svg")} for own in [folder / "figures", ROOT / "docs/figures"]]
        expect(drawn.returncode == 0 and names[0] == names[1], f"every figure can be drawn again {drawn.stderr}")
    shown = lenslag("fit", ROOT / "examples/six-bands.csv") in (ROOT / "README.md").read_text()
    expect(shown, "the README shows what its first command prints")
    generated = run(sys.executable, ROOT / "python/keywords/generate.py")
    expect(generated == (ROOT / "python/lenslag/_functions.py").read_text(), "Python's keywords are those of the flags")
    finish()
