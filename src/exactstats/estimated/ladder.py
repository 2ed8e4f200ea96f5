"""The rungs that the conditional tests of a fitted law and of Hardy-Weinberg share.

In both, the cells' counts are independent Poisson variables with the fitted means, given some
totals. A test says how to list its stages and how to draw, and gets its ladder from `conditional`.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from exactstats._common.budget import Budget, Declined
from exactstats._common.ladder import LAST_EFFORT, Answer, Engine
from exactstats._common.methods import AMPLE
from exactstats._common.pvalues import PValue
from exactstats._common.sampling import Sampler, sampled_pvalue
from exactstats._common.statistics import Statistic
from exactstats._common.types import Floats
from exactstats._engines.network.stages import Stages, stage_engine
from exactstats.estimated.scoring import Windows, scores, slack_of

SAMPLED = (
    "the exact p-value does not fit the budget of method='auto', so it was estimated from draws of "
    "the exact law, which holds the level; pass method='exact' for more work, or "
    "method='monte-carlo' to accept it"
)
BOUNDED = (
    "the exact p-value does not fit the budget of method='auto', and no draw was as extreme as the "
    "data, so the p-value is a guaranteed upper bound; pass method='exact' for more work"
)
LIMIT = Engine[Any, PValue](
    "asymptotic",
    lambda test, _: test.limit(),
    caveat="{reason}, so the p-value is the chi-square approximation, which on sparse counts can "
    "be far off; name a method for more work, or pass method='asymptotic' to accept it",
)

_DEEPEST = 800.0  # tuning: a bound need not go far under the least double


class Draws(NamedTuple):
    """A way to sample: what counts the extreme draws, and one draw's operations and entries."""

    hits: Sampler[int]
    each: float
    entries: int


class Conditional(Protocol):
    """A test of `n` observations whose sum of scores is `t`."""

    @property
    def statistic(self) -> Statistic: ...  # noqa: D102
    @property
    def n(self) -> float: ...  # noqa: D102
    @property
    def t(self) -> float: ...  # noqa: D102

    def stages(self, budget: Budget) -> Stages:
        """The test as the network takes it."""

    def draws(self) -> Draws:
        """The cheapest sampler of the conditional law."""

    def log_expected(self, depth: float, budget: Budget) -> Floats:
        """The cells' log expected counts, but for some that add up to under ``exp(-depth)``."""

    def log_weights(self) -> tuple[float, float]:
        """The logs of the Poisson chances of the data, and of their totals."""

    def least_expected(self) -> float:
        """The least expected count, or 0 if large counts would not make the limit right."""

    def limit(self) -> PValue:
        """The usual approximation."""


def conditional(
    of: Callable[[Any], Conditional] = lambda test: test,
    objection: Callable[[Any], str] = lambda test: "",
    unbounded: Callable[[Any], str] = lambda test: "",
) -> tuple[Engine[Any, PValue], ...]:
    """Exact; a far tail's bounds; the limit, on ample counts; a sample. `unbounded` objects to the
    bounds alone."""

    def sampled(problem: Any, budget: Budget) -> PValue | Answer[PValue]:
        test = of(problem)
        hits, each, entries = test.draws()
        found = sampled_pvalue(hits, budget, each, entries)
        if budget.plan.auto and found.pvalue * (found.n_resamples + 1) < 1.5:
            try:
                bounds = found if unbounded(problem) else far_tail(test, budget)
            except Declined:
                return found
            if bounds.pvalue < found.pvalue:
                return Answer(bounds, BOUNDED)
        return found

    def sparse(problem: Any) -> str:
        return objection(problem) or ("" if of(problem).least_expected() > AMPLE else "sparse")

    exact = stage_engine(lambda problem, budget: of(problem).stages(budget))
    return (
        Engine("exact", exact.run, objection),
        Engine(
            "bounded",
            lambda problem, budget: _within_tolerance(of(problem), budget),
            lambda problem: objection(problem) or unbounded(problem),
        ),
        Engine("asymptotic", lambda problem, _: of(problem).limit(), sparse, named=False),
        Engine("monte-carlo", sampled, objection, SAMPLED),
        Engine("monte-carlo", sampled, objection, SAMPLED, LAST_EFFORT, named=False),
    )


def _within_tolerance(test: Conditional, budget: Budget) -> PValue:
    bounds, plan = far_tail(test, budget), budget.plan
    if bounds.high - bounds.low > 2 * (plan.rtol * bounds.low + plan.atol):
        raise Declined(f"this test has bounds only for p-values under about {plan.atol:g}")
    return bounds


def far_tail(test: Conditional, budget: Budget) -> PValue:
    """Bounds that hold at any size, and tell something in a far tail. The p-value is the upper one.

    The data's own chance is the lower bound. The upper is Chernoff's for the independent cells,
    ``exp(-theta t) E exp(theta T)``, over the chance of the totals.
    """
    log_data, log_totals = test.log_weights()
    depth = min(40 - log_data, _DEEPEST)
    log_e = test.log_expected(depth, budget)
    cells = Windows.of(log_e, test.n, depth, budget)
    budget.spend(600 * len(cells.count), "the bounds")
    t = min(test.t - slack_of(test.t, test.n), 1e300)
    capped = np.minimum(scores(test.statistic, cells.count, cells.log_e), t)  # the same event
    exponent = partial(_chernoff, cells, capped, t)
    low, high = 0.0, min(1.0, 4 * depth / max(t, 1))
    for _ in range(16):  # it is convex in theta
        left, right = (3 * low + 2 * high) / 5, (2 * low + 3 * high) / 5
        low, high = (low, right) if exponent(left) < exponent(right) else (left, high)
    left_out = math.log(2 * len(log_e) + 1) - depth
    log_high = float(np.logaddexp(exponent(low), left_out)) - log_totals
    margin = 1e-9 * (1 - log_data)  # for rounding
    return PValue.bounded(log_data - log_totals - margin, log_high + margin, log_high + margin)


def _chernoff(cells: Windows, score: Floats, t: float, theta: float) -> float:
    terms = cells.log_weight + theta * score
    top = np.maximum.reduceat(terms, cells.start[:-1])
    sums = np.add.reduceat(np.exp(terms - top.repeat(np.diff(cells.start))), cells.start[:-1])
    return float((top + np.log(sums)).sum()) - theta * t
