"""Run lenslag beside its peers, and print every figure of docs/performance.md.

    python benches/compare.py [SECTION...]

The sections are survey, supernovae, copies, challenge, likelihood, kernel, seasons, scaling, growth, cluster,
parquet, selection, shards, catalogue and build; all by default, which takes about an hour. It needs Linux, git,
a release build, the packages of benches/requirements.txt, and the public data. It builds release 0.3.0 to compare
with, in the folder that LENSLAG_RELEASED names if it is to be kept.
"""

import functools
import itertools
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "checks"))

import rubin_mock  # noqa: E402
import survey_mock  # noqa: E402

from common import BINARY, DATA, ROOT, Word, headline, lenslag, record, run, wait_for  # noqa: E402

KERNEL_SPEED = ROOT / "common/delay/tests/data/kernel-speed.csv"
CHALLENGE_RANGE = "--delay=-130:130"
# `gp` alone, without the check by `kernel` that the default adds.
GP = "--method=gp"
RELEASED_COMMIT = "8179ff0"
MOCK_SEED = "12"
# Other work on the machine only ever slows a run, so each is timed this often.
TURNS = 2
ONE_LENS = "One lens on one thread|Lens"


def measure(*words: Word, repeats: int = 1, binary: Path = BINARY) -> tuple[float, float]:
    """Return the least seconds that lenslag takes, and its peak memory in megabytes."""
    timed = [
        run("/usr/bin/time", "--format=%e %M", "--output=/dev/stdout", binary, *words).split()[-2:]
        for _ in range(repeats)
    ]
    return min(float(seconds) for seconds, _ in timed), max(float(kilobytes) / 1e3 for _, kilobytes in timed)


def cold_build(commit: str, folder: Path) -> float:
    """Build a commit in a new folder, and return the seconds of processor time."""
    run("git", "clone", "--quiet", ROOT, folder)
    run("git", "-C", folder, "checkout", "--quiet", commit)
    manifest = f"--manifest-path={folder / 'Cargo.toml'}"
    run("cargo", "fetch", "--locked", manifest)
    before = os.times()
    run("cargo", "build", "--release", "--locked", manifest, "--target-dir", folder / "target")
    return os.times().children_user + os.times().children_system - before.children_user - before.children_system


@functools.cache
def released(scratch: Path) -> Path:
    """Return a clone in which the release is built."""
    folder = Path(os.environ.get("LENSLAG_RELEASED", scratch / "released"))
    if not folder.exists():
        cold_build(RELEASED_COMMIT, folder)
    return folder


def beside_released(work: Path, catalogue: Path, *flags: Word) -> tuple[float, float]:
    """Return the least seconds that this build and the release take for a catalogue on one thread, in turns."""

    def taken(binary: Path) -> float:
        return measure("batch", catalogue, "--out", tempfile.mkdtemp(dir=work), *flags, "--threads", 1, binary=binary)[
            0
        ]

    turns = [(taken(BINARY), taken(released(work.parent) / "target/release/lenslag")) for _ in range(TURNS)]
    return min(ours for ours, _ in turns), min(theirs for _, theirs in turns)


def mocks(folder: Path, count: int, quad_share: float) -> Path:
    """Return a file of lenses with ten years in six bands."""
    rubin_mock.main(str(folder), str(count), MOCK_SEED, str(quad_share))
    return folder / "curves.csv"


def peer(script: str, *words: Word) -> float:
    """Return the seconds that a peer reports, on one thread and with BLAS left to choose its kernels."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith("OPENBLAS")}
    command = [sys.executable, str(HERE / script), *map(str, words)]
    return float(subprocess.check_output(command, env=environment | {"OPENBLAS_NUM_THREADS": "1"}).split()[-1])


def cargo_bench(name: str, *words: Word, clone: Path | None = None) -> Any:
    """Return the figures of one of the benchmarks in Rust: of this tree, or of a clone that has its own build."""
    place = ["--manifest-path", (clone or ROOT) / "Cargo.toml", *(["--target-dir", clone / "target"] if clone else [])]
    return json.loads(run("cargo", "bench", "--quiet", *map(str, place), "--bench", name, "--", *words))


def against_release(ours: float, theirs: float) -> dict[str, object]:
    """Return the cells of a time beside that of the release."""
    return {"Seconds": f"{ours:.3f}", "Over release 0.3.0": f"{ours / theirs:.2f}"}


def survey(work: Path) -> None:
    """Rubin-like doubles and quads and a survey's blended fluxes, with no flags, against the release."""
    survey_mock.main(str(work / "forced"), "30", MOCK_SEED, "forced")
    for name, count, curves in [
        ("Six-band double", 40, mocks(work / "doubles", 40, 0)),
        ("Six-band quad", 12, mocks(work / "quads", 12, 1)),
        ("Forced fluxes", 30, work / "forced/curves.csv"),
    ]:
        ours, theirs = beside_released(work, curves)
        alone = min(
            measure("batch", curves, "--out", tempfile.mkdtemp(dir=work), GP, "--threads", 1)[0] for _ in range(TURNS)
        )
        record(
            ONE_LENS,
            name,
            against_release(ours / count, theirs / count) | {"With `--method gp`": f"{alone / count:.3f}"},
        )


