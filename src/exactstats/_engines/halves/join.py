"""Meeting in the middle: tails of the statistic from the summaries of two halves.

For each way to split n between the halves, two sorted lists are walked against each other, so the
pairs of states that reach a level are weighed in linear time. Each half holds about the square
root of the outcomes. With an odd number of cells the largest belongs to neither half, and its
counts are streamed here instead.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from exactstats._engines.halves.lists import (
    JOIN_WORK,
    REFUSED,
    WORK,
    Cells,
    Half,
    afford,
    rank,
    slowdown,
    summarise,
)
from exactstats._engines.jit import Floats, Ints, inner, kernel
from exactstats._engines.numerics import stirling_rest
from exactstats._engines.weights import Logs, as_log, convolve, plus, poisson_table, times, zero

Slots: TypeAlias = NDArray[np.uint32]
Halves: TypeAlias = tuple[Half, Half, int, int, float, Floats]
"""The two halves, n, and of the streamed cell: its first count, its mean and its scores."""


@kernel
def _deal(means: Floats, start: Ints, score: Floats, orders: Ints) -> bool:
    """Write two orders of the cells, each with one half in front. Are the halves alike?"""
    m, alike = len(means), True
    orders[m - 1] = orders[2 * m - 1] = m - 1
    for i in range(m // 2):  # dealt ABBA, which balances the halves of sorted cells
        orders[i] = orders[m + m // 2 + i] = 2 * i + i % 2
        orders[m // 2 + i] = orders[m + i] = 2 * i + 1 - i % 2
        alike = alike and means[2 * i] == means[2 * i + 1]
        for x in range(start[2 * i + 1] - start[2 * i]):
            alike = alike and score[start[2 * i] + x] == score[start[2 * i + 1] + x]
    return alike


@kernel
def _charge_join(
    f: Floats, left: Ints, right: Ints, totals: int, top: float, logs: Logs, meter: Floats
) -> None:
    """Charge for one join, given the streamed cell's scores, where each half's lists start, and
    how many `totals` each streamed count meets in dead states."""
    live = 0.0
    for added in f:
        live += added < top
    walked = (left[-1] + right[-1]) * (0.4 * live + 1.6) * JOIN_WORK / 2
    work = (walked + 8.0 * live * len(left) + 0.5 * len(f) * totals) * slowdown(logs)
    if not meter[REFUSED]:
        afford(meter, work, 0.0)
    meter[WORK] += work


@inner
def split(cells: Cells, top: float, lower: bool, logs: Logs, meter: Floats, stop: Ints) -> Halves:
    """Summarise both halves for levels up to `top`, unless the meter refuses them or one join.

    This only strings kernels together, so Python runs it as it is, and compiles less.
    """
    n, _, means, first, start, score = cells
    m = len(means)
    orders = np.empty(2 * m, np.int64)
    alike = _deal(means, start, score, orders)
    left = right = summarise(cells, orders[:m], not alike, top, lower, logs, meter, stop)
    if not (alike or meter[REFUSED]):
        right = summarise(cells, orders[m:], alike, top, lower, logs, meter, stop)
    x0, mean, f = first[-1], means[-1], score[start[-2] :]
    if m % 2 == 0:  # nothing is streamed: a cell that always holds 0 stands in
        x0, mean, f = 0, 0.0, np.empty(1)
        f[0] = 0.0
    _charge_join(f, left[1], right[1], 0 if lower else len(left[6]), top, logs, meter)
    return left, right, n, x0, mean, f


@inner
def _gallop(score: Floats, begin: int, end: int, bound: float) -> int:
    """`rank`, for an answer that is likely to be near `begin`."""
    reach = 1
    while begin + reach < end and score[np.uint64(begin + reach)] < bound:
        begin, reach = begin + reach, 4 * reach
    return rank(score, begin, min(begin + reach, end), bound)


@inner
def _index(start: Ints, score: Floats) -> tuple[Floats, Slots]:
    """Cut each list's range of scores into two buckets a state. Return each list's buckets for
    a unit of score, and for each bucket how many of the list's states lie before it."""
    scales, slots = np.empty(len(start)), np.empty(2 * start[-1], np.uint32)
    for k in range(len(start) - 1):
        begin, end = start[k], start[k + 1] - 1
        spread = score[end - 1] - score[begin] if end > begin else 0.0
        scale = scales[k] = 2.0 * (end - begin) / spread if spread > 1e-290 else 0.0
        for i in range(2 * begin, 2 * end + 2):
            slots[np.uint64(i)] = 0
        for i in range(begin, end):
            bucket = int((score[np.uint64(i)] - score[begin]) * scale)
            slots[np.uint64(2 * begin + bucket + 1)] = i + 1 - begin
        before = slots[2 * begin]
        for i in range(2 * begin, 2 * end + 2):
            slots[np.uint64(i)] = before = max(before, slots[np.uint64(i)])
    return scales, slots


