"""Time celerite2's likelihood of two images at a delay: a damped random walk and a free level.

    python benches/celerite2_baseline.py FILE

It prints the seconds of one evaluation. The points are merged beforehand, which lenslag's time includes.
"""

import statistics
import sys
import time

import celerite2
import numpy as np
from celerite2.terms import RealTerm


def seconds(path: str) -> float:
    """Return the median time of an evaluation, over the delays of a scan."""
    times, first, first_errors, second, second_errors = np.loadtxt(path, delimiter=",", skiprows=1).T
    values, errors = np.concatenate([first, second]), np.concatenate([first_errors, second_errors])
    process = celerite2.GaussianProcess(RealTerm(a=0.02, c=1 / 200) + RealTerm(a=1.0, c=1e-12))
    taken = []
    for delay in range(-128, 128):
        shifted = np.concatenate([times, times - delay])
        order = np.argsort(shifted)
        merged = shifted[order], errors[order], values[order] - values.mean()
        start = time.perf_counter()
        process.compute(merged[0], yerr=merged[1], check_sorted=False)
        process.log_likelihood(merged[2])
        taken.append(time.perf_counter() - start)
    return statistics.median(taken)


if __name__ == "__main__":
    print(seconds(sys.argv[1]))