def supernovae(work: Path) -> None:
    """Simulated supernovae on Rubin's cadence, on one thread."""
    for name, images, count in [("double", 2, 20), ("quad", 4, 6)]:
        lenslag("simulate", "supernova", "--out", work / name, "--count", count, "--image-count", images)
        flags: list[Word] = ["--out", work / name / "run", "--source=supernova", "--threads", 1]
        taken = measure("batch", work / name / "curves.csv", *flags)[0]
        record(ONE_LENS, f"Supernova {name}", {"Seconds": f"{taken / count:.3f}"})


def copies(_work: Path) -> None:
    """`--validate 200` for a real double, on every core."""
    taken = measure("fit", DATA / "campaigns/DES2325.csv", "--validate=200")[0]
    record("200 copies of DES2325|Cores", str(os.cpu_count()), {"Seconds": f"{taken:.0f}"})


def challenge(work: Path) -> None:
    """A blind fit with its error bar, against the release and one spline fit that starts near the answer."""
    pairs = len(list((DATA / "tdc1").iterdir()))
    pycs3 = peer("pycs3_baseline.py", DATA / "tdc1-truth.csv", DATA / "tdc1")
    ours, theirs = (taken / pairs for taken in beside_released(work, DATA / "tdc1", CHALLENGE_RANGE))
    record(ONE_LENS, "TDC1 pair", against_release(ours, theirs))
    record(ONE_LENS, "One spline fit of PyCS3 to such a pair", {"Seconds": f"{pycs3:.3f}"})
    headline(
        f"A pair of curves takes about 1/{pycs3 / ours:.0f} of the time of one PyCS3 fit, with the error bar included."
    )


def likelihood(work: Path) -> None:
    """One evaluation of gp's plain model on 800 points, against celerite2."""
    chance = np.random.default_rng(1)
    source, days = rubin_mock.walk(chance, 200, 0.15), np.sort(chance.uniform(0, 1600, 400))
    images = [np.interp(days - delay, rubin_mock.GRID, source) + chance.normal(20, 0.02, 400) for delay in (0, 30)]
    table = np.column_stack([days, images[0], np.full(400, 0.02), images[1], np.full(400, 0.02)])
    np.savetxt(work / "pair.csv", table, delimiter=",", header="mjd,mag_A,magerr_A,mag_B,magerr_B", comments="")
    ours, theirs = cargo_bench("fitness", "gp", work / "pair.csv"), peer("celerite2_baseline.py", work / "pair.csv")
    if not ours["plain"]:
        sys.exit("gp chose its full model, which celerite2 does not have")
    print(
        f"likelihood: {1e6 * ours['simd']:.1f} us, celerite2 {1e6 * theirs:.1f} us: {theirs / ours['simd']:.1f} times"
    )
    print(f"without SIMD: {1e6 * ours['portable']:.1f} us")


def kernel(work: Path) -> None:
    """A fit in the paper's form, against the paper's 7,800 evaluations on LAPACK, and single evaluations."""
    theirs = 7800 * peer("kernel_reference.py", "time", KERNEL_SPEED)
    ours = measure("fit", KERNEL_SPEED, "--method=kernel", "--cv=fast", "--delay=0:60", "--threads", 1, repeats=3)[0]
    print(f"kernel fit: lenslag {ours:.2f} s, reference {theirs:.0f} s: 1/{theirs / ours:.0f}")
    header, *lines = KERNEL_SPEED.read_text().splitlines()
    table = np.loadtxt(lines, delimiter=",")
    longer = np.vstack([table + [300 * copy, 0, 0, 0, 0] for copy in range(3)])
    for epochs in (50, 97, 200):
        path = work / f"epochs{epochs}.csv"
        np.savetxt(path, longer[:epochs], delimiter=",", header=header, comments="")
        one, theirs = cargo_bench("fitness", "kernel", path), peer("kernel_reference.py", "time", path)
        print(
            f"{epochs} epochs: exact {1e3 * one['exact']:.1f} ms, reference {1e3 * theirs:.1f} ms:",
            f"{theirs / one['exact']:.1f} times; fast {1e3 * one['fast']:.2f} ms",
        )


