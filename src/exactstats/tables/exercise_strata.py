"""Small calls that between them reach every kernel of the stratified, trend and symmetry tests."""

from exactstats.tables.stratified import stratified_test
from exactstats.tables.symmetry import symmetry_test
from exactstats.tables.trend import trend_test


def exercise() -> None:
    """Run each once."""
    strata = [[[3, 1], [2, 5]], [[1, 4], [4, 2]], [[5, 2], [1, 6]]]
    stratified_test(strata).confidence_interval()
    stratified_test(strata, test="homogeneity")
    for count in (5, 500):  # the second is summed in logs
        stratified_test([[[count, 1, 0], [0, count, 2]], [[3, 1, 0], [0, 2, 1]]])
    trend_test([[50, 49, 47, 44], [0, 1, 3, 6]])
    trend_test([[5, 4, 3], [0, 1, 3]], method="monte-carlo")
    symmetry_test([[20, 9, 2], [1, 15, 6], [3, 2, 11]])
