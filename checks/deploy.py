"""Run deploy/ for real, with faults: Docker Compose, and Slurm on two nodes. Needs root."""

import gzip
import io
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import htcondor2
import pandas as pd

from common import BINARY, ROOT, Word, attempt, expect, finish, lenslag, run, status, wait_for

LENSES = 600
SETTINGS = ["--delay=-130:130", "--keep-samples"]


def outputs(folder: Path) -> list[bytes]:
    """Return the files of a run that must not depend on how it ran."""
    return [(folder / name).read_bytes() for name in ["results.csv", "results.jsonl", "samples.parquet"]]


def undisturbed(work: Path) -> tuple[Path, list[bytes]]:
    """Return a catalogue in an awkwardly named folder, and the results of a plain batch."""
    curves = work / "it's $HOME; curves"
    lenslag("simulate", "lsst", "--out", curves, "--count", LENSES - 1, "--band=r", "--years=3", "--image-count=2")
    # This can be read only with a folder for temporary files.
    parquet = io.BytesIO()
    pd.read_csv(ROOT / "examples/double.csv").to_parquet(parquet)
    (curves / "packed.parquet.gz").write_bytes(gzip.compress(parquet.getvalue()))
    lenslag("batch", curves, "--out", work / "batch", *SETTINGS, "--strict")
    return curves, outputs(work / "batch")


def present(folder: Path) -> int:
    """Count the workers that a run has now."""
    return sum(worker["present"] for worker in status(folder)["workers"])


