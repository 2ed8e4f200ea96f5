"""Guaranteed bounds on the tail of a sum of scores, where `stages` cannot afford the tail itself.

Many stages are dear because their partial sums are nearly all distinct. Round every score down to
a grid, and the sums merge into no more than the grid has points, while no path's sum rises: the
exact tail of that problem is a lower bound. Rounding up gives an upper one.
"""

import math

import numpy as np

from exactstats._common.budget import Budget, Declined
from exactstats._common.pvalues import PValue
from exactstats._engines.network.stages import Stages, exact_tail
from exactstats._engines.numerics import TIE

_ROUNDING = 1e-9
"""A guarantee: relatively, `exact_tail` cuts under 1e-12, and a sum of positive terms or of logs
loses about 1e-16 a term. Bounds on a log are moved outwards by this much of its size."""


def rounded_tail(problem: Stages, budget: Budget, decay: float) -> PValue:
    """Bounds within the plan's tolerance, or `Declined`.

    `decay` is a guess at how fast the log of the tail falls for each unit of score.
    """
    plan, slack = budget.plan, _slack(problem)
    if math.isinf(problem.observed):
        raise Declined("an infinite statistic cannot be rounded")
    unit = 1.8 * plan.rtol / (decay * max(len(problem.stages), 1))
    while unit > 4 * slack:
        reach = (problem.observed - slack) / unit
        low, high = (
            exact_tail(_rounded(problem, unit, reach, way), budget).logpvalue for way in (-1, 1)
        )
        low, high = _outwards(low, -1), _outwards(high, 1)
        middle = float(np.logaddexp(low, high)) - math.log(2)
        width = math.tanh((high - low) / 2)  # the half-width over the middle
        if width <= plan.rtol or (width - plan.rtol) * math.exp(middle) <= plan.atol:
            return PValue.bounded(low, middle, high)
        unit *= min(0.9 * plan.rtol / width, 0.7)
    raise Declined("too many outcomes tie with the data for bounds as tight as that")


def _rounded(problem: Stages, unit: float, reach: float, way: int) -> Stages:
    to_grid = np.ceil if way > 0 else np.floor
    stages = [stage._replace(score=to_grid(stage.score / unit)) for stage in problem.stages]
    return problem._replace(stages=stages, observed=math.ceil(reach), slack=0.25)


def chernoff(problem: Stages, log_chance: float, budget: Budget) -> float:
    """The log of an upper bound, for stages whose weights are probabilities under which the total
    has the log chance `log_chance`. Moves may be left out if they are negligible beside the tail.

    For any rate >= 0, the joint chance of the tail and the total is at most
    ``E exp(rate * (sum of scores - observed))``. Its log is convex in the rate.
    """
    score = np.concatenate([stage.score for stage in problem.stages])
    log_weight = np.concatenate([stage.log_weight for stage in problem.stages])
    if not (np.isfinite(score).all() and math.isfinite(problem.observed)):
        raise Declined("an infinite statistic has no moments")
    sizes = np.array([len(stage.score) for stage in problem.stages])
    starts, t = sizes.cumsum() - sizes, problem.observed - _slack(problem)
    low, high, rate, best = 0.0, math.inf, 0.25, 0.0
    for _ in range(24):
        budget.spend(20 * len(score), "the bound")
        tilted = log_weight + rate * score
        tops = np.maximum.reduceat(tilted, starts)
        weight = np.exp(tilted - tops.repeat(sizes))
        sums = np.add.reduceat(weight, starts)
        rounding = _ROUNDING * (1 + rate * abs(t))
        best = min(best, float((tops + np.log(sums)).sum()) - rate * t + rounding)
        mean = (np.add.reduceat(weight * score, starts) / sums).sum()
        low, high = (rate, high) if mean < t else (low, rate)
        rate = min((low + high) / 2, 2 * rate)
    return _outwards(best - log_chance, 1)


def _slack(problem: Stages) -> float:
    return TIE * max(abs(problem.observed), 1) if problem.slack is None else problem.slack


def _outwards(log_bound: float, way: int) -> float:
    return (
        log_bound + way * _ROUNDING * (1 + abs(log_bound)) if log_bound > -math.inf else log_bound
    )


def widened(exact: PValue) -> PValue:
    """An exact p-value as bounds, for a caller who named that method."""
    log_p = exact.logpvalue
    return PValue.bounded(_outwards(log_p, -1), log_p, _outwards(log_p, 1))
