"""Small calls that between them reach every kernel, in each form in which it is compiled."""

import warnings
from collections.abc import Callable

import numpy as np

import exactstats as es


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
    support = es.multinomial_support(4, 3)
    list(support.blocks())
    support.next([1, 1, 2])


def _runs() -> None:
    series = es.markov_sequences(20, 0.5, 0.2, rng=0)
    for x in (series, series == 1, "HHTHTTTH", np.sin(np.arange(20))):
        es.runs_test_markov(x)
    es.runs_test_markov(np.sin(np.arange(20)), cutoff="mean")
    es.runs_test_markov(series, test="unconditional", p=0.4)
    es.runs_test_markov(series, test="supremum")
    es.runs_dist(12, ones=5)
    es.markov_binom(12, 0.4, 0.2)
    es.runs_power(20, 0.5, 0.3)


def _loglinear() -> None:
    cube = [[[5, 0], [1, 3]], [[0, 2], [6, 8]]]
    for null in ([[0], [1], [2]], [[0, 1], [0, 2], [1, 2]]):
        for method in ("exact", "monte-carlo", "bootstrap"):
            es.penalized_loglinear_test(null, data=cube, method=method)
    es.penalized_loglinear_test([[0], [1], [2]], data=cube, fit_lambda=0.5)
    es.loglinear_power(8, [[1, 2], [2, 1]], [[0], [1]])


SUBJECTS = (_goodness_of_fit, _runs, _loglinear)
