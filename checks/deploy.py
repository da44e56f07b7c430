"""Run deploy/ for real, with faults: Docker Compose, and Slurm on one node. Needs root."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import htcondor2

from common import BINARY, ROOT, Word, attempt, expect, finish, lenslag, run, status, wait_for

LENSES = 800
SETTINGS = "--delay=-130:130"


def undisturbed(work: Path) -> tuple[Path, bytes]:
    """Return a catalogue in an awkwardly named folder, and the results of a plain batch."""
    curves = work / "it's $HOME; curves"
    lenslag("simulate", "lsst", "--out", curves, "--count", LENSES, "--band=r", "--years=3", "--image-count=2")
    lenslag("batch", curves, "--out", work / "batch", SETTINGS)
    return curves, (work / "batch" / "results.csv").read_bytes()


def present(folder: Path) -> int:
    """Count the workers that a run has now."""
    return sum(worker["present"] for worker in status(folder)["workers"])


def compose(work: Path, curves: Path, expected: bytes) -> None:
    """Kill one of three workers, and cut another off the network until it has been given up."""
    project, out = f"lenslag-check-{os.getpid()}", work / "compose"
    command: list[str | Path] = [
        ROOT / "deploy/compose/up.sh",
        curves,
        out,
        "--scale",
        "worker=3",
        SETTINGS,
        "--lease=2",
        "--min-workers=3",
    ]

    def containers(service: str) -> list[str]:
        labels = [f"project={project}", f"service={service}"]
        return run("docker", "ps", "--quiet", *(f"--filter=label=com.docker.compose.{x}" for x in labels)).split()

    up = subprocess.Popen(command, env={**os.environ, "COMPOSE_PROJECT_NAME": project})
    try:
        wait_for(lambda: up.poll() is not None or status(out)["done"] > 0, "the first results", seconds=900)
        [coordinator], [killed, cut, spared] = containers("coordinator"), containers("worker")
        # Paused, the third cannot finish the run before the second is back.
        run("docker", "pause", spared)
        run("docker", "kill", killed)
        run("docker", "network", "disconnect", f"{project}_default", cut)
        wait_for(lambda: present(out) == 0, "the leases to run out")
        wait_for(
            lambda: run("docker", "inspect", "-f", "{{.State.Health.Status}}", coordinator) == "healthy\n", "health"
        )
        expect(
            not run("docker", "inspect", "-f", "{{.Config.User}}", coordinator).startswith("0:"), "compose: not root"
        )
        run("docker", "network", "connect", f"{project}_default", cut)
        wait_for(lambda: present(out) == 1, "the worker that was cut off to come back")
        expect(status(out)["done"] < LENSES, "compose: the faults came in the middle of the run")
        run("docker", "unpause", spared)
        expect(up.wait(timeout=300) == 0, "compose: exits with 0")
    finally:
        up.terminate()
    expect((out / "results.csv").read_bytes() == expected, "compose: the bytes of an undisturbed batch")


@contextmanager
def one_node_slurm(folder: Path) -> Iterator[None]:
    """Start munged, slurmctld and slurmd on loopback."""
    (folder / "state").mkdir(parents=True)
    settings = (ROOT / "checks" / "slurm.conf").read_text()
    host = socket.gethostname().split(".")[0]
    (folder / "slurm.conf").write_text(settings.replace("@HOST@", host).replace("@DIR@", str(folder)))
    os.environ.update(SLURM_CONF=str(folder / "slurm.conf"), LENSLAG=str(BINARY))
    run("mungekey", "--create", "--keyfile", folder / "munge.key")
    files = {"key-file": "key", "socket": "sock", "pid-file": "pid", "seed-file": "seed", "log-file": "log"}
    munged = ["munged", "--foreground", "--force", *(f"--{x}={folder}/munge.{ending}" for x, ending in files.items())]
    with ExitStack() as daemons:
        for command in [munged, ["slurmctld", "-D"], ["slurmd", "-D"]]:
            daemon = daemons.enter_context(
                subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            )
            daemons.callback(daemon.terminate)
            wait_for((folder / "munge.sock").exists, "munged")
        wait_for(lambda: attempt("sinfo", "--noheader", "--format=%t").stdout == "idle\n", "the node")
        yield


def slurm(work: Path, curves: Path, expected: bytes) -> None:
    """Run both scripts, each with a job cancelled part-way and submitted again."""

    def submit(shape: str, script: str, *arguments: Word) -> str:
        return run("sbatch", "--parsable", f"--chdir={work}", shape, ROOT / "deploy/slurm" / script, *arguments).strip()

    def cancel(job: str, out: Path) -> None:
        wait_for(lambda: status(out)["done"] > 0, f"job {job} to begin")
        run("scancel", job)
        drain()
        expect(status(out)["state"] == "stopped", f"slurm: job {job} was cancelled part-way")

    def drain() -> None:
        wait_for(lambda: not run("squeue", "--noheader"), "the queue to empty")

    with one_node_slurm(work / "slurm"):
        shards: list[Word] = ["array.sbatch", 2, work / "shards", curves, SETTINGS]
        cancel(submit("--array=0-1", *map(str, shards)) + "_1", work / "shards" / "1")
        submit("--array=1", *map(str, shards))
        drain()
        lenslag("merge", work / "shards" / "0", work / "shards" / "1", "--out", work / "merged")
        expect((work / "merged" / "results.csv").read_bytes() == expected, "slurm array: the same bytes")

        cluster: list[Word] = ["cluster.sbatch", work / "cluster", curves, SETTINGS, "--listen=127.0.0.1:0"]
        cancel(submit("--ntasks=2", *map(str, cluster)), work / "cluster")
        submit("--ntasks=2", *map(str, cluster))
        drain()
        expect((work / "cluster" / "results.csv").read_bytes() == expected, "slurm coordinator: the same bytes")
        expect(len(status(work / "cluster")["workers"]) == 2, "slurm coordinator: two workers")


def htcondor() -> None:
    """Parse the submit file, which is as far as it can be checked without a pool."""
    given = "lenslag=/bin/lenslag\ncurves=my curves\nout=shards\nshards=4\nProcId=2\n"
    submit = htcondor2.Submit(given + (ROOT / "deploy/htcondor/array.sub").read_text())
    expect("'my curves' --out 'shards/2' --shard 2/4 --threads 1" in submit.expand("arguments"), "htcondor: arguments")
    expect(submit.getQArgs() == "$(shards)", "htcondor: a job for each shard")


def full_disk(work: Path, curves: Path, expected: bytes) -> None:
    """Run on a small file system that fills up, then on the same one with more room."""
    disk = work / "disk"
    disk.mkdir()
    run("mount", "-t", "tmpfs", "-o", "size=24m", "tmpfs", disk)
    try:
        with subprocess.Popen(
            [BINARY, "batch", curves, "--out", disk, SETTINGS], stderr=subprocess.PIPE, text=True
        ) as batch:
            wait_for(lambda: status(disk)["done"] > 0, "the first results")
            (disk / "ballast").write_bytes(bytes(max(0, shutil.disk_usage(disk).free - 200_000)))
            expect("is full" in batch.communicate()[1] and batch.returncode == 1, "full disk: a clear error")
        expect(0 < status(disk)["done"] < LENSES and not (disk / "results.csv").exists(), "full disk: results are kept")
        (disk / "ballast").unlink()
        lenslag("batch", curves, "--out", disk, SETTINGS)
        expect((disk / "results.csv").read_bytes() == expected, "full disk: the same bytes once there is room")
    finally:
        run("umount", disk)


if __name__ == "__main__":
    htcondor()
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch).chmod(0o755)
        catalogue = undisturbed(Path(scratch))
        for check in [compose, slurm, full_disk]:
            if check.__name__ in sys.argv[1:] or not sys.argv[1:]:
                check(Path(scratch), *catalogue)
    finish()
