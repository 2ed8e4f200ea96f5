"""The tables that share given margins (a fibre), listed or drawn cell by cell.

Cells are filled in order, and each marginal cell remembers what it has left. A cell takes at most
the least that any of its margins has left. It takes at least what one of them could not place in
its later cells, were each of those filled to its own upper bound; this forces a margin's last cell.
The bounds are necessary but, beyond two dimensions, not sufficient, so a path may die.

Listing walks every path. Probing walks a few at random and multiplies the widths that it meets,
which estimates the size of the tree without bias (Knuth). Sampling walks one path with chances
close to the null's, and returns the ratio of the two as the table's weight. For
those chances it keeps a mean for every unfilled cell, which starts at the null's fit and is scaled
to what the margins have left as the path goes.

A `Layout` is ``(groups, places, ends, members)``. Cell i lies in the marginal cells `groups[i]`,
and the later cells of its k-th are ``members[places[i, k] + 1 : ends[groups[i, k]]]``.
"""

from math import exp, inf, log
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from exactstats._engines.jit import Floats, Ints, inner, kernel
from exactstats._engines.numerics import log_poisson

Layout: TypeAlias = tuple[NDArray[Any], NDArray[Any], NDArray[Any], NDArray[Any]]

_NEGLIGIBLE = 1e-18
_PASSES = 3  # of rescaling before a draw; more cost time and even out the weights no further


@inner
def _bounds(layout: Layout, left: Ints, i: int) -> tuple[int, int]:
    groups, places, ends, members = layout
    low, high = 0, left[groups[i, 0]]
    for k in range(groups.shape[1]):
        g = groups[i, k]
        unplaced = left[g]
        high = min(high, unplaced)
        j = ends[g] - np.uint64(1)
        while j > places[i, k] and unplaced > low:
            room = unplaced
            for m in range(groups.shape[1]):
                room = min(room, left[groups[members[j], m]])
            unplaced -= room
            j -= np.uint64(1)
        low = max(low, unplaced)
    return low, high


@inner
def _place(groups: NDArray[Any], left: Ints, i: int, count: int) -> None:
    for k in range(groups.shape[1]):
        left[groups[i, k]] -= count


@kernel
def list_tables(
    layout: Layout, left: Ints, path: Ints, depth: int, nodes: int, out: Floats
) -> tuple[int, int, int]:
    """Continue the walk until `out` is full or `nodes` cells have been tried.

    `path` holds each filled cell's count and upper bound, and the first `depth` cells are filled.
    Returns the tables written, the cells tried, and the new depth, which is -1 at the end.
    """
    groups, cells = layout[0], out.shape[1]
    found = tried = 0
    while depth >= 0 and found < len(out) and tried < nodes:
        if depth < cells:
            tried += 1
            low, high = _bounds(layout, left, depth)
            if low <= high:
                path[0, depth], path[1, depth] = low, high
                _place(groups, left, depth, low)
                depth += 1
                continue
        else:
            for i in range(cells):
                out[found, i] = path[0, i]
            found += 1
        depth -= 1
        while depth >= 0 and path[0, depth] == path[1, depth]:
            _place(groups, left, depth, -path[0, depth])
            depth -= 1
        if depth >= 0:
            path[0, depth] += 1
            _place(groups, left, depth, 1)
            depth += 1
    return found, tried, depth


@kernel
def probe(layout: Layout, margins: Ints, uniforms: Floats, cap: float) -> tuple[float, float]:
    """Estimate the cells that listing would try and the tables it would find, from one path for
    each row of `uniforms`. Once the first is sure to pass `cap`, both are infinite."""
    probes, cells = uniforms.shape
    nodes = tables = 0.0
    for row in range(probes):
        left = margins.copy()
        paths = 1.0 / probes
        for i in range(cells):
            nodes += paths
            if nodes > cap:
                return inf, inf
            low, high = _bounds(layout, left, i)
            paths *= max(high - low + 1, 0)
            if paths == 0:
                break
            _place(layout[0], left, i, min(low + int(uniforms[row, i] * (high - low + 1)), high))
        tables += paths
    return nodes, tables


