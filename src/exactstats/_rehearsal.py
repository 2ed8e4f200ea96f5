"""Small calls that between them reach every kernel, in each form in which it is compiled."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.stats import MonteCarloMethod

import exactstats as es

_FEW = MonteCarloMethod(n_resamples=9, rng=0)


def rehearse(subject: Callable[[], None]) -> None:
    """Make one subject's calls, of which some approximate on purpose."""
    with warnings.catch_warnings(action="ignore", category=es.ApproximationWarning):
        subject()


def _goodness_of_fit() -> None:
    es.chisquare_exact([7, 1, 2, 4], p=[1, 2, 3, 4]).cells()
    es.chisquare_exact([750, 0, 0, 1])
    es.chisquare_exact([7000, 6900, 7100])
    es.phi_divergence_exact([7000, 6900, 7100], lambda u: (u - 1) ** 2)
    es.chisquare_exact([[7, 1, 2], [3, 3, 5]], axis=1)
    es.chisquare_exact(np.arange(40) % 9 + 3)
    for cells, most in ((20, 5), (12, 3000), (3000, 3)):
        counts = np.random.default_rng(0).multinomial(cells * most, np.full(cells, 1 / cells))
        es.power_divergence_exact(
            counts, p=np.linspace(1, 1.01, cells), lambda_=0, method="bounded"
        )
    es.power_divergence_dist(12, [1, 2, 3, 4]).critical_value(0.05)
    es.multinomial_power(12, [1, 2, 3], [3, 2, 1])
    es.multinomial_sample_size([1, 1], [0.53, 0.47])
    support = es.multinomial_support(4, 3)
    list(support.blocks())
    support.next([1, 1, 2])


def _sequences() -> None:
    series = es.markov_sequences(20, 0.5, 0.2, rng=0)
    for x in (series, series == 1, "HHTHTTTH", np.sin(np.arange(20))):
        es.runs_test_markov(x)
    es.runs_test_markov(np.sin(np.arange(20)), cutoff="mean")
    es.runs_test_markov(series, test="unconditional", p=0.4)
    es.runs_test_markov(series, test="supremum")
    es.runs_dist(12, ones=5)
    es.markov_binom(12, 0.4, 0.2)
    es.runs_power(20, 0.5, 0.3)
    es.runs_test_markov("AAACCGGGGTTAAACCCTTTGGAC")
    es.runs_test_markov("abc" * 400)  # so far out that its law is held in logs
    es.markov_test("aabbbccaabcc")
    es.markov_test("aabbbccaabcc", method=_FEW)
    for test in ("joint", "independence"):
        es.exceedance_test([0, 0, 1, 1, 0, 0, 0], 0.1, test=test)


def _estimated() -> None:
    es.goodness_of_fit_exact("poisson", counts=[9, 6, 4, 1])
    es.goodness_of_fit_exact("binom", counts=[500, 0, 500], known_params={"n": 2})  # logs
    es.hardy_weinberg_test([5, 2, 10])


def _tables() -> None:
    table = [[14, 9, 12, 8], [6, 15, 9, 11], [9, 8, 17, 5], [7, 9, 6, 13]]
    for method in ("exact", "bounded", _FEW):
        es.fisher_exact(table, method=method)
    es.fisher_exact([[5, 1, 2], [1, 6, 2], [2, 1, 7]])
    es.fisher_exact([[900, 0, 3, 2, 1, 0, 1], [0, 900, 1, 2, 3, 4, 1]])  # it is summed in logs
    es.fisher_exact([[80, 20], [10, 50]], method=_FEW).cells()
    strata = [[[3, 1], [2, 5]], [[1, 4], [4, 2]], [[5, 2], [1, 6]]]
    es.stratified_test(strata).confidence_interval()
    es.stratified_test(strata, test="homogeneity")
    for count in (5, 500):  # the second is summed in logs
        es.stratified_test([[[count, 1, 0], [0, count, 2]], [[3, 1, 0], [0, 2, 1]]])
    es.trend_test([[50, 49, 47, 44], [0, 1, 3, 6]])
    es.trend_test([[5, 4, 3], [0, 1, 3]], method=_FEW)
    es.symmetry_test([[20, 9, 2], [1, 15, 6], [3, 2, 11]])


def _loglinear() -> None:
    table = [[[3, 1, 2], [2, 4, 1]], [[1, 2, 3], [1, 0, 3]]]
    for null in ([[0, 1], [2]], [[0, 1], [0, 2], [1, 2]]):
        for method in ("exact", _FEW):
            es.penalized_loglinear_test(null, data=table, method=method)
    es.penalized_loglinear_test([[0], [1], [2]], data=table, fit_lambda=1, method="bootstrap")
    es.penalized_loglinear_test(
        [[0], [1]], data=np.eye(50), exposure=1 + np.eye(50), penalty=None, method=_FEW
    )
    slope = es.PenalizedLogLinear([5, 0, 2, 6, 3], np.vander(range(5), 2)).fit("newton")
    es.penalized_loglinear_test(slope, method=_FEW)
    es.loglinear_power(6, table[0], [[0], [1]])


SUBJECTS = (_goodness_of_fit, _estimated, _tables, _loglinear, _sequences)