def seasons(work: Path) -> None:
    """The kernel method on one TDC1 pair of each rung against the release, and against the seasons."""
    (work / "pairs").mkdir()
    for rung in range(5):
        shutil.copy(min((DATA / "tdc1").glob(f"*rung{rung}*")), work / "pairs")
    ours, theirs = beside_released(work, work / "pairs", "--method=kernel", CHALLENGE_RANGE)
    print(f"kernel on a TDC1 pair: {ours / 5:.2f} s, release {theirs / 5:.2f} s: {theirs / ours:.2f} times")
    for years in (5, 10, 20):
        curves = work / f"years{years}"
        lenslag("simulate", "lsst", "--out", curves, "--count=10", "--band=r", "--image-count=2", "--years", years)
        flags: list[Word] = ["--out", curves / "run", "--method=kernel", CHALLENGE_RANGE, "--threads", 1]
        print(f"kernel on {years} seasons: {measure('batch', curves, *flags)[0] / 10:.2f} s")


def on_workers(out: Path, workers: int, *inputs: Word) -> float:
    """Return the seconds from the start of some one-thread workers to their coordinator's results."""
    coordinator = [BINARY, "coordinator", *inputs, "--out", out, "--min-workers", workers, "--quiet"]
    worker = [BINARY, "worker", "--access", out / "access.json", "--threads", 1, "--quiet"]
    processes = [subprocess.Popen(list(map(str, coordinator)), stdout=subprocess.DEVNULL)]
    wait_for((out / "access.json").exists, "the coordinator")
    start = time.time()
    processes += [subprocess.Popen(list(map(str, worker))) for _ in range(workers)]
    if any(process.wait() for process in processes):
        sys.exit("the run on workers failed")
    return (out / "results.csv").stat().st_mtime - start


def lone_quads(work: Path, method: str) -> None:
    """Six quads, each by itself on one worker and on two."""
    header, *lines = mocks(work / method, 6, 1).read_text().splitlines(keepends=True)
    times = []
    for name, own in itertools.groupby(lines, lambda line: line.split(",")[0]):
        path = work / method / f"{name}.csv"
        path.write_text("".join([header, *own]))
        outs = {(x, n): work / method / f"{name}-{n}-{x}" for x in range(3) for n in (1, 2)}
        runs = {(x, n): on_workers(out, n, path, "--method", method) for (x, n), out in outs.items()}
        times.append([min(runs[x, n] for x in range(3)) for n in (1, 2)])
        if len({(out / "results.jsonl").read_bytes() for out in outs.values()}) > 1:
            sys.exit("two workers gave other bytes than one")
    one, two = np.mean(times, axis=0)
    each = " ".join(f"{a / b:.2f}" for a, b in times)
    print(f"a lone quad, {method}, on one worker: {one:.2f} s, on two {two:.2f} s: {one / two:.2f} times ({each})")


def scaling(work: Path) -> None:
    """Two threads and two workers, on one quad and on a catalogue."""
    quad = mocks(work / "quad", 1, 1)
    one, two = (measure("fit", quad, "--threads", n, repeats=3)[0] for n in (1, 2))
    print(f"fit of a six-band quad: {one:.2f} s on one thread, {two:.2f} s on two: {one / two:.2f} times")
    lone_quads(work, "auto")
    lone_quads(work, "gp")
    lenses = mocks(work / "lenses", 60, 0.15)
    one, threads = (measure("batch", lenses, "--out", work / f"threads{n}", "--threads", n)[0] for n in (1, 2))
    print(f"a catalogue: {one:.1f} s on one thread, {threads:.1f} s on two: {one / threads:.2f} times")
    # Two virtual cores may share one real one, which caps what any program can gain.
    with ThreadPoolExecutor(2) as pool:
        pair = [pool.submit(measure, "batch", lenses, "--out", work / x, "--threads", 1) for x in "ab"]
    print(f"two unrelated processes: {sum(one / x.result()[0] for x in pair):.2f} times")
    workers = on_workers(work / "workers", 2, lenses)
    print(f"two workers: {workers:.1f} s, batch on two threads: {threads:.1f} s: {100 * threads / workers:.0f} %")


def growth(work: Path) -> None:
    """Time and memory of gp against epochs and images, in six bands and on one thread."""
    for images, epochs in [(2, 1000), (2, 10_000), (4, 1000), (4, 10_000)]:
        out, count = work / f"growth{images}-{epochs}", 8 if images == 2 else 4
        cadence = 2200 / epochs
        lenslag("simulate", "lsst", "--out", out, "--count", count, "--image-count", images, "--cadence", cadence)
        seconds, megabytes = measure("batch", out / "curves.csv", GP, "--out", out / "run", "--threads", 1)
        actual = (len((out / "curves.csv").read_text().splitlines()) - 1) / count / images
        cells = {"Seconds": f"{seconds / count:.2f}", "Megabytes": f"{megabytes:.0f}"}
        record("Growth|Lens", f"{images} images of {actual:.0f} epochs", {**cells})


