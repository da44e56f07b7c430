"""Times reading a table and filing its rows by lens, against Polars on one thread.

cargo build --release -p lenslag-formats --example read
python benches/reading.py target/release/examples/read [--rows 5000000]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

POINTS_OF_LENS = 1000
TRIES = 3

# Each runs in a process of its own, so that this one stays small: a child starts with its parent's peak memory.
WRITE = """
import sys, numpy as np, polars as pl
rows, size, order, path = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3], sys.argv[4]
random, row = np.random.default_rng(1), np.arange(rows)
lens, place = divmod(row, size) if order == "lens" else divmod(row, rows // size)[::-1]
table = pl.DataFrame({
    "lens": pl.Series([f"J{number:06}" for number in range(rows // size)]).gather(lens),
    "image": pl.Series(["A", "B"]).gather(place % 2),
    "band": pl.Series(list("ugrizy")).gather(random.integers(0, 6, rows)),
    "mjd": (60000 + 3.6 * (place // 2) + random.random(rows)).round(5),
    "flux": random.normal(5000, 500, rows).round(3),
    "flux_err": random.uniform(50, 150, rows).round(3),
})
(table.write_csv if path.endswith("csv") else table.write_parquet)(path)
"""
POLARS = """
import sys, time, polars as pl
start, path = time.process_time(), sys.argv[1]
lenses = (pl.read_csv if path.endswith("csv") else pl.read_parquet)(path).group_by("lens").agg(pl.all())
print(len(lenses), time.process_time() - start)
"""


def lenslag(program: str, path: Path, threads: int, rows: int) -> tuple[float, float, float]:
    """The processor's seconds, the clock's, and the peak memory in MB."""
    start = time.perf_counter()
    environment = os.environ | {"RAYON_NUM_THREADS": str(threads)}
    child = subprocess.Popen([program, path], env=environment, stdout=subprocess.PIPE, text=True)
    _, _, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    if child.communicate()[0].split() != [str(rows // POINTS_OF_LENS), str(rows)]:
        sys.exit(f"{path.name} was not read whole")
    return usage.ru_utime + usage.ru_stime, seconds, usage.ru_maxrss / 1024


def polars(path: Path) -> float:
    """The processor's seconds, without the start of Python."""
    environment = os.environ | {"POLARS_MAX_THREADS": "1"}
    return float(subprocess.check_output([sys.executable, "-c", POLARS, path], env=environment).split()[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("--rows", type=int, default=5_000_000)
    given = parser.parse_args()
    print("| Format | Rows in order of | lenslag, s | Polars, s | Ratio | Gain from all threads | Memory, MB |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for ending in ("parquet", "csv"):
            for order in ("lens", "visit"):
                path = Path(folder, f"table.{ending}")
                arguments = [str(given.rows), str(POINTS_OF_LENS), order, str(path)]
                subprocess.run([sys.executable, "-c", WRITE, *arguments], check=True)
                own, alone, _ = min(lenslag(given.program, path, 1, given.rows) for _ in range(TRIES))
                peer = min(polars(path) for _ in range(TRIES))
                _, shared, memory = lenslag(given.program, path, os.cpu_count() or 1, given.rows)
                figures = f"{own:.2f} | {peer:.2f} | {own / peer:.2f} | {alone / shared:.2f} | {memory:.0f}"
                print(f"| {ending} | {order} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
