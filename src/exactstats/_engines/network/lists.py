"""The kernels of `paths`: sorted lists of scores grow from both ends of a network and meet.

Each node of a level gets a list of the (score, weight) of the paths from one end, with equal
scores merged. A path that passes the threshold even by the cheapest way on needs no score any
more: its weight joins the list's last entry, whose score is infinite. The cheaper side grows
first. The last lists, which would be the longest, are never stored: for one middle node at a time
the shorter is gathered and sorted, and each path of the other side looks up its tail there.

Only positive numbers are added, so a tiny tail is as accurate as a large one. With `logs`, every
weight is held as its logarithm, which is slower but cannot underflow.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactstats._engines.jit import Floats, Ints, inner, kernel
from exactstats._engines.numerics import log_add

SCORE, WEIGHT, TAIL = 0, 1, 2
"""The columns of a list. An entry's tail is its weight and that of all later entries."""

# Tuning: the operations for a path that is sorted or that looks up its tail, and for an edge.
_SORT, _LOOK, _EDGE, _IN_LOGS = 11.0, 2.5, 8.0, 6.0
_SAMPLE = 96  # edges behind a forecast
_GROWN = 1e6  # entries from which a list's growth is projected to the middle

NODE_BYTES, EDGE_BYTES = 56, 40
"""What a network takes, with its edges held in both directions."""


class Side(NamedTuple):
    """The edges that lead from each node towards one end, and what lies that way."""

    start: Ints
    node: NDArray[np.int32]
    score: Floats
    weight: Floats
    least: Floats
    """By node, the least score of a path to the end."""
    mass: Floats
    """By node, the weight of all such paths."""


class Lists(NamedTuple):
    """One level's lists. That of node v begins at ``entry[first[v - base]]``."""

    base: int
    first: Ints
    entry: Floats


class Question(NamedTuple):
    """Totals from `low` up to `high` are ties. Partial scores within `merge` count as one."""

    low: float
    high: float
    merge: float
    logs: bool


@inner
def times(a: float, b: float, logs: bool) -> float:
    """The product of two weights."""
    return a + b if logs else a * b


@inner
def plus(a: float, b: float, logs: bool) -> float:
    """The sum of two weights."""
    return log_add(a, b) if logs else a + b


@inner
def nothing(logs: bool) -> float:
    """The weight 0."""
    return -inf if logs else 0.0


@inner
def unit(logs: bool) -> float:
    """The weight 1."""
    return 0.0 if logs else 1.0


@inner
def _sides(
    start: Ints, child: NDArray[np.int32], score: Floats, weight: Floats, logs: bool
) -> tuple[Side, Side]:
    """The ways back to the first node, and the ways on to the last."""
    nodes, edges = len(start) - 1, len(child)
    place = np.empty(nodes + 2, np.int64)
    past, reach, future, onward = np.empty(nodes), np.empty(nodes), np.empty(nodes), np.empty(nodes)
    place[0] = place[1] = 0
    for v in range(nodes):
        place[v + 2], past[v], reach[v] = 0, inf, nothing(logs)
    past[0], reach[0] = 0.0, unit(logs)
    future[nodes - 1], onward[nodes - 1] = 0.0, unit(logs)
    for v in range(nodes - 2, -1, -1):
        least, mass = inf, nothing(logs)
        for e in range(start[v], start[v + 1]):
            u = child[e]
            place[u + 2] += 1
            least = min(least, score[e] + future[u])
            mass = plus(mass, times(weight[e], onward[u], logs), logs)
        future[v], onward[v] = least, mass
    for v in range(nodes):
        place[v + 2] += place[v + 1]
    parent, back_score, back_weight = np.empty(edges, np.int32), np.empty(edges), np.empty(edges)
    for v in range(nodes):
        for e in range(start[v], start[v + 1]):
            u = child[e]
            at = place[u + 1]
            place[u + 1] = at + 1
            parent[at], back_score[at], back_weight[at] = v, score[e], weight[e]
            past[u] = min(past[u], past[v] + score[e])
            reach[u] = plus(reach[u], times(reach[v], weight[e], logs), logs)
    return (
        Side(place, parent, back_score, back_weight, past, reach),
        Side(start, child, score, weight, future, onward),
    )


@inner
def _end(node: int, logs: bool) -> Lists:
    """The list of a first or last node: the empty path."""
    first, entry = np.empty(2, np.int64), np.empty((2, 3))
    first[0], first[1] = 0, 2
    entry[0, SCORE], entry[0, WEIGHT], entry[0, TAIL] = 0.0, unit(logs), unit(logs)
    entry[1, SCORE], entry[1, WEIGHT], entry[1, TAIL] = inf, nothing(logs), nothing(logs)
    return Lists(node, first, entry)


