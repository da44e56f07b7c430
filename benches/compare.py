"""Run lenslag beside its peers, and print every figure of docs/performance.md.

    python benches/compare.py [SECTION...]

The sections are pycs3, kernel, fitness, scaling, growth, cluster and parquet; all by default.
It needs Linux, a release build, the packages of benches/requirements.txt, and the public data.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "checks"))

from common import BINARY, DATA, ROOT, Word, lenslag, run  # noqa: E402

KERNEL_SPEED = ROOT / "common/delay/tests/data/kernel-speed.csv"
CHALLENGE_RANGE = "--delay=-130:130"


def measure(*words: Word, repeats: int = 1) -> tuple[float, float]:
    """Return the least seconds that lenslag takes, and its peak memory in megabytes."""
    timed = [
        run("/usr/bin/time", "--format=%e %M", "--output=/dev/stdout", BINARY, *words).split()[-2:]
        for _ in range(repeats)
    ]
    return min(float(seconds) for seconds, _ in timed), max(float(kilobytes) / 1e3 for _, kilobytes in timed)


def peer(script: str, *words: Word) -> float:
    """Return the seconds that a peer reports, on one thread and with BLAS left to choose its kernels."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith("OPENBLAS")}
    command = [sys.executable, str(HERE / script), *map(str, words)]
    return float(subprocess.check_output(command, env=environment | {"OPENBLAS_NUM_THREADS": "1"}).split()[-1])


def cargo_bench(name: str, *words: Word) -> Any:
    """Return the figures of one of the benchmarks in Rust."""
    return json.loads(
        run("cargo", "bench", "--quiet", "--manifest-path", ROOT / "Cargo.toml", "--bench", name, "--", *words)
    )


def simulated(work: Path, name: str, *flags: Word) -> Path:
    """Return a file of simulated lenses in one band."""
    lenslag("simulate", "lsst", "--out", work / name, "--band", "r", *flags)
    return work / name / "curves.csv"


def pycs3(work: Path) -> None:
    """A blind fit with its error bar, against one spline fit that starts near the answer."""
    pairs = len(list((DATA / "tdc1").iterdir()))
    theirs = peer("pycs3_baseline.py", DATA / "tdc1-truth.csv", DATA / "tdc1")
    one = measure("batch", DATA / "tdc1", "--out", work / "tdc", CHALLENGE_RANGE, "--threads", 1)[0]
    print(f"TDC1 pair: lenslag {1e3 * one / pairs:.1f} ms, PyCS3 {theirs:.2f} s: 1/{theirs * pairs / one:.0f}")


def kernel(_work: Path) -> None:
    """A default kernel fit, against the paper's 7,800 evaluations on LAPACK."""
    theirs = 7800 * peer("kernel_reference.py", "time", KERNEL_SPEED)
    ours = measure("fit", KERNEL_SPEED, "--method", "kernel", "--delay", "0:60", "--threads", 1, repeats=3)[0]
    print(f"kernel fit: lenslag {ours:.2f} s, reference {theirs:.0f} s: 1/{theirs / ours:.0f}")


def fitness(work: Path) -> None:
    """Single evaluations."""
    header, *lines = KERNEL_SPEED.read_text().splitlines()
    table = np.loadtxt(lines, delimiter=",")
    longer = np.vstack([table + [300 * copy, 0, 0, 0, 0] for copy in range(3)])
    files = {epochs: work / f"epochs{epochs}.csv" for epochs in (50, 97, 200)}
    for epochs, path in files.items():
        np.savetxt(path, longer[:epochs], delimiter=",", header=header, comments="")
    figures = cargo_bench("fitness", *files.values())
    gp, svd = figures["gp_nanoseconds"], figures["svd_seconds"]
    print(f"gp point: SIMD {gp['simd']:.1f} ns, portable {gp['portable']:.1f} ns: {gp['portable'] / gp['simd']:.1f} x")
    print(f"SVD of 194 x 97: faer {1e3 * svd['faer']:.2f} ms, nalgebra {1e3 * svd['nalgebra']:.2f} ms")
    for epochs, path in files.items():
        ours, theirs = figures["kernel_seconds"][str(path)], peer("kernel_reference.py", "time", path)
        print(
            f"{epochs} epochs: exact {1e3 * ours['exact']:.1f} ms, reference {1e3 * theirs:.1f} ms:",
            f"{theirs / ours['exact']:.1f} times; fast {1e3 * ours['fast']:.2f} ms",
        )


