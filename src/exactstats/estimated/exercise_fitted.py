"""Small calls that between them reach every kernel of the tests with estimated parameters."""

import exactstats


def exercise() -> None:
    """Make the calls."""
    exactstats.goodness_of_fit_exact("poisson", counts=[9, 6, 4, 1])
    exactstats.goodness_of_fit_exact("binom", counts=[500, 0, 500], known_params={"n": 2})  # logs
    exactstats.hardy_weinberg_test([5, 2, 10])
