"""One stage's layer of the network: from the partial sums before it to those after it.

A node is a partial sum of steps. Every path into it adds to its weight, but few edges are kept:

- a move after which the total is out of reach is no edge at all;
- an edge that carries less than a floor is cut, and what it carried is reported;
- if every path through an edge is sure to pass the observed score, its weight flows on as *sure*
  weight, and the edge is not stored.

The edges that remain join the *open* nodes, and are about the shadow of the acceptance region.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from exactstats._engines.jit import Floats, Ints, inner, kernel
from exactstats._engines.weights import Logs, plus, times, zero

_SCATTER = 2654435761  # 2**32 over the golden ratio


class Moves(NamedTuple):
    """A stage's moves, and the least and greatest partial sums that may follow them."""

    step: Ints
    score: Floats
    weight: Floats
    low: Ints
    high: Ints


class Nodes(NamedTuple):
    """Partial sums, with the weight of all the paths into each, the weight of those that are sure
    to pass, and the least score of the others. That score is finite where a node is open."""

    sums: Ints
    whole: Floats
    sure: Floats
    least: Floats


class Survey(NamedTuple):
    """The range of moves to try from each node, and the box in which the next nodes lie."""

    begin: Ints
    end: Ints
    corner: Ints
    extent: Ints
    complete: bool  # whether every move in a range keeps the total in reach


@inner
def _first_from(step: Ints, d: int, sign: int, value: int, begin: int, end: int) -> int:
    """The first move from `begin` with ``sign * step[:, d] >= value``. That column ascends."""
    if begin == end or sign * step[begin, d] >= value:
        return begin
    if sign * step[end - 1, d] < value:
        return end
    guess = begin + value - sign * step[begin, d]  # right where the steps go up by one
    if guess < end and sign * step[guess - 1, d] < value <= sign * step[guess, d]:
        return guess
    while begin < end:
        middle = (begin + end) // 2
        if sign * step[middle, d] < value:
            begin = middle + 1
        else:
            end = middle
    return begin


@kernel
def survey(sums: Ints, moves: Moves) -> tuple[Ints, Ints, Ints, Ints, bool, int, float]:
    """The fields of a `Survey`; then the moves to try in all, and the points in the box."""
    step, low, high = moves.step, moves.low, moves.high
    size, dims = sums.shape
    begin, end = np.zeros(size, np.int64), np.full(size, len(step), np.int64)
    corner, extent = np.zeros(dims, np.int64), np.zeros(dims, np.int64)
    complete, box = True, 1.0
    for d in range(dims):
        rises = falls = True
        shortest = longest = step[0, d]
        for m in range(1, len(step)):
            rises = rises and step[m, d] >= step[m - 1, d]
            falls = falls and step[m, d] <= step[m - 1, d]
            shortest, longest = min(shortest, step[m, d]), max(longest, step[m, d])
        lowest = highest = sums[0, d]
        for v in range(size):
            lowest, highest = min(lowest, sums[v, d]), max(highest, sums[v, d])
        corner[d] = max(lowest + shortest, low[d])
        extent[d] = max(min(highest + longest, high[d]) - corner[d] + 1, 0)
        box *= extent[d]
        if lowest + shortest >= low[d] and highest + longest <= high[d]:
            continue
        if not (rises or falls):
            complete = False
            continue
        sign, near, far = (1, low[d], high[d]) if rises else (-1, high[d], low[d])
        for v in range(size):
            begin[v] = _first_from(step, d, sign, sign * (near - sums[v, d]), begin[v], end[v])
            end[v] = _first_from(step, d, sign, sign * (far - sums[v, d]) + 1, begin[v], end[v])
    tries = 0
    for v in range(size):
        tries += end[v] - begin[v]
    return begin, end, corner, extent, complete, tries, box


@inner
def _in_reach(sums: Ints, v: int, m: int, moves: Moves) -> bool:
    for d in range(sums.shape[1]):
        if not moves.low[d] <= sums[v, d] + moves.step[m, d] <= moves.high[d]:
            return False
    return True


