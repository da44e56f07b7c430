"""Have a release write the fixtures that later releases must still read and match.

    python checks/released.py PATH/TO/ITS/BINARY FORMAT

FORMAT is the version of the run folder that it writes. Its inputs, in tests/run-format-FORMAT/in, come from our own
simulator. A fixture is written once: this is a record of how, and a pattern for the next format.
"""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from common import ROOT, run

SURFACE = ROOT / "tests/released"
SETTINGS = ["--method=gp,kernel", "--delay=0:15", "--migrate-every=1", "--threads=1"]


def has_islands(folder: str) -> bool:
    """Return whether a run has stored the islands of some lens."""
    with closing(sqlite3.connect(f"{folder}/run.sqlite")) as store:
        return store.execute("SELECT 1 FROM islands").fetchone() is not None


def stop_among_islands(binary: str, folder: str) -> None:
    """Let a worker go on in short steps, and kill the run when its last lens has stored a round."""
    coordinator = subprocess.Popen([binary, "coordinator", "in", "--out", folder, *SETTINGS])
    worker = subprocess.Popen([binary, "worker", "--access", f"{folder}/access.json", "--threads=1"])
    while coordinator.poll() is None and not (Path(folder, "access.json").exists() and has_islands(folder)):
        for order, seconds in [(signal.SIGCONT, 0.02), (signal.SIGSTOP, 0.25)]:
            worker.send_signal(order)
            time.sleep(seconds)
    for process in [coordinator, worker]:
        process.kill()
        process.wait()
    # The record of the workers names this machine.
    with closing(sqlite3.connect(f"{folder}/run.sqlite", isolation_level=None)) as store:
        store.execute("UPDATE meta SET value = json_set(value, '$.workers[0].name', 'worker') WHERE key = 'progress'")
        store.execute("VACUUM")


def write_runs(binary: str, runs: Path) -> None:
    """Write a stopped run, two shards, and the results that the release gives for all their lenses."""
    shutil.copytree(runs / "in", "in")
    stop_among_islands(binary, "stopped")
    for shard in range(2):
        run(binary, "batch", "in", "--out", f"shard-{shard}", f"--shard={shard}/2", *SETTINGS)
    run(binary, "merge", "shard-0", "shard-1", "--out", "whole")
    for folder in ["stopped", "shard-0", "shard-1"]:
        (runs / folder).mkdir(exist_ok=True)
        with closing(sqlite3.connect(f"{folder}/run.sqlite", isolation_level=None)) as store:
            # The manifest names the folder that the run was started in.
            store.execute("UPDATE meta SET value = replace(value, ?, '.') WHERE key = 'manifest'", [os.getcwd()])
            store.execute("VACUUM")
        shutil.copy(f"{folder}/run.sqlite", runs / folder)
    for table in ["results.csv", "results.jsonl"]:
        shutil.copy(f"whole/{table}", runs)


def write_surface(binary: str) -> None:
    """Write what the release prints as JSON."""
    run(binary, "batch", ROOT / "examples/catalogue", "--out", "run", "--method=gp")
    shutil.copy("in/a.csv", "double.csv")
    commands = {
        "fit": ["double.csv"],
        "inspect": ["double.csv"],
        "status": ["run"],
        "score": ["run/results.csv", "--truth", str(ROOT / "examples/catalogue/truth.csv")],
    }
    SURFACE.mkdir(exist_ok=True)
    for command, arguments in commands.items():
        (SURFACE / f"{command}.json").write_text(run(binary, command, *arguments, "--json"))


if __name__ == "__main__":
    released = os.path.abspath(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        write_runs(released, ROOT / f"tests/run-format-{sys.argv[2]}")
        if sys.argv[2] == "1":
            write_surface(released)
