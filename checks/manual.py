"""Run the `sh` and `python` blocks of the manual, with the package installed in this Python.

Blocks marked `bash` install, test or need a cluster; `.ci/run` and `deploy.py` run those.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import BINARY, ROOT, expect, finish, lenslag

if __name__ == "__main__":
    environment = os.environ | {"PATH": f"{BINARY.parent}{os.pathsep}{os.environ['PATH']}"}
    interpreters = {"sh": ["bash", "-e", "-c"], "python": [sys.executable, "-c"]}
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "examples", Path(folder) / "examples")
        for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
            for language, block in re.findall(
                r"^```(sh|python)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL
            ):
                done = subprocess.run(
                    [*interpreters[language], block],
                    cwd=folder,
                    env=environment,
                    capture_output=True,
                    text=True,
                    timeout=600,
                    check=False,
                )
                expect(
                    done.returncode == 0,
                    f"{page.name}: {block.splitlines()[0]} {done.stderr if done.returncode else ''}",
                )
        same = Path(folder, "run/results.csv").read_bytes() == Path(folder, "cluster/results.csv").read_bytes()
        expect(same, "the README's workers give the bytes of its batch")
    shown = lenslag("fit", ROOT / "examples/double.csv") in (ROOT / "README.md").read_text()
    expect(shown, "the README shows what its first command prints")
    finish()