@inner
def _keys(points: Ints, origin: Ints, extent: Ints) -> Ints:
    """Number the points of a box in order, so that a step adds the same to any point's key."""
    keys = np.zeros(len(points), np.int64)
    for i in range(len(points)):
        for d in range(len(extent)):
            keys[i] = keys[i] * extent[d] + points[i, d] - origin[d]
    return keys


@inner
def _slot(key: int, table: Ints, keys: Ints, bits: int) -> int:
    """Where `key` is, or belongs, in a hash table that holds node numbers from 1."""
    slot = (((key ^ key >> 31) & 0x7FFFFFFF) * _SCATTER & 0xFFFFFFFF) >> 32 - bits
    while table[slot] and keys[table[slot] - 1] != key:
        slot = (slot + 1) & (1 << bits) - 1
    return slot


@kernel
def advance(
    nodes: Nodes,
    moves: Moves,
    found: Survey,
    floor: float,
    limit: float,
    room: tuple[int, int, int],
    logs: Logs,
    stop: Ints,
) -> tuple[Ints, Floats, Floats, Floats, Ints, Ints, Floats, Ints, float, bool]:
    """The next `Nodes`' fields; the stored edges, as each open node's first, then their children,
    scores and moves; the weight under `floor` that was cut; and whether there was room.

    A path that scores over `limit` is sure to pass. `room` is the most nodes, the most edges, and
    the bits of the hash table's size, or 0 for a table with a slot for each point of the box.
    """
    most_nodes, most_edges, bits = room
    sums, step, score, weight = nodes.sums, moves.step, moves.score, moves.weight
    dims = sums.shape[1]
    from_node = _keys(sums, found.corner - step[0], found.extent)
    by_move = _keys(step, step[0], found.extent)
    box = 1
    for d in range(dims):
        box *= found.extent[d]
    table, keys = np.zeros(1 << bits if bits else box, np.int64), np.empty(most_nodes, np.int64)
    new_sums = np.empty((most_nodes, dims), np.int64)
    whole, sure, least = np.empty(most_nodes), np.empty(most_nodes), np.empty(most_nodes)
    start = np.zeros(len(sums) + 1, np.int64)
    child, taken = np.empty(most_edges, np.int64), np.empty(most_edges, np.int64)
    size = edges = parents = 0
    cut, fits = zero(logs), True

    for v in range(len(sums)):
        begin, end = found.begin[v], found.end[v]
        all_in, sure_in, so_far = nodes.whole[v], nodes.sure[v], nodes.least[v]
        if stop[0] or (size + end - begin > most_nodes and most_nodes < box):
            fits = False
        if not fits or (so_far < inf and edges + end - begin > most_edges):
            fits = False
            break
        for m in range(begin, end):
            if not (found.complete or _in_reach(sums, v, m, moves)):
                continue
            carried = times(all_in, weight[m], logs)
            if carried < floor:
                cut = plus(cut, carried, logs)
                continue
            key = from_node[v] + by_move[m]
            slot = _slot(key, table, keys, bits) if bits else key
            u = table[slot] - 1
            if u < 0:
                u, size = size, size + 1
                table[slot], keys[u] = size, key
                whole[u], sure[u], least[u] = zero(logs), zero(logs), inf
                for d in range(dims):
                    new_sums[u, d] = sums[v, d] + step[m, d]
            whole[u] = plus(whole[u], carried, logs)
            if so_far + score[m] > limit:
                sure[u] = plus(sure[u], carried, logs)
            else:
                sure[u] = plus(sure[u], times(sure_in, weight[m], logs), logs)
                least[u] = min(least[u], so_far + score[m])
                child[edges], taken[edges], edges = u, m, edges + 1
        if so_far < inf:
            parents += 1
            start[parents] = edges

    opened = 0
    for u in range(size):  # the keys are spent, and make room for the open nodes' own numbers
        keys[u] = opened
        if least[u] < inf:
            opened += 1
    children, scores = np.empty(edges, np.int64), np.empty(edges)
    for e in range(edges):
        children[e], scores[e] = keys[child[e]], score[taken[e]]
    return (
        new_sums[:size], whole[:size], sure[:size], least[:size],
        start[: parents + 1], children, scores, taken[:edges], cut, fits,
    )  # fmt: skip
