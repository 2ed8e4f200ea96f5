"""The runs test."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from exactstats._common import arguments
from exactstats._common.budget import Budget, Declined
from exactstats._common.ladder import Answer, Engine, climb, methods_of, warn_of
from exactstats._common.law import DiscreteLaw
from exactstats._common.methods import Method, read_method
from exactstats._common.pvalues import PValues
from exactstats._common.types import Floats, Ints
from exactstats._common.workers import Workers, read_progress, read_workers, run_tasks
from exactstats._engines.sequences.conditional import null_tails
from exactstats._engines.sequences.series import normal_tails
from exactstats._input.axes import Axis, shaped
from exactstats.runs import supremum
from exactstats.runs.chain import Chain, read_chain
from exactstats.runs.laws import binned_log_masses
from exactstats.runs.options import STEPS, TESTS, published_rule_takes_half
from exactstats.runs.result import RunsResult, title
from exactstats.runs.series import Counts, Series, count_series, read_series

_LOG_2 = math.log(2)


def runs_test_markov(
    x: Any,
    *,
    alternative: str = "two-sided",
    test: str = "conditional",
    p: float | None = None,
    cutoff: str | float = "median",
    ties: str = "drop",
    method: Method = "auto",
    axis: Axis = 0,
    nan_policy: str = "propagate",
    keepdims: bool = False,
    workers: Workers = 1,
    progress: bool | None = None,
) -> RunsResult:
    """Test whether the items of a series are independent, by its number of runs.

    The alternative is a two-state Markov chain whose neighbouring items have correlation theta.

    Parameters
    ----------
    x : array_like or str
        The series. One of at most two values (numbers, booleans, labels, or the characters of
        a string) is used as it is, and the larger value is the one. Other numbers are split at
        `cutoff`.
    alternative : {"two-sided", "greater", "less"}
        Said of theta: "greater" is clustering, which gives **few** runs, and "less" is
        alternation. Two-sided is twice the smaller tail, at most 1.
    test : {"conditional", "unconditional", "supremum", "data-driven"}
        "conditional" takes the number of ones as given. "unconditional" uses the known `p`;
        without `p` it is "supremum", which takes the largest p-value over all p. "data-driven"
        is the published rule. Only "conditional" is valid after a split at the median or mean.
    p : float, optional
        The known chance of a one, for ``test="unconditional"``.
    cutoff : {"median", "mean"} or float
        Values above it are ones, and values below it zeros.
    ties : {"drop", "above", "below"}
        What becomes of values equal to the cutoff.
    method : str, ExactMethod or BoundedMethod
        "auto", "exact" ("bounded" for the supremum test) or "asymptotic".
    axis : int, tuple of ints or None
        The axis along which each series runs.
    nan_policy : {"propagate", "omit", "raise"}
        Whether a missing item gives a NaN result, is left out, or raises. Masked items are always
        left out. The neighbours of an item that is left out count as adjacent.
    keepdims : bool
        Whether the result keeps `axis`, with length 1.
    workers : int or callable
        Threads (-1 for all), or a callable like ``map``, for a batch of unconditional tests.
    progress : bool, optional
        Whether to show a bar. By default one appears on a terminal after two seconds.

    Returns
    -------
    RunsResult
        The tuple ``(statistic, pvalue)``, whose statistic is the number of runs. Further fields
        include `method`, `n`, `ones`, `transitions`, `p_hat` and `theta_hat`. The supremum test's
        `pvalue` is a guaranteed upper bound. `asymptotic_pvalue` is the normal approximation,
        without a continuity correction.

    References
    ----------
    J. A. Corzo and M. E. Vergara (2015), "A data driven runs test to identify first order
    positive Markovian dependence", doi:10.15672/HJMS.2015559562.

    Examples
    --------
    >>> from exactstats import runs_test_markov
    >>> runs_test_markov("HHHHHTTTTHHHHHTTTTTT", alternative="greater")
    Conditional runs test, against clustering: theta > 0, too few runs
      statistic          4
      n                  20
      ones               10
      p_hat              0.5
      theta_hat          0.688889
      pvalue             0.000985083 (exact)
      asymptotic_pvalue  0.000649325
    """
    steps = STEPS[arguments.choice("alternative", alternative, STEPS)]
    test, null = _read_test(test, p)
    ladder = _SUPREMUM if test == "supremum" else _EXACT
    plan = read_method(method, methods_of(ladder))
    workers, progress = read_workers(workers), read_progress(progress)
    series = read_series(x, axis, keepdims)
    counts = count_series(series, cutoff, ties, arguments.nan_policy(nan_policy))
    if counts.centred and test != "conditional":
        raise ValueError(
            f"the {test} test needs a binomial number of ones, which a split at the {cutoff} does "
            "not give; use test='conditional', or a cutoff chosen without looking at x"
        )

    size = series.layout.tests
    usable = counts.integers[0] > 0
    if counts.spoiled is not None:
        usable &= ~counts.spoiled
    rows = slice(None) if np.count_nonzero(usable) == size else np.flatnonzero(usable)
    n, ones, runs = (counts.integers[i, rows] for i in range(3))

    log_normal = _log_normal(test, null, steps, n, ones, runs)
    outcomes = _Outcomes(test, null, steps, n, ones, runs, log_normal)
    answer = climb(ladder, outcomes, plan, workers, progress)
    if answer.caveat:
        warn_of([answer.caveat])
    found, normal = answer.value, np.exp(log_normal)
    if len(n) < size:
        found = PValues(size, ladder[0].method if plan.auto else plan.name)
        normal = np.full(size, math.nan)
        found.numbers[:, rows], normal[rows] = answer.value.numbers, np.exp(log_normal)

    return RunsResult(
        **_count_fields(series, counts),
        **found.fields(series.layout.shape),
        asymptotic_pvalue=series.layout.per_test(normal),
        test=test,
        alternative=alternative,
        _title=title(test, None if null is None else null.p, alternative),
        _labels=series.labels,
    )


def _read_test(test: str, p: float | None) -> tuple[str, Chain | None]:
    """The test that will run, and its null chain if p is known."""
    test = arguments.choice("test", test, TESTS)
    if p is None:
        return "supremum" if test == "unconditional" else test, None
    if test != "unconditional":
        raise ValueError(
            f"p={p!r} has no part in the {test} test; leave it out, or pass test='unconditional'"
        )
    return test, read_chain(p)


class _Outcomes(NamedTuple):
    """A test, and the counts of the series that it is to judge."""

    test: str
    null: Chain | None
    steps: tuple[int, ...]
    n: Ints
    ones: Ints
    runs: Ints
    log_normal: Floats


def _log_normal(
    test: str, null: Chain | None, steps: tuple[int, ...], n: Ints, ones: Ints, runs: Ints
) -> Floats:
    """The log of the normal approximation's p-value."""
    logs = normal_tails(n, ones, runs, math.nan if null is None else null.p, sum(steps))
    if test == "data-driven":
        half = published_rule_takes_half(n, ones)
        logs[half] = normal_tails(n[half], ones[half], runs[half], 0.5, sum(steps))
    return logs


