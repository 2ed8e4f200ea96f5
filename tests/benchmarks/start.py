"""Whole processes with an empty cache, against `import scipy.stats`.

Usage: python -m tests.benchmarks.start
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.timing import duration, print_machine, print_table

TOUR = Path(__file__).parents[2] / "docs" / "examples" / "tour.py"
BENFORD = "p = np.log10(1 + 1 / np.arange(10, 100)); x = np.random.default_rng(1).multinomial"
CUBE = "[[[5, 0], [1, 3]], [[0, 2], [6, 8]]]"
MENDEL = "es.chisquare_exact([315, 101, 108, 32], p=[9, 3, 3, 1])"

SMALL = {
    "Mendel's peas": MENDEL,
    "A runs test": "es.runs_test_markov('HHHHHTTTTTHHHHTT')",
    "A 3 x 4 table": "es.independence_test([[3, 0, 2, 5], [1, 4, 0, 2], [0, 2, 6, 1]])",
    "Two-digit Benford": f"{BENFORD}(200, p); es.power_divergence_exact(x, p=p, lambda_=0)",
    "A log-linear test": f"es.penalized_loglinear_test([[0], [1], [2]], [[0, 1], [2]], {CUBE})",
    "The tour": f"exec(open({str(TOUR)!r}).read())",
}
HEAVY = {
    "9 cells, n = 297": "es.chisquare_exact([80, 60, 30, 35, 30, 12, 22, 10, 18], "
    "p=np.log10(1 + 1 / np.arange(1, 10)))",
    "Mendel's peas, 10,000 times": f"for _ in range(10_000): {MENDEL}",
}


def process(script, cache, mode=""):
    env = os.environ | {"NUMBA_CACHE_DIR": cache, "EXACTSTATS_COMPILE": mode}
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", script], env=env, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def in_new_cache(call, times=1, mode=""):
    with tempfile.TemporaryDirectory() as cache:
        script = f"import numpy as np, exactstats as es\n{call}"
        return [process(script, cache, mode) for _ in range(times)]


def main():
    print_machine()
    rows = []
    for name, call in SMALL.items():
        rounds = [(process("import scipy.stats", ""), *in_new_cache(call)) for _ in range(3)]
        scipy, ours = map(min, zip(*rounds, strict=True))
        rows.append([name, duration(ours), duration(scipy), f"{ours / scipy:.2f}"])
    print_table(["First call", "Whole process", "`import scipy.stats`", "Ratio"], rows)
    rows = []
    for name, call in HEAVY.items():
        (first, second), [eager] = in_new_cache(call, 2), in_new_cache(call, mode="always")
        rows.append(
            [name, *map(duration, (first, eager)), f"{first / eager:.2f}", duration(second)]
        )
    print_table(
        ["Heavy job", "First process", "Compiling at once", "Ratio", "Second process"], rows
    )


if __name__ == "__main__":
    main()
