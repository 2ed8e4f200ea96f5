"""Small calls that reach the kernels of many states, of a chain's order and of backtests."""

import exactstats as es


def exercise() -> None:
    """Make the calls."""
    es.runs_test_markov("AAACCGGGGTTAAACCCTTTGGAC")
    es.runs_test_markov("abc" * 400)  # so far out that its law is held in logs
    es.markov_test("aabbbccaabcc")
    es.markov_test("aabbbccaabcc", method="monte-carlo")
    for test in ("joint", "independence"):
        es.exceedance_test([0, 0, 1, 1, 0, 0, 0], 0.1, test=test)