@inner
def _find(entry: Floats, at: int, end: int, score: float) -> int:
    """The first entry from `at` that has at least this score; or `end`."""
    while at < end:
        middle = (at + end) >> 1
        if entry[middle, SCORE] < score:
            at = middle + 1
        else:
            end = middle
    return at


@inner
def _forecast(
    begin: int, end: int, side: Side, lists: Lists, deep: bool, other: Floats, high: float
) -> tuple[float, float]:
    """About how many paths the nodes from `begin` to `end` would gather, and by how many edges."""
    start, node, score = side.start, side.node, side.score
    base, first, entry = lists
    edges = start[end] - start[begin]
    samples = min((edges + 7) // 8, _SAMPLE)
    paths = ways = 0.0
    for k in range(samples):
        e = start[begin] + int((k + (0.5 + 0.618034 * k) % 1.0) * edges / samples)
        v, after = begin, end
        while v + 1 < after:
            middle = (v + after) >> 1
            v, after = (middle, after) if start[middle] <= e else (v, middle)
        room, u = high - other[v] - score[e], node[e]
        ways += 1
        if side.least[u] < room:
            for far in range(start[u] if deep else 0, start[u + 1] if deep else 1):
                at = (node[far] if deep else u) - base
                left = room - score[far] if deep else room
                paths += _find(entry, first[at], first[at + 1] - 1, left) - first[at]
                ways += 1
    scale = edges / max(samples, 1)
    return paths * scale, ways * scale + 3 * (end - begin)


@inner
def _gather(
    v: int, side: Side, lists: Lists, deep: bool, limit: float, logs: bool, raw: Floats
) -> tuple[int, float]:
    """Put in `raw` the paths from v that score under `limit`; they reach the lists by one edge, or
    if `deep` by two. Return their number, or -1 for want of room, and the weight of the others."""
    start, node, score, weight, least, mass = side
    base, first, entry = lists
    size, sure = 0, nothing(logs)
    for e in range(start[v], start[v + 1]):
        u = node[e]
        if not score[e] + least[u] < limit:
            sure = plus(sure, times(weight[e], mass[u], logs), logs)
            continue
        for far in range(start[u] if deep else 0, start[u + 1] if deep else 1):
            s, w, own = score[e], weight[e], u - base
            if deep:
                s, w, own = s + score[far], times(w, weight[far], logs), node[far] - base
            at = first[own]
            if size + first[own + 1] - at > len(raw):
                return -1, sure
            while entry[at, SCORE] + s < limit:
                raw[size, SCORE] = entry[at, SCORE] + s
                raw[size, WEIGHT] = times(entry[at, WEIGHT], w, logs)
                size, at = size + 1, at + 1
            sure = plus(sure, times(w, entry[at, TAIL], logs), logs)
    return size, sure


@inner
def _shell_sort(entry: Floats, begin: int, end: int) -> None:
    gap = end - begin
    while gap > 1:
        gap = max(gap * 4 // 9 | 1, 1)
        for k in range(begin + gap, end):
            s, w, at = entry[k, SCORE], entry[k, WEIGHT], k
            while at - gap >= begin and entry[at - gap, SCORE] > s:
                entry[at, SCORE], entry[at, WEIGHT] = (
                    entry[at - gap, SCORE],
                    entry[at - gap, WEIGHT],
                )
                at -= gap
            entry[at, SCORE], entry[at, WEIGHT] = s, w


@inner
def _arrange(
    raw: Floats, size: int, sure: float, ask: Question, slot: Ints, entry: Floats, begin: int
) -> int:
    """Write `size` rows of `raw` as a list at ``entry[begin]``; return where its last entry is.

    A pass into buckets leaves little to the insertion sort that merges equal scores. A crowded
    bucket is sorted first, so that clustered scores cannot make the work quadratic.
    """
    merge, logs = ask.merge, ask.logs
    if size > 8:
        low, high = inf, -inf
        for k in range(size):
            low, high = min(low, raw[k, SCORE]), max(high, raw[k, SCORE])
            slot[k + 1] = 0
        scale = (size - 1) / (high - low + merge)
        for k in range(size):
            slot[int((raw[k, SCORE] - low) * scale) + 1] += 1
        slot[0], crowd = begin, 0
        for k in range(size):
            crowd = max(crowd, slot[k + 1])
            slot[k + 1] += slot[k]
        for k in range(size):
            bucket = int((raw[k, SCORE] - low) * scale)
            at = slot[bucket]
            slot[bucket] = at + 1
            entry[at, SCORE], entry[at, WEIGHT] = raw[k, SCORE], raw[k, WEIGHT]
        for k in range(size if crowd > 200 else 0):
            at = slot[k - 1] if k else begin
            if slot[k] - at > 200:
                _shell_sort(entry, at, slot[k])
    else:
        for k in range(size):
            entry[begin + k, SCORE], entry[begin + k, WEIGHT] = raw[k, SCORE], raw[k, WEIGHT]
    end = begin
    for k in range(begin, begin + size):
        s, w, at = entry[k, SCORE], entry[k, WEIGHT], end
        while at > begin and entry[at - 1, SCORE] > s + merge:
            at -= 1
        if at > begin and entry[at - 1, SCORE] >= s - merge:
            entry[at - 1, WEIGHT] = plus(entry[at - 1, WEIGHT], w, logs)
            continue
        for move in range(end, at, -1):
            entry[move, SCORE], entry[move, WEIGHT] = (
                entry[move - 1, SCORE],
                entry[move - 1, WEIGHT],
            )
        entry[at, SCORE], entry[at, WEIGHT], end = s, w, end + 1
    entry[end, SCORE], entry[end, WEIGHT], entry[end, TAIL] = inf, nothing(logs), sure
    for k in range(end - 1, begin - 1, -1):
        sure = plus(sure, entry[k, WEIGHT], logs)
        entry[k, TAIL] = sure
    return end


@inner
def _extend(
    begin: int,
    end: int,
    side: Side,
    lists: Lists,
    other: Floats,
    ask: Question,
    expected: int,
    memory: float,
    stop: Ints,
) -> Lists:
    """The lists of the next level. Their `base` is -1 if they do not fit in `memory`."""
    first, entry = np.empty(end - begin + 1, np.int64), np.empty((expected, 3))
    raw, slot = np.empty((256, 2)), np.empty(257, np.int64)
    first[0], v = 0, begin
    while v < end:
        used = first[v - begin]
        size, sure = _gather(v, side, lists, len(stop) < 0, ask.high - other[v], ask.logs, raw)
        if stop[0] or 24.0 * (used + 4 * len(raw)) > memory:
            return Lists(-1, first, entry)
        if size < 0:
            raw, slot = np.empty((4 * len(raw), 2)), np.empty(4 * len(raw) + 1, np.int64)
            continue
        if used + size >= len(entry):
            if 60.0 * (used + size) > memory:
                return Lists(-1, first, entry)
            before, entry = entry, np.empty((3 * (used + size) // 2 + 1, 3))
            for k in range(used):
                for column in range(3):
                    entry[k, column] = before[k, column]
        first[v - begin + 1] = _arrange(raw, size, sure, ask, slot, entry, used) + 1
        v += 1
    return Lists(begin, first, entry)


@inner
def _look_up(
    v: int,
    side: Side,
    lists: Lists,
    deep: bool,
    ask: Question,
    short: Floats,
    size: int,
    slot: Ints,
    stop: Ints,
) -> tuple[float, float]:
    """Pair the paths from v with the `short` list: the weights beyond the ties, and of the ties."""
    start, node, score, weight, least, mass = side
    base, first, entry = lists
    low, high, merge, logs = ask
    lowest, buckets = short[0, SCORE], 3 * size
    scale = (buckets - 1) / (short[size - 1, SCORE] - lowest + merge)
    for k in range(buckets + 2):
        slot[k] = 0
    for k in range(size):
        slot[int((short[k, SCORE] - lowest) * scale) + 1] += 1
    for k in range(buckets + 1):
        slot[k + 1] += slot[k]  # the entries in earlier buckets

    limit, last, width = high - lowest, float(buckets), high - low
    beyond = tied = sure = nothing(logs)
    for e in range(start[v], start[v + 1]):
        u = node[e]
        if stop[0] or not score[e] + least[u] < limit:
            sure = plus(sure, times(weight[e], mass[u], logs), logs)
            continue
        for far in range(start[u] if deep else 0, start[u + 1] if deep else 1):
            s, w, own = score[e], weight[e], u - base
            if deep:
                s, w, own = s + score[far], times(w, weight[far], logs), node[far] - base
            k, found = np.uint64(first[own]), nothing(logs)
            while entry[k, SCORE] + s < limit:
                need = low - s - entry[k, SCORE]
                bucket = int(min(max((need - lowest) * scale, 0.0), last))
                at = slot[np.uint64(bucket)]
                at += int(short[np.uint64(at), SCORE] < need)
                if short[np.uint64(at), SCORE] < need + width:  # seldom
                    at = _find(short, at, slot[bucket + 1], need)
                    while short[at, SCORE] < need + width:
                        both = times(entry[k, WEIGHT], short[at, WEIGHT], logs)
                        tied = plus(tied, times(w, both, logs), logs)
                        at += 1
                found = plus(found, times(entry[k, WEIGHT], short[np.uint64(at), TAIL], logs), logs)
                k += np.uint64(1)
            beyond = plus(beyond, times(w, found, logs), logs)
            sure = plus(sure, times(w, entry[k, TAIL], logs), logs)
    return plus(beyond, times(sure, short[0, TAIL], logs), logs), tied


@kernel
def meet(
    level: Ints,
    start: Ints,
    child: NDArray[np.int32],
    score: Floats,
    weight: Floats,
    ask: Question,
    work: float,
    memory: float,
    stop: Ints,
) -> tuple[float, float, float, float]:
    """The weights of the paths beyond the ties and of the ties; and the operations and bytes taken.

    If either of those would pass `work` or `memory`, it is a forecast and the weights are void.
    """
    logs, high = ask.logs, ask.high
    slow = _IN_LOGS if logs else 1.0
    back, forth = _sides(start, child, score, weight, logs)
    fixed = float(NODE_BYTES * len(start) + EDGE_BYTES * len(child))
    spent = slow * _EDGE * len(child)

    # The lists at level a hold the paths from the first node, and those at b the paths to the last.
    a, b = 0, len(level) - 2
    left, right = _end(level[a], logs), _end(level[b], logs)
    shallow = len(stop) < 0  # False, but not as a constant, for which numba would compile again
    while b - a > 3:
        grow_left = _forecast(level[a + 1], level[a + 2], back, left, shallow, forth.least, high)
        grow_right = _forecast(level[b - 1], level[b], forth, right, shallow, back.least, high)
        rightwards = grow_left[0] + grow_left[1] <= grow_right[0] + grow_right[1]
        paths, ways = grow_left if rightwards else grow_right
        k, side, lists = (a + 1, back, left) if rightwards else (b - 1, forth, right)
        other = forth.least if rightwards else back.least
        held = fixed + 24.0 * (left.first[-1] + right.first[-1])
        expected = 1.25 * paths + level[k + 1] - level[k] + 64
        if b - a == 4 and held + 24 * expected > memory / 2:
            break
        cost = slow * (_SORT * paths + _EDGE * ways)
        if spent + cost > work or held + 24 * expected > memory:
            return 0.0, 0.0, spent + cost, held + 24 * expected
        grown = _extend(
            level[k], level[k + 1], side, lists, other, ask, int(expected), memory - held, stop
        )
        spent += cost
        if grown.base < 0:
            return 0.0, 0.0, spent, inf
        if rightwards:
            a, left = k, grown
        else:
            b, right = k, grown
        if grown.first[-1] > _GROWN and b - a > 4:
            # Each side has half of the way to go. Growth slows, so count on its square root.
            growth = max(grown.first[-1] / lists.first[-1], 1.0) ** 0.5
            ahead = min(growth, 4.0) ** min((b - a - 3) // 2, 6)
            if spent + cost * (ahead + (b - a) / 4) > work or 24 * grown.first[-1] * ahead > memory:
                return 0.0, 0.0, spent + cost * (ahead + (b - a) / 4), 24 * grown.first[-1] * ahead

    cost, middle, sort_left = inf, a + 1, shallow
    for k in range(max(a + 1, b - 2), min(a + 2, b - 1) + 1):
        one = _forecast(level[k], level[k + 1], back, left, k - a == 2, forth.least, high)
        two = _forecast(level[k], level[k + 1], forth, right, b - k == 2, back.least, high)
        here = _SORT * 1.3 * min(one[0], two[0]) + _LOOK * max(one[0], two[0])
        here = slow * (here + _EDGE * (one[1] + two[1]))
        if here < cost:
            cost, middle, sort_left = here, k, one[0] <= two[0]
    held = fixed + 24.0 * (left.first[-1] + right.first[-1])
    if spent + cost > work:
        return 0.0, 0.0, spent + cost, held

    near, near_lists, near_deep = back, left, middle - a == 2
    far, far_lists, far_deep = forth, right, b - middle == 2
    if not sort_left:
        near, near_lists, near_deep, far, far_lists, far_deep = (
            far, far_lists, far_deep, near, near_lists, near_deep
        )  # fmt: skip
    raw, short, slot = np.empty((256, 2)), np.empty((257, 3)), np.empty(770, np.int64)
    beyond = tied = nothing(logs)
    v = level[middle]
    while v < level[middle + 1] and not stop[0]:
        size, sure = _gather(v, near, near_lists, near_deep, high - far.least[v], logs, raw)
        if size < 0:
            room = 2 * len(raw)
            if held + 64.0 * room > memory:
                return 0.0, 0.0, spent, held + 64.0 * room
            raw, short = np.empty((room, 2)), np.empty((room + 1, 3))
            slot = np.empty(3 * room + 2, np.int64)
            continue
        if size:
            size = _arrange(raw, size, sure, ask, slot, short, size - size)
            over, equal = _look_up(v, far, far_lists, far_deep, ask, short, size, slot, stop)
            beyond, tied = plus(beyond, over, logs), plus(tied, equal, logs)
        else:
            beyond = plus(beyond, times(sure, far.mass[v], logs), logs)
        v += 1
    return beyond, tied, spent + cost, held
