"""Run deploy/htcondor/array.sub on a pool of one machine, with an eviction. It is not part of CI.

It needs root, and HTCondor's daemons on the path, as from Debian 13's `condor`. The pool listens on loopback alone, and
its jobs run as `nobody`.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from common import BINARY, ROOT, Word, attempt, expect, finish, lenslag, run, status, wait_for

LENSES = 200
SETTINGS = "--delay=-130:130"
AS_NOBODY = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"]
CONFIGURATION = """
RELEASE_DIR = {release}
LOCAL_DIR = {folder}
LOCK = $(LOG)
RUN = $(LOG)
CONDOR_HOST = 127.0.0.1
COLLECTOR_HOST = 127.0.0.1:0
COLLECTOR_ADDRESS_FILE = $(LOG)/.collector_address
NETWORK_INTERFACE = 127.0.0.1
BIND_ALL_INTERFACES = false
USE_SHARED_PORT = false
DAEMON_LIST = MASTER, COLLECTOR, NEGOTIATOR, SCHEDD, STARTD
ALLOW_READ = *
ALLOW_WRITE = *
ALLOW_DAEMON = *
ALLOW_NEGOTIATOR = *
ALLOW_ADMINISTRATOR = *
SEC_DEFAULT_AUTHENTICATION_METHODS = FS
NUM_CPUS = 4
MEMORY = 4096
NEGOTIATOR_INTERVAL = 2
NEGOTIATOR_CYCLE_DELAY = 1
SCHEDD_INTERVAL = 2
UPDATE_INTERVAL = 2
RUNBENCHMARKS = false
STARTD_DETECT_GPUS =
"""


def condor(*words: Word) -> str:
    """Return the output of one of HTCondor's commands."""
    return run(*AS_NOBODY, *words)


@contextmanager
def pool(folder: Path) -> Iterator[None]:
    """Start the daemons, and stop them again."""
    master = shutil.which("condor_master") or sys.exit("condor_master is not on the path")
    for name in ["log", "spool", "execute"]:
        (folder / name).mkdir(parents=True)
    (folder / "condor_config").write_text(CONFIGURATION.format(release=Path(master).parents[1], folder=folder))
    run("chown", "-R", "nobody", folder.parent)
    os.environ["CONDOR_CONFIG"] = str(folder / "condor_config")
    with subprocess.Popen([*AS_NOBODY, master, "-f"]) as daemon:
        try:
            wait_for(lambda: attempt(*AS_NOBODY, "condor_status", "-af", "Name").stdout, "the pool", seconds=60)
            yield
        finally:
            daemon.terminate()


def submit(*words: str) -> None:
    """Submit two shards."""
    condor("condor_submit", "lenslag=./lenslag", "shards=2", f"flags={SETTINGS}", *words, "array.sub")


def queue(*attributes: str) -> list[str]:
    """Return a line for each job."""
    return condor("condor_q", "-af", *attributes).splitlines()


def evicted(out: str, live: str, *words: str) -> None:
    """Evict the jobs once the first has results in the folder that the pattern `live` finds."""
    submit("curves=my curves", f"out={out}", *words)
    expect(queue("RequestCpus", "RequestMemory") == ["2 512"] * 2, f"{out}: the command line's resources")
    wait_for(lambda: any(status(x)["done"] for x in Path().glob(live)), "the first results")
    condor("condor_vacate_job", "-all")
    wait_for(lambda: not queue("ProcId"), "the queue to empty")
    fitted = sum(worker["lenses"] for worker in status(Path(out, "0"))["workers"])
    expect(0 < fitted < LENSES // 2, f"{out}: after the eviction the first shard fitted the {fitted} that were left")
    lenslag("merge", f"{out}/0", f"{out}/1", "--out", f"{out}-merged")
    expected = Path("batch/results.jsonl").read_bytes()
    expect(Path(f"{out}-merged/results.jsonl").read_bytes() == expected, f"{out}: the bytes of a batch")


def held() -> None:
    """Submit a file that holds no light curve."""
    Path("bad.csv").write_text("no light curve\n")
    submit("curves=bad.csv", "out=bad")
    wait_for(lambda: queue("JobStatus") == ["5", "5"], "the jobs to be held")
    expect(all("refused its input" in x for x in queue("HoldReason")), "bad input holds the job, and says so")
    condor("condor_rm", "-all")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        shutil.copy(BINARY, "lenslag")
        shutil.copy(ROOT / "deploy/htcondor/array.sub", ".")
        lenslag("simulate", "lsst", "--out", "my curves", "--count", LENSES, "--band=r", "--years=3", "--image-count=2")
        lenslag("batch", "my curves", "--out", "batch", SETTINGS)
        for shard in "01":
            Path("transferred", shard).mkdir(parents=True)
        with pool(Path(scratch, "pool")):
            resources = ["request_cpus=2", "request_memory=512MB"]
            evicted("shared", "shared/0", *resources)
            evicted("transferred", "pool/execute/**/transferred/0", "transfer=true", *resources)
            held()
    finish()
