"""Small calls that between them reach every kernel of the log-linear tests."""

import exactstats


def exercise() -> None:
    """Make the calls."""
    table = [[[3, 1, 2], [2, 4, 1]], [[1, 2, 3], [1, 0, 3]]]
    for null in ([[0, 1], [2]], [[0, 1], [0, 2], [1, 2]]):
        for method in ("exact", "monte-carlo"):
            exactstats.penalized_loglinear_test(null, data=table, method=method)
    exactstats.penalized_loglinear_test(
        [[0], [1], [2]], data=table, fit_lambda=1, method="bootstrap"
    )
    exactstats.loglinear_power(6, table[0], [[0], [1]])