def _normal(outcomes: _Outcomes, budget: Budget) -> PValues:
    found = PValues(len(outcomes.n))
    found.set_asymptotic(slice(None), np.exp(outcomes.log_normal), outcomes.log_normal)
    return found


def _exact(outcomes: _Outcomes, budget: Budget) -> PValues:
    """From three rows of logs: the null chances of fewer runs, as many, and more."""
    test, null, steps, n, ones, runs, _ = outcomes
    tails = _unconditional_tails(null, n, runs, budget) if null else null_tails(n, ones, runs)
    if test == "data-driven":
        half = published_rule_takes_half(n, ones)
        tails[:, half] = _unconditional_tails(read_chain(0.5), n[half], runs[half], budget)
    beyond = tails[1 + steps[0]] if len(steps) == 1 else np.minimum(tails[0], tails[2])
    log_p, log_mid = np.logaddexp(beyond, tails[1]), np.logaddexp(beyond, tails[1] - _LOG_2)
    if len(steps) == 1:
        log_p[tails[1 - steps[0]] == -np.inf] = 0.0  # the whole law, whatever the rounding
    found, sides = PValues(len(n)), math.log(len(steps))
    found.set_exact(slice(None), log_p + sides, log_mid + sides)
    return found


def _unconditional_tails(null: Chain, n: Ints, runs: Ints, budget: Budget) -> Floats:
    """Series of one length share one pass over its law."""
    groups = [np.flatnonzero(n == length) for length in np.unique(n)]
    tasks = [(int(n[group[0]]), runs[group]) for group in groups]
    sizes = [len(group) for group in groups]
    found = run_tasks(
        partial(_tails_of_length, null), tasks, budget.workers, budget.progress, sizes
    )
    tails = np.empty((3, len(n)))
    for group, part in zip(groups, found, strict=True):
        tails[:, group] = part
    return tails


