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

from common import BINARY, ROOT, expect, finish, lenslag, within

if __name__ == "__main__":
    environment = os.environ | {"PATH": f"{BINARY.parent}{os.pathsep}{os.environ['PATH']}"}
    interpreters = {"sh": ["bash", "-e", "-c"], "python": [sys.executable, "-c"]}
    printed = ""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "examples", Path(folder) / "examples")
        for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
            blocks = re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
            # The Python of a page is one script, as in a notebook.
            script = "\n".join(block for language, block in blocks if language == "python")
            for language, block in [x for x in blocks if x[0] == "sh"] + [("python", script)] * bool(script):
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
                printed += done.stdout
        [(hubble, error)] = re.findall(r"H0 = (\S+) ± (\S+)", printed)
        within(
            f"the tutorial's H0 of {hubble} ± {error}, off 70 in error bars",
            abs(float(hubble) - 70) / float(error),
            0,
            3,
        )
        within("its error", float(error), 0.05, 2)
        same = Path(folder, "run/results.csv").read_bytes() == Path(folder, "cluster/results.csv").read_bytes()
        expect(same, "the README's workers give the bytes of its batch")
    shown = lenslag("fit", ROOT / "examples/six-bands.csv") in (ROOT / "README.md").read_text()
    expect(shown, "the README shows what its first command prints")
    finish()
