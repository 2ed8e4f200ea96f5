"""Whether "auto" keeps to its second: ``python -m tests.benchmarks.auto [tests [seed]]``.

The budget's own time is that of a test whose bounds use all of it, and are then given up.
"""

import sys
import time
import warnings
from collections import Counter

import numpy as np

import exactstats as es
from tests.benchmarks.large import run, typical
from tests.benchmarks.timing import duration, print_machine, print_table

NEAR_THE_LIMIT = {
    "observed": [240, 172, 137, 158, 636, 339, 5, 313],
    "p": [9621, 8619, 6889, 8851, 33209, 16088, 356, 16367],
    "lambda_": 1,
}


def random_case(rng):
    """Half have 3 to 20 cells, where exact answers end, and half up to 2,000."""
    cells = int(np.exp(rng.uniform(np.log(3), np.log(rng.choice([21, 2000])))))
    n = int(10 ** rng.uniform(1, rng.choice([3.5, 6])))
    p = np.ones(cells) if rng.random() < 0.2 else rng.dirichlet(np.full(cells, rng.choice([1, 5])))
    away = rng.choice([0, 1, 3]) * cells**0.25 / n**0.5
    true = p * np.exp(away * rng.normal(size=cells))
    lam = float(rng.choice([1, 1, 0, 0, 2 / 3, -0.5, -2]))
    return {"observed": rng.multinomial(n, true / true.sum()), "p": p, "lambda_": lam}


def timed(case):
    began = time.process_time()
    method = run(case).method
    return time.process_time() - began, method


def main(tests=500, seed=0):
    rng, filling = np.random.default_rng(seed), typical("zipf", 30, 10**9, 0)
    cases = [random_case(rng) for _ in range(tests)]
    es.chisquare_exact([750, 0, 0, 0])  # compiles the kernels for far tails
    budget = min(timed(filling)[0] for _ in range(3))
    found = [timed(case) for case in cases]
    slowest = sorted(range(tests), key=lambda i: found[i])[-8:]
    again = sorted((min(found[i], timed(cases[i])), i) for i in slowest)  # without compilation
    rows = [("The whole budget", filling, (budget, "asymptotic"))]
    rows.append(("A case near the limit", NEAR_THE_LIMIT, timed(NEAR_THE_LIMIT)))
    rows += [(f"Random test {i}", cases[i], result) for result, i in again[:-6:-1]]
    table = []
    for name, case, (taken, method) in rows:
        size = len(case["p"]), f"{sum(case['observed']):,}", f"{case['lambda_']:.2g}"
        table.append([name, *size, method, duration(taken), f"{taken / budget:.2f}"])
    print_table(["Test", "Cells", "n", "λ", "Method", "Time", "÷ budget"], table)
    median = duration(np.median([taken for taken, _ in found]))
    print(f"Of {tests} random tests the median took {median}: {dict(Counter(m for _, m in found))}")


if __name__ == "__main__":
    print_machine()
    warnings.simplefilter("ignore", es.ApproximationWarning)
    main(*map(int, sys.argv[1:]))