@kernel
def join(
    halves: Halves,
    lows: Floats,
    highs: Floats,
    lower: bool,
    logs: Logs,
    found: Floats | None,
    out: Floats,
    stop: Ints,
) -> int:
    """For ascending pairs of levels, write the log tails at the low and the high one to `out`.

    The tails are P(T >= level), or P(T < level) if `lower`. Return how many pairs of states have
    a score from a low level up to its high one; `found` takes their scores and weights in turn.
    """
    left, right, n, x0, mean, f = halves
    total, w = n - x0, poisson_table(x0, x0 + len(f) - 1, mean, logs)
    ka0, start_a, score_a, weight_a, beyond_a, pa0, poisson_a = left
    kb0, start_b, score_b, weight_b, beyond_b, pb0, poisson_b = right
    levels, pairs = len(lows), 0
    scales, slots = _index(start_b, score_b)
    whole = np.empty(levels)  # whole[i] reaches every level up to the i-th
    for i in range(levels):
        whole[i] = out[2 * i] = out[2 * i + 1] = zero(logs)
    for x in range(len(f)):
        base = total - x - ka0 - kb0
        begin, end = max(0, base - len(start_b) + 2), min(len(start_a) - 1, base + 1)
        if end < begin or not f[x] < highs[-1]:
            end = begin
        if not lower:
            k, shift = total - x - pa0 - pb0, ka0 - pa0
            dead = convolve(poisson_a, poisson_b, k, 0, begin + shift, logs)
            dead = plus(dead, convolve(poisson_a, poisson_b, k, end + shift, k + 1, logs), logs)
            whole[-1] = plus(whole[-1], times(w[x], dead, logs), logs)
        for ka in range(begin, end):
            if stop[0]:
                return pairs
            kb = base - ka
            a0, a1, b0, b1 = start_a[ka], start_a[ka + 1] - 1, start_b[kb], start_b[kb + 1] - 1
            least, scale, buckets = score_b[b0], scales[kb], 2.0 * (b1 - b0) + 1
            for level in range(levels - 1, -1, -1):
                low, high = lows[level] - f[x], highs[level] - f[x]
                a1 = rank(score_a, a0, a1, high - least)
                at_low = at_high = zero(logs) if lower else times(beyond_a[a1], beyond_b[b0], logs)
                if a1 == a0:
                    whole[level] = plus(whole[level], times(w[x], at_low, logs), logs)
                    break
                for i in range(np.uint64(a0), np.uint64(a1)):
                    need, over = low - score_a[i], high - score_a[i]
                    bucket = min(max((need - least) * scale, 0.0), buckets)
                    j = np.uint64(b0 + slots[np.uint64(2 * b0 + int(bucket))])
                    j += np.uint64(score_b[j] < need)  # a step or two is usual: spare the branch
                    j += np.uint64(score_b[j] < need)
                    past = j
                    if score_b[j] < over:
                        if score_b[j] < need:
                            j = np.uint64(_gallop(score_b, int(np.int64(j)), b1, need))
                        bucket = min((over - least) * scale, buckets)
                        past = np.uint64(b0 + slots[np.uint64(2 * b0 + int(bucket))])
                        past += np.uint64(score_b[past] < over)
                        past += np.uint64(score_b[past] < over)
                        if score_b[past] < over:
                            past = np.uint64(_gallop(score_b, int(np.int64(past)), b1, over))
                        if found is not None:
                            for b in range(np.int64(j), np.int64(past)):
                                at = 2 * (pairs + b - np.int64(j))
                                if at >= len(found):
                                    break
                                found[at] = score_a[i] + score_b[b] + f[x]
                                both = times(weight_a[i], weight_b[b], logs)
                                found[at + 1] = times(w[x], both, logs)
                        pairs += int(np.int64(past - j))
                    at_low = plus(at_low, times(weight_a[i], beyond_b[j], logs), logs)
                    at_high = plus(at_high, times(weight_a[i], beyond_b[past], logs), logs)
                out[2 * level] = plus(out[2 * level], times(w[x], at_low, logs), logs)
                out[2 * level + 1] = plus(out[2 * level + 1], times(w[x], at_high, logs), logs)
    reached, norm = zero(logs), stirling_rest(float(n))
    for i in range(2 * levels - 1, -1, -1):
        if i % 2:
            reached = plus(reached, whole[i // 2], logs)
        out[i] = as_log(plus(out[i], reached, logs), logs) + norm
    return pairs