def compose(work: Path, curves: Path, expected: list[bytes]) -> None:
    """Kill one of three workers, and cut another off the network until it has been given up."""
    project, out = f"lenslag-check-{os.getpid()}", work / "compose"
    command: list[str | Path] = [
        ROOT / "deploy/compose/up.sh",
        curves,
        out,
        "--scale",
        "worker=3",
        *SETTINGS,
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
        # On a busy machine the kernel may need a second try to freeze a container.
        wait_for(lambda: attempt("docker", "pause", spared).returncode == 0, "the worker to pause")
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
    expect(outputs(out) == expected, "compose: the bytes of an undisturbed batch")


def two_composes(work: Path, curves: Path, expected: list[bytes]) -> None:
    """Start two runs at once, of which the short one ends while the other goes on."""
    outs = [work / "first", work / "second"]
    inputs = zip([curves, ROOT / "examples/double.csv"], outs, strict=True)
    ups = [subprocess.Popen([ROOT / "deploy/compose/up.sh", path, out, *SETTINGS]) for path, out in inputs]
    codes = [up.wait(timeout=900) for up in ups]
    expect(codes == [0, 0] and outputs(outs[0]) == expected, "compose: two runs at once")


@contextmanager
def two_node_slurm(folder: Path) -> Iterator[None]:
    """Start munged, slurmctld and two slurmd on loopback."""
    (folder / "state").mkdir(parents=True)
    settings = (ROOT / "checks" / "slurm.conf").read_text()
    host = socket.gethostname().split(".")[0]
    (folder / "slurm.conf").write_text(settings.replace("@HOST@", host).replace("@DIR@", str(folder)))
    os.environ.update(SLURM_CONF=str(folder / "slurm.conf"), LENSLAG=str(BINARY))
    run("mungekey", "--create", "--keyfile", folder / "munge.key")
    files = {"key-file": "key", "socket": "sock", "pid-file": "pid", "seed-file": "seed", "log-file": "log"}
    munged = ["munged", "--foreground", "--force", *(f"--{x}={folder}/munge.{ending}" for x, ending in files.items())]
    with ExitStack() as daemons:
        for command in [munged, ["slurmctld", "-D"], *(["slurmd", "-D", "-N", node] for node in ["one", "two"])]:
            daemon = daemons.enter_context(
                subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            )
            daemons.callback(daemon.terminate)
            wait_for((folder / "munge.sock").exists, "munged")
        wait_for(lambda: attempt("sinfo", "--noheader", "--format=%D %t").stdout == "2 idle\n", "the nodes")
        yield


def slurm(work: Path, curves: Path, expected: list[bytes]) -> None:
    """Run both scripts to their time limits, the array with a task cancelled part-way, and the cluster twice."""

    def submit(shape: str, script: str, *arguments: Word) -> str:
        path = ROOT / "deploy/slurm" / script
        return run("sbatch", "--parsable", f"--chdir={work}", *shape.split(), path, *arguments).strip()

    def cancel(job: str, out: Path) -> None:
        wait_for(lambda: status(out)["done"] > 0, f"job {job} to begin")
        run("scancel", job)
        drain()
        expect(status(out)["state"] == "stopped", f"slurm: job {job} was cancelled part-way")

    def warn_of_limit(job: str) -> None:
        # Slurm looks at its limits only twice a minute, so its warning is sent by hand.
        run("scancel", "--batch", "--signal=USR1", job)

    def was_resumed(job: str) -> bool:
        log = (work / f"slurm-{job}.out").read_text()
        return "to resume" in log and "failed: see" in log.split("to resume")[1]

    def drain() -> None:
        wait_for(lambda: not run("squeue", "--noheader"), "the queue to empty")

    with two_node_slurm(work / "slurm"):
        shards: list[Word] = ["array.sbatch", 2, work / "shards", curves, *SETTINGS]
        cancel(submit("--array=0-1", *map(str, shards)) + "_1", work / "shards" / "1")
        kept, job = status(work / "shards" / "1")["done"], submit("--array=1", *map(str, shards)) + "_1"
        wait_for(lambda: status(work / "shards" / "1")["done"] > kept, "the task to resume")
        warn_of_limit(job)
        drain()
        expect(was_resumed(job), "slurm array: a task requeues itself, and appends to its log")
        lenslag("merge", work / "shards" / "0", work / "shards" / "1", "--out", work / "merged")
        expect(outputs(work / "merged") == expected, "slurm array: the same bytes")

        out, shape = work / "cluster", "--nodes=2 --ntasks=2"
        mended = shutil.copytree(curves, work / "mended") / "packed.parquet.gz"
        mended.write_bytes(b"")
        cluster: list[Word] = [out, mended.parent, *SETTINGS, "--listen=127.0.0.1:0"]
        job = submit(shape, "cluster.sbatch", *cluster)
        wait_for(lambda: status(out)["done"] > LENSES // 10 and present(out) == 2, "results from two nodes")
        expect(run("squeue", "--noheader", "--format=%N") == "one,two\n", "slurm coordinator: on two nodes")
        warn_of_limit(job)
        wait_for(lambda: status(out)["state"] != "running", "the requeue")
        kept = status(out)["done"]
        drain()
        expect(was_resumed(job), "slurm coordinator: it requeues itself, and appends to its log")
        after = [worker["lenses"] for worker in status(out)["workers"]]
        expect(len(after) == 2 and min(after) > 0, "slurm coordinator: both nodes work after the requeue")
        expect(sum(after) == LENSES - kept, "slurm coordinator: the requeue fits nothing twice")
        expect((status(out)["state"], status(out)["failed"]) == ("complete", 1), "slurm coordinator: one bad file")
        shutil.copy(curves / mended.name, mended)
        submit(shape, "cluster.sbatch", *cluster)
        drain()
        expect(outputs(out) == expected, "slurm coordinator: the same bytes, once the file is mended")


@contextmanager
def coordinator_with_no_worker(work: Path) -> Iterator[None]:
    """Leave a coordinator alone while the other checks run, as it takes a minute to complain."""
    path = work / "alone.log"
    command: list[str | Path] = [BINARY, "coordinator", ROOT / "examples/double.csv", "--out", work / "alone"]
    with path.open("w") as log, subprocess.Popen(command, stderr=log) as coordinator:
        try:
            yield
            wait_for(lambda: "no worker for" in path.read_text(), "a coordinator to miss its workers")
            expect("--listen" in path.read_text(), "a coordinator with no worker says why that may be")
        finally:
            coordinator.terminate()


def htcondor() -> None:
    """Parse the submit file. pool.py runs it."""
    given = "lenslag=/bin/lenslag\ncurves=my curves\nout=shards\nshards=4\nProcId=2\n"
    submit = htcondor2.Submit(given + (ROOT / "deploy/htcondor/array.sub").read_text())
    expect("'my curves' --out 'shards/2' --shard 2/4 --threads 1" in submit.expand("arguments"), "htcondor: arguments")
    expect(submit.getQArgs() == "$(shards)", "htcondor: a job for each shard")


def full_disk(work: Path, curves: Path, expected: list[bytes]) -> None:
    """Run on a small file system that fills up, then on the same one with more room."""
    disk = work / "disk"
    disk.mkdir()
    run("mount", "-t", "tmpfs", "-o", "size=200m", "tmpfs", disk)
    try:
        with subprocess.Popen(
            [BINARY, "batch", curves, "--out", disk, *SETTINGS], stderr=subprocess.PIPE, text=True
        ) as batch:
            wait_for(lambda: status(disk)["done"] > 0, "the first results")
            batch.send_signal(signal.SIGSTOP)
            os.waitid(os.P_PID, batch.pid, os.WSTOPPED)
            (disk / "ballast").write_bytes(bytes(max(0, shutil.disk_usage(disk).free - 200_000)))
            batch.send_signal(signal.SIGCONT)
            expect("is full" in batch.communicate()[1] and batch.returncode == 1, "full disk: a clear error")
        expect(0 < status(disk)["done"] < LENSES and not (disk / "results.csv").exists(), "full disk: results are kept")
        (disk / "ballast").unlink()
        lenslag("batch", curves, "--out", disk, *SETTINGS)
        expect(outputs(disk) == expected, "full disk: the same bytes once there is room")
    finally:
        run("umount", disk)


def refusing_file_system(work: Path, curves: Path, expected: list[bytes]) -> None:
    """Have the C library answer as a file system with no locks does, and as a full quota does."""
    for call, code, words in [("flock", "ENOSYS", "cannot lock files"), ("pwrite64", "EDQUOT", "quota is full")]:
        (work / "refusing.c").write_text(f"#include <errno.h>\nlong {call}() {{ errno = {code}; return -1; }}\n")
        run("cc", "-shared", "-fPIC", "-o", work / "refusing.so", work / "refusing.c")
        done = attempt("env", f"LD_PRELOAD={work / 'refusing.so'}", BINARY, "batch", curves, "--out", work / call)
        expect(done.returncode == 1 and words in done.stderr, f"{code}: {done.stderr.splitlines()[-1]}")


LOST_LOCKS = """
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>
int fcntl64(int file, int command, void *argument) {
    if (command == F_SETLK && access(getenv("LOST"), F_OK) == 0) { errno = ENOLCK; return -1; }
    return ((int (*)(int, int, void *))dlsym(RTLD_NEXT, "fcntl64"))(file, command, argument);
}
"""


def lost_locks(work: Path, curves: Path, expected: list[bytes]) -> None:
    """Have the C library refuse SQLite's locks from the middle of a run on, as NFS does once it has lost them."""
    (work / "lost.c").write_text(LOST_LOCKS)
    run("cc", "-shared", "-fPIC", "-o", work / "lost.so", work / "lost.c")
    out, path = work / "lost-locks", work / "lost.log"
    environment = os.environ | {"LD_PRELOAD": str(work / "lost.so"), "LOST": str(work / "lost")}
    command: list[str | Path] = [BINARY, "batch", curves, "--out", out, *SETTINGS]
    with path.open("w") as log, subprocess.Popen(command, stderr=log, env=environment) as batch:
        wait_for(lambda: status(out)["done"] > 0, "the first results")
        (work / "lost").touch()
        wait_for(lambda: "waiting for the lock" in path.read_text(), "the run to say what it waits for")
        batch.terminate()
        expect(batch.wait(timeout=60) == 1 and "to resume" in path.read_text(), "lost locks: a signal ends the wait")
    lenslag("batch", curves, "--out", out, *SETTINGS)
    expect(outputs(out) == expected, "lost locks: the same bytes once they are back")


def stand_ins(work: Path, curves: Path, _expected: list[bytes]) -> None:
    """Run the scripts beside programs that stand in for a dying srun, a rootless Docker and a launcher of pip."""
    tools = work / "tools"
    tools.mkdir()
    scripts = {
        "srun": "exit 1",
        "docker": 'case $1 in info) echo "[name=rootless]";; wait) echo 0;; *) echo "as $LENSLAG_USER" >&2;; esac',
        "launcher": "",
        "python": "echo /packages/lenslag",
    }
    for name, script in scripts.items():
        (tools / name).write_text(f"#!/bin/sh\n{script}\n")
        (tools / name).chmod(0o755)
    beside = ["env", f"PATH={tools}:{os.environ['PATH']}", f"LENSLAG={BINARY}"]
    done = attempt(
        *beside, "bash", ROOT / "deploy/slurm/cluster.sbatch", work / "no-srun", curves, "--listen=127.0.0.1:0"
    )
    expect(done.returncode == 1 and "no worker is left" in done.stderr, "slurm: a job whose srun keeps dying ends")
    done = attempt(*beside, ROOT / "deploy/compose/up.sh", curves, work / "rootless")
    expect("as 0:0" in done.stderr, "compose: under rootless Docker the containers' user is its root")
    program = ROOT / "deploy/htcondor/program.sh"
    is_sent = "package = /packages/lenslag" in run(program, tools / "launcher")
    expect(is_sent and not run(program, BINARY), "htcondor: the package goes in place of pip's launcher")


if __name__ == "__main__":
    htcondor()
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch).chmod(0o755)
        catalogue = undisturbed(Path(scratch))
        with coordinator_with_no_worker(Path(scratch)):
            for check in [compose, two_composes, slurm, full_disk, refusing_file_system, lost_locks, stand_ins]:
                if check.__name__ in sys.argv[1:] or not sys.argv[1:]:
                    check(Path(scratch), *catalogue)
    finish()
