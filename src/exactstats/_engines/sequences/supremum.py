"""Guaranteed bounds on the largest value over p of f(p) = sum of g[m] * Bin(m; n, p).

In t = logit(p), log f is the log of a positive sum of exponentials, which is convex, minus
n log(1 + e^t), whose second derivative is npq. So between two points log f cannot rise above its
chord by more than a parabola of curvature npq. An interval whose parabola stays below the best
value yet seen cannot hold the maximum; the others are halved. The excess falls fourfold with each
halving, so that twelve digits cost little more than two.

Here g is symmetric, so p <= 1/2 is enough; and g[0] = 0, so f(p) <= np rules out the smallest p.
"""

from math import exp, inf, log

import numpy as np

from exactstats._engines.jit import Floats, Ints, inner, kernel

_TOLERANCE = 1e-12
_MOST_INTERVALS = 2**15
_NEGLIGIBLE = 1e-25


@inner
def _log_mixture(g: Floats, t: float) -> float:
    """log f, raised by more than the binomial's dropped tails could add."""
    n, odds = len(g) - 1, exp(t)
    mode = int((n + 1) * odds / (1 + odds))
    total, mixture = 1.0, g[mode]
    weight = 1.0
    for m in range(mode + 1, n + 1):
        weight *= odds * (n - m + 1) / m
        total, mixture = total + weight, mixture + weight * g[m]
        if weight < _NEGLIGIBLE:
            break
    weight = 1.0
    for m in range(mode - 1, -1, -1):
        weight *= (m + 1) / (odds * (n - m))
        total, mixture = total + weight, mixture + weight * g[m]
        if weight < _NEGLIGIBLE:
            break
    return log(mixture / total + 10 * _NEGLIGIBLE)


@kernel
def log_supremum(g: Floats, stop: Ints) -> tuple[float, float]:
    """Bounds on the log of the supremum, rounding aside. The largest of `g` is 1."""
    n = len(g) - 1
    width = log(n * (n + 1.0))  # f reaches 1 / (n + 1) where p = m/n and g[m] = 1
    live = np.empty((1, 3))  # the right end of each interval, and log f at both ends
    live[0, 0], live[0, 1], live[0, 2] = 0.0, _log_mixture(g, -width), _log_mixture(g, 0.0)
    count, best, settled = 1, max(live[0, 1], live[0, 2]), -inf
    while count:
        halves, kept = np.empty((2 * count, 3)), 0
        for i in range(count):
            t, left, right = live[i, 0], live[i, 1], live[i, 2]
            odds = exp(t)
            bulge = n * odds / ((1 + odds) * (1 + odds)) * width * width / 2
            excess = max(bulge - abs(right - left), 0.0)
            bound = max(left, right) + excess * excess / (4 * bulge)
            if bound <= best + _TOLERANCE or count > _MOST_INTERVALS or stop[0]:
                settled = max(settled, bound)
                continue
            middle = _log_mixture(g, t - width / 2)
            best = max(best, middle)
            halves[kept, 0], halves[kept, 1], halves[kept, 2] = t - width / 2, left, middle
            halves[kept + 1, 0], halves[kept + 1, 1], halves[kept + 1, 2] = t, middle, right
            kept += 2
        live, count, width = halves, kept, width / 2
    return best, max(settled, best)
