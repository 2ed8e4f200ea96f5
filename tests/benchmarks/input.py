"""What reading a table costs, and what adjusting the cells' p-values does."""

import numpy as np
import pandas as pd

import exactstats as es
from exactstats._input.crosstabs import read_table
from tests.benchmarks.timing import duration, in_turn, print_machine, print_table


def main():
    rng = np.random.default_rng(0)
    batch = es.chisquare_exact(rng.poisson(5, (10_000, 6)), axis=1, method="asymptotic")
    small = np.array([[3, 1], [2, 5]])
    x, y = (pd.Series(rng.choice(list("abc"), 100_000)) for _ in range(2))
    pairs = {
        "`cells()` on 10,000 tests | with Bonferroni": (
            batch.cells,
            lambda: batch.cells(adjust="bonferroni"),
        ),
        "Reading a 2 x 2 array | `astype(float)`": (
            lambda: read_table(small),
            lambda: small.astype(float),
        ),
        "Reading 100,000 pairs of labels | `pandas.crosstab`": (
            lambda: read_table(x, y),
            lambda: pd.crosstab(x, y),
        ),
    }
    rows = []
    for name, calls in pairs.items():
        ours, theirs = in_turn(*calls)
        rows.append([*name.split(" | "), duration(ours), duration(theirs), f"{ours / theirs:.2f}"])
    print_machine()
    print_table(["Task", "Compared with", "Time", "Its time", "Ratio"], rows)


if __name__ == "__main__":
    main()
