"""Summaries of half the cells: the first step of meeting in the middle.

A multinomial is a row of independent Poisson counts, given their total. So a set of cells can be
summarised alone: for each total k, a sorted list of the scores that it can have, with weights.
Cells are added one at a time, and equal scores merge, which is what makes equal cells cheap.

Only scores under a level `top` are of interest. A state that is sure to reach it, whatever the
other cells hold, is *dead*: it leaves the list and adds its weight to the list's last entry, whose
score is infinite. A total with no live state needs no list at all, for its weight is Poisson.
Only positive numbers are ever added, so a tiny tail is as accurate as a large one.

Counts and totals are kept to windows, past each of which lies a chance under ``exp(-depth)``.
Outcomes outside may be counted either way; the caller picks a depth at which they cannot matter.
"""

from math import inf, pi, sqrt
from typing import TypeAlias

import numpy as np

from exactstats._engines.jit import Floats, Ints, inner, kernel
from exactstats._engines.scores import window_edge
from exactstats._engines.weights import Logs, convolve, plus, poisson_table, times, zero

Cells: TypeAlias = tuple[int, float, Floats, Ints, Ints, Floats]
"""n, depth, and by cell: the mean, the first count, and where its scores start in the last."""

Half: TypeAlias = tuple[int, Ints, Floats, Floats, Floats, int, Floats]
"""The first total with a list, where each list starts, and by state: the score, the weight, and
the weight from it on (before it, for a lower tail). Then the first total in the window, and the
Poisson weight of each total in it."""

# A meter holds the limits on operations and bytes, and the operations that may run unwatched for
# Ctrl-C; what has been spent and is held; and a verdict.
WORK_LIMIT, BYTE_LIMIT, BRIEF_LIMIT, WORK, BYTES, REFUSED = range(6)
TOO_LONG, TOO_BIG, NOT_BRIEF = 1, 2, 3

STATE_WORK = 9.0
JOIN_WORK = 3.0
_LIST_WORK = 4.0
_STATE_BYTES = 24.0
_SAME = 1 + 4e-14  # scores within this ratio merge; far finer than the tie rule
_PATIENCE = 2000  # a forecast is believed once this fraction of the limit is at stake


@inner
def slowdown(logs: Logs) -> float:
    """How much more an operation costs in logs."""
    return 1.0 if logs is None else 6.0


@inner
def rank(values: Floats, begin: int, end: int, bound: float) -> int:
    """The first index from `begin` to `end` whose value is at least `bound`; `end` if none."""
    size = end - begin
    while size > 0:
        step = size >> 1
        below = values[np.uint64(begin + step)] < bound
        begin += (size - step) * below
        size = step
    return begin


@inner
def afford(meter: Floats, work: float, memory: float) -> bool:
    """Whether so many more operations and bytes fit. Work well under way gets twice the room."""
    total = meter[WORK] + work
    if total > meter[WORK_LIMIT] * (2 if meter[WORK] > meter[WORK_LIMIT] / 200 else 1):
        meter[REFUSED] = TOO_LONG
    elif meter[BYTES] + memory > meter[BYTE_LIMIT]:
        meter[REFUSED] = TOO_BIG
    elif total > meter[BRIEF_LIMIT] and not meter[REFUSED]:
        meter[REFUSED] = NOT_BRIEF
    return not meter[REFUSED]


@inner
def _envelopes(cells: Cells, top: float) -> tuple[Ints, Floats]:
    """Each cell's range of counts that can be live, as offsets, and a convex floor to its scores.

    Scores are convex but for the empty cell's, so the floor only needs the tangent from there.
    """
    _, _, means, first, start, score = cells
    live, floor = np.empty(2 * len(means), np.int64), np.empty(len(score))
    spare = top
    for j in range(len(means)):
        least = inf
        for i in range(start[j], start[j + 1]):
            floor[i] = score[i]
            least = min(least, score[i])
        live[j] = start[j]
        while score[live[j]] > least:
            live[j] += 1
        spare -= least
    for j in range(len(means) - 1, -1, -1):
        bound, a, b = score[live[j]] + spare, start[j], start[j + 1]
        while a < b and not score[a] < bound:
            a += 1
        while a < b and not score[b - 1] < bound:
            b -= 1
        live[2 * j], live[2 * j + 1] = a, b
        if first[j] == 0 and a == start[j]:
            slope, touch = inf, a
            for i in range(a + 1, b):
                if (score[i] - score[a]) / (i - a) < slope:
                    slope, touch = (score[i] - score[a]) / (i - a), i
            for i in range(a + 1, touch):
                floor[i] = score[a] + slope * (i - a)
    return live, floor