@inner
def _rescale(layout: Layout, left: Ints, means: Floats, i: int, skip: int) -> None:
    """Scale the means of the unfilled cells in each margin of cell i to what it has left."""
    groups, places, ends, members = layout
    for k in range(groups.shape[1]):
        g, first = groups[i, k], places[i, k] + np.uint64(skip)
        total = 0.0
        for j in range(first, ends[g]):
            total += means[members[j]]
        if total > 0:
            ratio = left[g] / total
            for j in range(first, ends[g]):
                means[members[j]] *= ratio


@inner
def _odds(groups: NDArray[Any], left: Ints, i: int, mean: float, scale: float, y: int) -> float:
    """The proposal's chance of y + 1 in cell i over its chance of y: a Poisson's, times the
    share that each margin would have left. These odds fall as y grows."""
    odds = scale * mean / (y + 1)
    for k in range(groups.shape[1]):
        odds *= left[groups[i, k]] - y
    return odds


@inner
def _walk(
    layout: Layout,
    left: Ints,
    fitted: Floats,
    means: Floats,
    chances: Floats,
    rng: Any,
    table: Floats,
    given: bool,
) -> float:
    """Draw `table`, or follow it if `given`; return its log weight, -inf if the path dies."""
    groups = layout[0]
    log_chance, chance = 0.0, 1.0
    for i in range(len(table)):
        low, high = _bounds(layout, left, i)
        if low > high:
            return -inf
        y = low
        if low < high:
            for _ in range(_PASSES):
                _rescale(layout, left, means, i, 0)
            mean = min(max(means[i], low + 0.02), high - 0.02)
            scale = 1.0
            for k in range(groups.shape[1]):
                scale /= left[groups[i, k]] - mean
            # Chances relative to that of `middle`, outwards until they no longer matter.
            middle, centre = int(mean + 0.5), len(chances) // 2
            first = last = middle
            total = term = chances[centre] = 1.0
            while last < high and last - middle < centre - 1 and term > _NEGLIGIBLE * total:
                term *= _odds(groups, left, i, mean, scale, last)
                last += 1
                chances[centre + last - middle] = term
                total += term
            term = 1.0
            while first > low and middle - first < centre and term > _NEGLIGIBLE * total:
                first -= 1
                term /= _odds(groups, left, i, mean, scale, first)
                chances[centre + first - middle] = term
                total += term
            if given:
                y = int(table[i])
                for z in range(min(y, middle), max(y, middle)):
                    log_chance += log(_odds(groups, left, i, mean, scale, z)) * np.sign(y - middle)
                chance /= total
            else:
                y, rest = first, rng.random() * total - chances[centre + first - middle]
                while rest > 0 and y < last:
                    y += 1
                    rest -= chances[centre + y - middle]
                chance *= chances[centre + y - middle] / total
            if chance < 1e-200:
                log_chance, chance = log_chance + log(chance), 1.0
        table[i] = y
        _place(groups, left, i, y)
        _rescale(layout, left, means, i, 1)
    log_weight = -log_chance - log(chance)
    for i in range(len(table)):
        log_weight += log_poisson(table[i], fitted[i])
    return log_weight


@kernel
def draw_weighted(
    layout: Layout,
    margins: Ints,
    fitted: Floats,
    floor: float,
    rng: Any,
    attempts: int,
    out: Floats,
    log_weights: Floats,
    given: bool,
    stop: Ints,
) -> int:
    """Fill `out` with draws, in at most `attempts`, and return how many were made.

    A table whose weight is a fraction of ``exp(floor)`` is kept only that often, and then weighs
    ``exp(floor)`` (rejection control). If `given`, `out` is read instead, and only weighed.
    """
    left, means = margins.copy(), fitted.copy()
    chances = np.empty(2 * (64 + int(12 * margins.max() ** 0.5)))
    found = 0
    for _ in range(attempts):
        if found == len(out) or stop[0]:
            break
        for g in range(len(left)):
            left[g] = margins[g]
        for i in range(len(means)):
            means[i] = fitted[i]
        weight = _walk(layout, left, fitted, means, chances, rng, out[found], given)
        if given or (weight > -inf and (weight >= floor or rng.random() < exp(weight - floor))):
            log_weights[found] = max(weight, floor)
            found += 1
    return found
