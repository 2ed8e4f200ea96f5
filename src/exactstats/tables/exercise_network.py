"""Small calls that between them reach every kernel of the tests of two-way tables."""

import exactstats


def exercise() -> None:
    """Make the calls."""
    table = [[14, 9, 12, 8], [6, 15, 9, 11], [9, 8, 17, 5], [7, 9, 6, 13]]
    for method in ("exact", "bounded", "monte-carlo"):
        exactstats.fisher_exact(table, method=method)
    exactstats.fisher_exact([[80, 20], [10, 50]], method="monte-carlo").cells()