@inner
def _least_of_rest(
    cells: Cells, order: Ints, live: Ints, floor: Floats, top: float, meter: Floats
) -> tuple[Ints, Floats]:
    """The least score that the cells from ``order[i]`` on can have, by their total.

    Entries 3i to 3i+2 of the first array give the first total, the total past the last, and the
    shift from a total to its place in the second. Convex functions combine by merging slopes.
    """
    n, depth, means, first, start, _ = cells
    m = len(order)
    spans = np.empty(3 * m + 3, np.int64)
    spans[3 * m], spans[3 * m + 1], spans[3 * m + 2] = 0, 1, 0
    mean, size = 0.0, 1
    for i in range(m - 1, 0, -1):
        mean += means[order[i]]
        low = spans[3 * i] = int(window_edge(float(n), mean, depth, -1.0))
        spans[3 * i + 1] = int(window_edge(float(n), mean, depth, 1.0)) + 1
        spans[3 * i + 2] = size - low
        size += spans[3 * i + 1] - low
        if not afford(meter, 3.0 * size, 8.0 * size):
            return spans, floor
    meter[WORK] += 3.0 * size
    least = np.empty(size)
    least[0] = 0.0
    for i in range(m - 1, 0, -1):
        j = order[i]
        x, x_end = live[2 * j], live[2 * j + 1]
        r, r_end = spans[3 * i + 3] + spans[3 * i + 5], spans[3 * i + 4] + spans[3 * i + 5]
        total = spans[3 * i + 3] + first[j] + x - start[j]
        low, high = spans[3 * i + 1], spans[3 * i + 1]
        while x < x_end and r < r_end and total < spans[3 * i + 1]:
            if total >= spans[3 * i]:
                least[total + spans[3 * i + 2]] = least[r] + floor[x]
                if least[r] + floor[x] < top:
                    low, high = min(low, total), total + 1
            if x + 1 == x_end or (
                r + 1 < r_end and least[r + 1] - least[r] < floor[x + 1] - floor[x]
            ):
                r += 1
            else:
                x += 1
            total += 1
        spans[3 * i], spans[3 * i + 1] = low, high
    return spans, least