def _tails_of_length(null: Chain, task: tuple[int, Ints]) -> Floats:
    n, runs = task
    starts = np.unique(np.concatenate(([1], runs, np.minimum(runs + 1, n))))
    logs = binned_log_masses(n, null, starts)
    law = DiscreteLaw(starts, logs)
    return np.array([law.logcdf(runs - 1), law.logpmf(runs), law.logsf(runs)])


def _supremum(outcomes: _Outcomes, budget: Budget) -> Answer[PValues]:
    """Each distinct outcome climbs on its own."""
    n, ones, steps = outcomes.n, outcomes.ones, outcomes.steps
    if not budget.plan.auto and n.max(initial=0) > supremum.LONGEST_SUPREMUM:
        raise Declined(
            f"n={n.max():,} is past the supremum test's limit of {supremum.LONGEST_SUPREMUM:,}, "
            "which the conditional test does not share"
        )
    counts = np.array([n, np.minimum(ones, n - ones), outcomes.runs])
    counts, which = np.unique(counts, axis=1, return_inverse=True)
    tails = null_tails(*np.ascontiguousarray(counts))
    tasks = []
    for length, (fewer, tied, more) in zip(counts[0].tolist(), tails.T, strict=True):
        step = steps[0] if len(steps) == 1 else -1 if fewer < more else 1
        log_mid = float(np.logaddexp(fewer if step < 0 else more, tied - _LOG_2))
        tasks.append(supremum.Outcome(length, step, log_mid, len(steps)))
    one = partial(supremum.answer, budget.plan)
    answers = run_tasks(one, tasks, budget.workers, budget.progress)
    found = PValues(len(tasks))
    for i, answer in enumerate(answers):
        found[i] = answer.value
    return Answer(found.take(which.ravel()), max((each.caveat for each in answers), default=""))


_NORMAL = Engine("asymptotic", _normal, auto=False)
_EXACT = (Engine("exact", _exact), _NORMAL)
_SUPREMUM: tuple[Engine[_Outcomes, PValues], ...] = (Engine("bounded", _supremum), _NORMAL)


def _count_fields(series: Series, counts: Counts) -> dict[str, Any]:
    """The fields that describe the data. Counts are integers unless one has to be NaN."""
    table: Any = counts.integers
    estimates, shape = counts.estimates, series.layout.shape
    if counts.spoiled is not None:
        table, estimates = (np.where(counts.spoiled, math.nan, each) for each in (table, estimates))
    return {
        "n": shaped(table[0], shape),
        "ones": shaped(table[1], shape),
        "statistic": shaped(table[2], shape),
        "transitions": table[3:].T.reshape(*shape, 2, 2),
        "p_hat": shaped(estimates[0], shape),
        "theta_hat": shaped(estimates[1], shape),
    }
