"""Effect sizes of a goodness-of-fit test, against values worked by hand."""

import math

import pytest

import exactstats as es
from tests.support import close


@pytest.mark.parametrize("lambda_", [1, 0, -1])
def test_they_do_not_depend_on_the_statistic(lambda_):
    result = es.power_divergence_exact([6, 3, 1], p=[2, 1, 2], lambda_=lambda_)
    assert result.cohens_w == close(math.sqrt(0.2**2 / 0.4 + 0.1**2 / 0.2 + 0.3**2 / 0.4))
    assert result.mean_absolute_deviation == close(0.2)


def test_a_batch_with_a_dropped_cell_and_an_empty_row():
    result = es.chisquare_exact([[6, 2, math.nan], [0, 0, 0], [2, 2, 2]], axis=1, nan_policy="omit")
    assert list(result.cohens_w) == close([0.5, math.nan, 0])
    assert list(result.mean_absolute_deviation) == close([0.25, math.nan, 0])