@inner
def _shell_sort(score: Floats, weight: Floats, size: int) -> None:
    gap = size
    while gap > 1:
        gap = (gap * 4 // 9) | 1
        for i in range(gap, size):
            s, w, j = score[i], weight[i], i
            while j >= gap and score[j - gap] > s:
                score[j], weight[j] = score[j - gap], weight[j - gap]
                j -= gap
            score[j], weight[j] = s, w


@inner
def _settle(
    raw: Floats, raw_weight: Floats, size: int, score: Floats, weight: Floats, at: int, logs: Logs
) -> int:
    """Insert nearly sorted states from `at` on, merging equal scores. Return the new end, or -1
    if they prove far from sorted."""
    one = np.uint64(1)
    begin = end = np.uint64(at)
    moves, last = 30 * size + 100, -inf
    for i in range(size):
        s, w = raw[i], raw_weight[i]
        if s > last * _SAME:
            score[end], weight[end], last = s, w, s
            end += one
            continue
        j = end
        while j > begin and score[j - one] > s * _SAME:
            j -= one
        moves -= int(np.int64(end - j))
        if moves < 0:
            return -1
        if j > begin and score[j - one] * _SAME >= s:
            weight[j - one] = plus(weight[j - one], w, logs)
            continue
        move = end
        while move > j:
            score[move], weight[move] = score[move - one], weight[move - one]
            move -= one
        score[j], weight[j] = s, w
        end += one
    return int(np.int64(end))


@inner
def _add_cell(
    half: Half,
    cell: tuple[int, int, int, Floats, Floats],
    rest: tuple[int, int, int, Floats],
    window: tuple[int, Floats],
    room: int,
    top: float,
    lower: bool,
    logs: Logs,
    meter: Floats,
    stop: Ints,
) -> tuple[Half, float]:
    """The half with one more cell, and how many states that made before equal ones merged;
    -1 for that if they overran the `room` given.

    `cell` is its first count, its live range as offsets, its scores and its weights. `rest` is
    the range of totals that may be live, and where to find the least that the other cells add.
    """
    k0, start, score, weight, beyond, p0, poisson = half
    x0, x_begin, x_end, f, w = cell
    k_begin, k_end, shift, least = rest
    lists, states = len(start) - 1, start[-1]
    k_begin = max(k_begin, k0 + x0 + x_begin, window[0])
    k_end = min(k_end, k0 + lists + x0 + x_end - 1, window[0] + len(window[1]))
    totals = max(k_end - k_begin, 0)
    new_start, ends = np.empty(totals + 1, np.int64), np.empty(len(f), np.int64)
    new_score, new_weight, new_beyond = np.empty(room), np.empty(room), np.empty(room)
    raw, raw_weight, slot = np.empty(states), np.empty(states), np.empty(states + 2, np.int64)
    new_start[0] = used = kept = made = 0
    new_k0 = k_begin
    for k in range(k_begin, k_end):
        limit, base = top - least[shift - k], k - x0 - k0
        x_low, x_high = max(x_begin, base - lists + 1), min(x_end, base + 1)
        size, low, high, dead = 0, inf, 0.0, zero(logs)
        for x in range(x_low, x_high):
            a = b = start[base - x]
            if score[a] < limit - f[x]:
                b = rank(score, a + 1, start[base - x + 1] - 1, limit - f[x])
                size += b - a
                low, high = min(low, score[a] + f[x]), max(high, score[b - 1] + f[x])
            ends[x] = b
            dead = plus(dead, times(w[x], beyond[b], logs), logs)
        meter[WORK] += (_LIST_WORK * (x_high - x_low) + STATE_WORK * size) * slowdown(logs)
        if used + size >= room:
            made = -1
            break
        if stop[0] or not afford(meter, 0.0, 0.0):
            meter[REFUSED] = max(meter[REFUSED], TOO_LONG)
            break
        if size == 0 and used == 0:
            new_k0 = k + 1
            continue
        begin = used
        if size == 0:
            dead = window[1][k - window[0]]
        else:
            if not lower:
                dead = plus(dead, convolve(w, poisson, k - x0 - p0, 0, x_low, logs), logs)
                dead = plus(dead, convolve(w, poisson, k - x0 - p0, x_high, len(w), logs), logs)
                meter[WORK] += 0.5 * min(len(w), len(poisson)) * slowdown(logs) ** 2
            # Scores spread evenly, so dealing them into buckets all but sorts them.
            scale = (size - 0.5) / max(high - low, 1e-290)
            for i in range(size + 1):
                slot[i] = 0
            for x in range(x_low, x_high):
                added = f[x]
                for i in range(np.uint64(start[base - x]), np.uint64(ends[x])):
                    slot[np.uint64(int((score[i] + added - low) * scale) + 1)] += 1
            running = 0
            for i in range(size):
                running += slot[i]
                slot[i] = running
            for x in range(x_low, x_high):
                added, factor = f[x], w[x]
                for i in range(np.uint64(start[base - x]), np.uint64(ends[x])):
                    bucket = np.uint64(int((score[i] + added - low) * scale))
                    place = np.uint64(slot[bucket])
                    slot[bucket] += 1
                    raw[place], raw_weight[place] = score[i] + added, times(weight[i], factor, logs)
            used = _settle(raw, raw_weight, size, new_score, new_weight, begin, logs)
            while used < 0:
                _shell_sort(raw, raw_weight, size)
                meter[WORK] += 100.0 * size
                used = _settle(raw, raw_weight, size, new_score, new_weight, begin, logs)
            made, kept = made + size, k - new_k0 + 1
        new_score[used], new_weight[used] = inf, dead
        used += 1
        new_start[k - new_k0 + 1] = used
        mass = zero(logs)
        if lower:
            for i in range(begin, used):
                new_beyond[i], mass = mass, plus(mass, new_weight[i], logs)
        else:
            for i in range(used - 1, begin - 1, -1):
                new_beyond[i] = mass = plus(mass, new_weight[np.uint64(i)], logs)
    grown = new_k0, new_start[: kept + 1], new_score, new_weight, new_beyond, window[0], window[1]
    return grown, float(made)


@inner
def _forecast(
    widths: Floats, done: int, states: float, branching: float, growth: float
) -> tuple[float, float, float]:
    """From the last cell's effect, guess the states made by the next cell and by all those left,
    and the states kept at the end. `widths` ends with that of the cell streamed in the join.

    Live states fill a ball, so the d-th cell multiplies them by about its width times
    ``sqrt(pi / (2d + 1))``. Where scores merge, growth slows faster than that.
    """
    merging = growth < 0.8 * branching
    upcoming = made = 0.0
    for d in range(done + 1, len(widths) + 1):
        age = (2 * done + 1) / (2 * d + 1)
        if done < 2:
            factor = keep = max(widths[d - 1] * sqrt(pi / (2 * d + 1)), 1.0)
        else:
            scale = widths[d - 1] / widths[done - 1] * sqrt(age)
            factor = 1 + max(branching - 1, 0.0) * scale
            keep = 1 + max(growth - 1, 0.0) * (scale * age if merging else scale)
        if d == len(widths):
            made += states * factor * (JOIN_WORK / STATE_WORK)
        else:
            upcoming = upcoming or states * factor
            made, states = made + states * factor, min(states * keep, 1e100)
    return upcoming, made, states


@kernel
def summarise(
    cells: Cells,
    order: Ints,
    twice: bool,
    top: float,
    lower: bool,
    logs: Logs,
    meter: Floats,
    stop: Ints,
) -> Half:
    """Summarise the first half of the cells in `order`; with an odd number, the last is streamed.

    `twice` says that another such half is to follow. If the work is forecast to pass the meter's
    limits, the meter says so and the result is void.
    """
    n, depth, means, first, start, score = cells
    count, copies = len(order) // 2, 2.0 if twice else 1.0
    live, floor = _envelopes(cells, top)
    spans, least = _least_of_rest(cells, order, live, floor, top, meter)
    widths = np.empty(count + 1)
    for i in range(count + 1):
        j = order[i if i < count else len(order) - 1]
        widths[i] = max(live[2 * j + 1] - live[2 * j], 1) if i < count or len(order) % 2 else 1
    # With no cell yet, there is one list, of one state.
    edges, scores, weights, beyond = np.empty(2, np.int64), np.empty(2), np.empty(2), np.empty(2)
    sure = poisson_table(int(n * 0), int(n * 0), 0.0, logs)
    edges[0], edges[1], scores[0], scores[1] = 0, 2, 0.0, inf
    weights[0], weights[1] = sure[0], zero(logs)
    beyond[0], beyond[1] = weights[int(lower)], weights[1 - int(lower)]
    half = edges[0], edges, scores, weights, beyond, edges[0], sure
    mean, states, branching, growth, checked, upcoming = 0.0, 1.0, 1.0, 1.0, 0.0, 0.0
    for i in range(count):
        if meter[REFUSED]:
            break
        if i < 16 or meter[WORK] > 1.1 * checked:
            upcoming, made, last = _forecast(widths, i, states, branching, growth)
            checked, unit = meter[WORK], STATE_WORK * slowdown(logs)
            work, memory = made * unit * copies, last * _STATE_BYTES * copies
            stake, limit = checked + upcoming * unit, meter[WORK_LIMIT]
            believed = min(max(limit / _PATIENCE, 2e5), limit / 4)
            if stake > believed or (stake > 1e7 and work > 1e6 * limit):
                afford(meter, work, memory)
            elif checked + work < limit:
                afford(meter, work, 0.0)
            if meter[REFUSED]:
                break
        j = order[i]
        mean += means[j]
        low = int(window_edge(float(n), mean, depth, -1.0))
        high = int(window_edge(float(n), mean, depth, 1.0))
        f = score[start[j] : start[j + 1]]
        w = poisson_table(first[j], first[j] + len(f) - 1, means[j], logs)
        cell = first[j], live[2 * j] - start[j], live[2 * j + 1] - start[j], f, w
        rest = n - spans[3 * i + 4] + 1, n - spans[3 * i + 3] + 1, n + spans[3 * i + 5], least
        window = low, poisson_table(low, high, mean, logs)
        meter[WORK] += 500 + 2.0 * (high - low) * slowdown(logs)
        spare = (meter[BYTE_LIMIT] - meter[BYTES]) / _STATE_BYTES - 2 * states
        most = min(states * len(f) + high - low + 2, spare)
        room, made, before = 2 * upcoming + high - low + 1000, -1.0, half
        while made < 0 and not meter[REFUSED]:
            size = int(max(min(room, most), 0.0))
            half, made = _add_cell(before, cell, rest, window, size, top, lower, logs, meter, stop)
            if made < 0 and room >= most:
                meter[REFUSED] = TOO_BIG
            room *= 4
        now = max(float(half[1][-1] - len(half[1]) + 1), 1.0)
        branching, growth, states = made / states, now / states, now
    meter[BYTES] += _STATE_BYTES * states
    return half