def cluster(work: Path) -> None:
    """One coordinator with 500 workers whose tasks cost nothing, against the release."""
    ours, theirs = cargo_bench("coordinator"), cargo_bench("coordinator", clone=released(work.parent))
    print(
        f"coordinator: {ours}\nrelease: {theirs}: {ours['lenses_per_second'] / theirs['lenses_per_second']:.2f} times"
    )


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


def selection(work: Path) -> None:
    """Ten objects out of 20 million rows, against pyarrow's read of the whole table."""
    chance, rows, first = np.random.default_rng(1), 20_000_000, 611_253_698_252_000_000
    chosen = first + chance.choice(rows // 800, 10, replace=False)
    lines = [f"lens{place // 2},{'AB'[place % 2]},{number}\n" for place, number in enumerate(chosen)]
    (work / "map.csv").write_text("".join(["lens,image,object\n", *lines]))
    columns = {
        "midpointMjdTai": chance.uniform(61000, 64650, rows),
        "band": pa.array(list("ugrizy")).take(chance.integers(0, 6, rows)),
        "psfFlux": chance.uniform(1e3, 1e4, rows).astype("f4"),
        "psfFluxErr": chance.uniform(10, 100, rows).astype("f4"),
    }
    ids = first + np.arange(rows) // 800
    for order, objects in [("sorted", ids), ("shuffled", chance.permutation(ids))]:
        pq.write_table(pa.table({"objectId": objects} | columns), work / "big.parquet")
        ours = measure("inspect", work / "big.parquet", "--lenses", work / "map.csv", repeats=3)[0]
        theirs = min(timeit.repeat(lambda: pq.read_table(work / "big.parquet"), number=1, repeat=3))
        print(f"10 objects of {rows:,} {order} rows: {ours:.2f} s, pyarrow {theirs:.2f} s: {ours / theirs:.2f}")


def shards(work: Path) -> None:
    """The bytes that ten shards and their merge read of a catalogue of 100 files. It needs strace."""
    lenslag("simulate", "lsst", "--out", work / "whole", "--count=300", "--years=2", "--band=r", "--image-count=2")
    header, *lines = (work / "whole/curves.csv").read_text().splitlines(keepends=True)
    (work / "files").mkdir()
    for number, own in itertools.groupby(lines, lambda line: int(line.split(",")[0][-6:]) // 3):
        (work / f"files/{number:03}.csv").write_text("".join([header, *own]))

    def read(*words: Word) -> int:
        run("strace", "-ffy", "--seccomp-bpf", "-e", "trace=read,pread64", "-o", work / "calls", BINARY, *words)
        calls = "".join(path.read_text() for path in work.glob("calls.*"))
        for path in work.glob("calls.*"):
            path.unlink()
        return sum(map(int, re.findall(r"^\w+\(\d+<[^>]*/files/.* = (\d+)$", calls, re.MULTILINE)))

    outs = [work / f"shard{index}" for index in range(10)]
    total = sum(read("batch", work / "files", "--out", out, f"--shard={index}/10") for index, out in enumerate(outs))
    total += read("merge", *outs, "--out", work / "merged")
    size = sum(path.stat().st_size for path in (work / "files").iterdir())
    print(f"ten shards and their merge read 100 files {total / size:.2f} times")


def catalogue(work: Path) -> None:
    """3,000 Rubin-like lenses, 15 % of them quads, with no flags and on every core; then an update of 1 % of them."""
    curves = mocks(work / "lenses", 3000, 0.15)
    seconds, megabytes = measure("batch", curves, "--out", work / "run")
    print(f"3,000 lenses on {os.cpu_count()} cores: {seconds / 60:.1f} minutes, {megabytes:.0f} MB")
    print(lenslag("score", work / "run/results.csv", "--truth", work / "lenses/truth.csv", "--precision-cut"))
    with curves.open("a") as file:
        file.writelines(f"mock{number:05},A,r,64600,20000,1000,0.85\n" for number in range(0, 3000, 100))
    update = measure("batch", curves, "--out", work / "run", "--update")[0]
    print(f"an update of 30 of them: {update:.0f} s, {100 * update / seconds:.1f} %")


def build(work: Path) -> None:
    """The processor time of a first build, against that of the release."""
    ours, theirs = cold_build("HEAD", work / "ours"), cold_build(RELEASED_COMMIT, work / "theirs")
    print(f"cold build: {ours:.0f} s, release {theirs:.0f} s: {ours / theirs:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for section in [
            survey,
            supernovae,
            copies,
            challenge,
            likelihood,
            kernel,
            seasons,
            scaling,
            growth,
            cluster,
            parquet,
            selection,
            shards,
            catalogue,
            build,
        ]:
            if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
                section(Path(tempfile.mkdtemp(dir=folder)))
