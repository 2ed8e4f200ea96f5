"""The test of independence in a contingency table."""

import math
from typing import Any

from exactstats._common.methods import Method, ParametricBootstrap, read_method
from exactstats._common.results import Result
from exactstats._common.statistics import PROBABILITY, read_statistic
from exactstats._common.workers import Workers, read_progress, read_workers
from exactstats._engines.network.summaries import DF, DIVERGENCE, LOG_PROBABILITY
from exactstats._input.crosstabs import Crosstab, read_table
from exactstats.loglinear.results import LogLinearResult
from exactstats.tables.result import TableResult
from exactstats.tables.two_way import METHODS, Options, pvalue_of


def independence_test(
    table: Any,
    y: Any = None,
    *,
    lambda_: float | str = "pearson",
    axes: Any = None,
    method: Method = "auto",
    workers: Workers = 1,
    progress: bool | None = None,
) -> LogLinearResult:
    """Test that the rows and columns of a contingency table are independent, given their totals.

    Parameters
    ----------
    table : array_like, DataFrame, Series or statsmodels Table
        Counts with two or more axes; a DataFrame is a cross-tabulation. Three or more axes are
        tested for mutual independence. With `y`, a column of labels, one for each case.
    y : array_like, optional
        A second column of labels, which is tabulated against `table`.
    lambda_ : float or str
        The power divergence, as a number or one of SciPy's names, with no continuity correction.
        "probability" orders the tables by their probability, which is then the statistic: this
        is Fisher's exact test, and its limit is the likelihood ratio's.
    axes : list of names, or dict from name to levels, optional
        Labels for an array.
    method : str, ExactMethod, BoundedMethod, MonteCarloMethod or ParametricBootstrap
        "exact", "bounded" (two axes only), "monte-carlo", "bootstrap" or "asymptotic". "auto"
        takes the first that fits about a second of work, of: exact; bounds within 1%; the limit,
        if every expected count is over 1,000; and a sample, with a warning.
    workers : int or callable
        Threads for sampling, -1 for all, or a callable like ``map``.
    progress : bool, optional
        Whether to show a bar. By default it appears on a terminal after two seconds.

    Returns
    -------
    TableResult
        ``(statistic, pvalue)``, with `method`, `df`, `expected`, `cramers_v`, `cells()` and
        `plot()`; and for a 2 x 2 table, `odds_ratio` and `confidence_interval()`. Empty rows and
        columns do not count towards `df`. Mutual independence gives a `LogLinearResult`.

    See Also
    --------
    fisher_exact, chi2_contingency_exact : SciPy's interfaces, with sides and batches.

    Examples
    --------
    >>> table = [[3, 0, 2, 5], [1, 4, 0, 2], [0, 2, 6, 1]]
    >>> result = independence_test(table, lambda_="probability")
    >>> round(result.pvalue, 8), result.method
    (0.0046382, 'exact')
    >>> round(independence_test(list("aaaabbbb"), list("xxxxyyyy")).pvalue, 4)
    0.0286
    """
    statistic, found = read_statistic(lambda_), read_table(table, y, axes)
    title = f"Test of independence: {statistic.title}"
    bootstrap = isinstance(method, ParametricBootstrap) or method == "bootstrap"
    if bootstrap or not found.down:
        from exactstats.loglinear.nested import fitted_independence

        fitted = fitted_independence(
            found, lambda_=lambda_, method=method, workers=workers, progress=progress
        )
        if not found.down:
            return fitted
        return TableResult(**fields_of(fitted), **held(found, lambda_), _title=title)
    plan = read_method(method, (*METHODS, "bootstrap"))
    options = Options(statistic, plan, read_workers(workers), read_progress(progress))
    matrix = found.counts.reshape(math.prod(found.counts.shape[: found.down]), -1)
    fields, summary = pvalue_of(matrix, options)
    return TableResult(
        math.exp(summary[LOG_PROBABILITY]) if statistic is PROBABILITY else summary[DIVERGENCE],
        **fields,
        **held(found, lambda_),
        df=int(summary[DF]),
        _divergence=summary[DIVERGENCE],
        _title=title,
    )


def held(table: Crosstab, lambda_: float | str) -> dict[str, Any]:
    """What a `TableResult` keeps of its table."""
    return {
        "_counts": table.counts,
        "_names": table.names,
        "_levels": table.levels,
        "_down": table.down,
        "_lambda": lambda_,
    }


def fields_of(result: Result) -> dict[str, Any]:
    """What a `TableResult` takes over from a log-linear test."""
    names = "logpvalue", "midpvalue", "pvalue_bounds", "method", "n_resamples", "asymptotic_pvalue"
    return {name: getattr(result, name) for name in ("statistic", "pvalue", "df", *names)}