def scaling(work: Path) -> None:
    """Two threads on one heavy lens and on a catalogue, and two workers against two threads."""
    quad = simulated(work, "quad", "--count", 1, "--image-count", 4, "--cadence", 2.45)
    one, two = (measure("fit", quad, "--threads", n, repeats=3)[0] for n in (1, 2))
    print(f"one quad of 900 epochs: {one:.2f} s on one thread, {two:.2f} s on two: {one / two:.2f} times")
    catalogue: list[Word] = [DATA / "tdc1", CHALLENGE_RANGE]
    one, threads = (measure("batch", *catalogue, "--out", work / f"threads{n}", "--threads", n)[0] for n in (1, 2))
    print(f"a catalogue: {one:.1f} s on one thread, {threads:.1f} s on two: {one / threads:.2f} times")
    # Two virtual cores may share one real one, which caps what any program can gain.
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(measure, "batch", *catalogue, "--out", work / x, "--threads", 1) for x in "ab"]
    print(f"two unrelated processes: {sum(one / x.result()[0] for x in runs):.2f} times")
    command = [str(BINARY), "worker", "--access", str(work / "workers/access.json"), "--threads", "1", "--quiet"]
    with subprocess.Popen(command), subprocess.Popen(command):
        start = time.monotonic()
        lenslag("coordinator", *catalogue, "--out", work / "workers")
        workers = time.monotonic() - start
    print(f"two workers: {workers:.1f} s, batch on two threads: {threads:.1f} s: {100 * threads / workers:.0f} %")


def growth(work: Path) -> None:
    """Time and memory of gp against epochs, images and lenses, on one thread."""
    shapes = [
        (2, 100, 1, 22.0),
        (2, 1000, 1, 2.2),
        (2, 10000, 1, 0.22),
        (3, 1000, 1, 2.2),
        (4, 1000, 1, 2.2),
        (2, 100, 100, 22.0),
        (2, 100, 1000, 22.0),
    ]
    for index, (images, epochs, lenses, cadence) in enumerate(shapes):
        curves = simulated(work, f"growth{index}", "--count", lenses, "--image-count", images, "--cadence", cadence)
        start = time.monotonic()
        megabytes = measure(
            "batch", curves, "--out", curves.with_name("run"), "--method", "gp", CHALLENGE_RANGE, "--threads", 1
        )[1]
        print(f"{lenses} x {images} images x {epochs} epochs: {time.monotonic() - start:.3f} s, {megabytes:.0f} MB")


def cluster(_work: Path) -> None:
    """One coordinator with 500 workers whose tasks cost nothing."""
    print("coordinator:", cargo_bench("coordinator"))


def parquet(work: Path) -> None:
    """Read a table whose rows are in random order, with 500 to a lens."""
    chance = np.random.default_rng(1)
    for rows in (5_000_000, 50_000_000):
        schema = pa.schema(
            {
                "lens": pa.int64(),
                "image": pa.int8(),
                "mjd": pa.float64(),
                "flux": pa.float32(),
                "flux_err": pa.float32(),
            }
        )
        with pq.ParquetWriter(work / "big.parquet", schema) as writer:
            for size in [1_000_000] * (rows // 1_000_000):
                ids = [chance.integers(0, rows // 500, size), chance.integers(0, 2, size)]
                writer.write_table(pa.table([*ids, *(chance.uniform(1, 3000, size) for _ in range(3))], schema=schema))
        seconds, megabytes = measure("inspect", work / "big.parquet")
        print(f"{rows:,} shuffled rows: {seconds:.1f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    for section in [pycs3, kernel, fitness, scaling, growth, cluster, parquet]:
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as folder:
                section(Path(folder))
