"""The network of a two-way table, built one cell at a time.

The table is filled column by column, and each column from the top. What is left of the row totals
and of the column is a node; the next cell's count is an edge, with a score and a hypergeometric
chance. The last row and the last column are forced, and ride on the edges before them. Rows of one
kind (see `cells`) are kept sorted, which merges nodes.

An edge is left out if every table through it lies beyond the threshold, judged by the least score
on the way there and a lower bound on the rest. Its chance goes straight into the p-value. What
remains is a small network, about the shadow of the region in which the test accepts.
"""

from math import inf, log
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactstats._common.budget import Budget, Declined
from exactstats._engines.jit import Floats, Ints, inner, kernel
from exactstats._engines.network.cells import FIRST, LAST, ORIGIN, Scores
from exactstats._engines.network.fourfold import outwards
from exactstats._engines.network.lists import nothing, plus, times, unit
from exactstats._engines.network.paths import EDGE_BYTES, NODE_BYTES, Network
from exactstats._engines.network.sizes import layer_sizes

_CUT = 1e-16
"""It carries a guarantee: in each layer, an edge is cut only if it holds under this share of the
p-value, divided among the layer's nodes. What is lost is of the order of the rounding."""

_KEY_BITS = 62

# Tuning: operations for each count that is tried, edge and node; and between two forecasts.
_STEP, _EDGE, _NODE, _IN_LOGS = 2.0, 20.0, 70.0, 8.0
_STRIDE = 1e7
_CACHED, _FAR_EDGE = 2**18, 50.0  # past so many nodes in a level, an edge costs this much more
_FORECAST_FROM = 3e6  # a smaller network is not worth one

REACH, LEAST, MOST = 0, 1, 2
"""What is known of a node: the chance of coming to it, and the least and most score on the way."""


LAYER, NEXT, NODES, ROOM = 0, 1, 2, 3
"""Where the building stands: the layer, its next node, the nodes made, and what the next needs."""


class Growing(NamedTuple):
    """The arrays of a network that is being built."""

    cursor: Ints
    shift: Ints
    """A node's key packs the rows' remainders, each from the first count of its window, and then
    what the column has had. Field k begins at bit ``shift[k]``."""
    level: Ints
    key: Ints
    state: Floats
    start: Ints
    slots: NDArray[np.int32]
    """A hash table of the newest level's nodes. Older nodes count as empty slots."""
    child: NDArray[np.int32]
    score: Floats
    weight: Floats


class Rule(NamedTuple):
    """Which edges a table's network needs."""

    sure: float
    """With this score by the table's end, a path is sure to lie beyond the ties."""
    needed: float
    """With less than this by the table's end, it is sure to fall short of them."""
    at_least: float
    """A lower bound on the p-value."""
    logs: bool
    room: float
    """How far the table's score can rise above its least before it is sure."""


def network_of(
    scores: Scores, rule: Rule, entry: Floats, held: float, budget: Budget
) -> tuple[Network | None, float]:
    """A table's network, or None if no path is left; and the chance of the edges left out.

    `entry` is the state of the first node, and becomes that of the last. `held` bytes are taken.
    """
    r, c = scores.cell.shape[:2]
    cursor, layers, size = np.zeros(4, np.int64), (r - 1) * (c - 1), 2048
    net = Growing(
        cursor,
        np.empty(r + 2, np.int64),
        np.empty(layers + 2, np.int64),
        np.empty(size, np.int64),
        np.empty((size, 3)),
        np.empty(size + 1, np.int64),
        np.zeros(2 * size, np.int32),
        np.empty(4 * size, np.int32),
        np.empty(4 * size),
        np.empty(4 * size),
    )
    net.state[0], left_out, begun, sizes = entry, nothing(rule.logs), budget.spent, None
    while True:
        left_out, spent = _fill(scores, rule, net, left_out)
        if net.shift[-1] > _KEY_BITS:
            raise Declined("the rows have too many possible remainders for the network")
        layer, v, nodes, room = cursor.tolist()
        edges = int(net.start[v])
        budget.spend(spent, "the network")
        taken = held + NODE_BYTES * (nodes + room) + EDGE_BYTES * (edges + room)
        budget.require(0, taken, "the network")
        if layer == layers:
            break
        if budget.spent > begun + _FORECAST_FROM:
            sizes = _forecast(scores, rule, left_out) if sizes is None else sizes
            work, memory = _to_come(sizes, net, rule.logs)
            budget.require(work, taken + memory, "the network")
        net = _with_room(net)
    if nodes == v:
        return None, left_out
    entry[:], net.start[nodes] = net.state[v], edges
    parts = net.start[: nodes + 1], net.child[:edges], net.score[:edges], net.weight[:edges]
    return Network(net.level, *parts), left_out


def _forecast(scores: Scores, rule: Rule, left_out: float) -> Floats:
    """`layer_sizes`, out to the threshold or to where the weights are cut, whichever is nearer."""
    at_least = max(rule.at_least, left_out)
    squared = min(rule.room, -2 * (log(_CUT) + (at_least if rule.logs else log(at_least))))
    margins = scores.rows.tolist(), scores.columns.tolist(), scores.kind.tolist()
    sizes = np.array(layer_sizes(*margins, max(squared, 0.0) ** 0.5))
    if len(scores.columns) < 4:  # few of the last edges then reach the threshold, and are kept
        sizes[-1, 1] = 0
    return sizes


def _to_come(sizes: Floats, net: Growing, logs: bool) -> tuple[float, float]:
    """The operations and bytes still to come, up to the first pass of the lists over the edges.
    The forecast is corrected, with caution, by how it has fared so far."""
    layer, v, made, _ = net.cursor.tolist()
    begin = int(net.level[layer])
    shortfall = net.start[begin] / max(sizes[:layer, 1].sum(), 1.0)
    nodes, edges = sizes.T[:2] * 0.8 * min(max(shortfall, 0.7) ** 0.8, 10)
    more_edges = max(edges.sum() - net.start[v], 0.0)
    steps = 16 * float(nodes[layer + 1 :] @ sizes[layer + 1 :, 2])
    work = _NODE * max(nodes.sum() - v, 0.0) + _STEP / 2 * steps + 3 * _EDGE * more_edges
    memory = NODE_BYTES * max(nodes.sum() - made, 0.0) + EDGE_BYTES * more_edges
    return work * (_IN_LOGS / 2 if logs else 1), memory


def _with_room(net: Growing) -> Growing:
    """The network in arrays that have room for its next node. numpy takes those of 4 MiB or more
    in huge pages, which are far quicker to fill; what is never written costs nothing."""

    def longer(old: Any, used: int, size: int) -> Any:
        new = np.empty((size, *old.shape[1:]), old.dtype)
        new[:used] = old[:used]
        return new

    def larger(size: int) -> int:
        return max(3 * size, 2**15 if size < 2**14 else 2**20)

    cursor, shift, level, key, state, start, slots, child, score, weight = net
    layer, v, nodes, room = cursor.tolist()
    edges, end = int(start[v]), int(level[layer + 1])
    if nodes + room > len(key):
        size = larger(nodes + room)
        key, state = longer(key, nodes, size), longer(state, nodes, size)
        start = longer(start, v + 1, size + 1)
    if edges + room > len(child):
        child, score, weight = (longer(a, edges, larger(edges + room)) for a in net[-3:])
    if 2 * (nodes - end + room) > len(slots):
        slots = np.zeros(2 ** (6 * (nodes - end + room)).bit_length(), np.int32)
        _enter(key, end, nodes, slots)
    return Growing(cursor, shift, level, key, state, start, slots, child, score, weight)


@inner
def _slot(key: int, size: int) -> int:
    """Fibonacci hashing into a table of this size, in products that fit 63 bits."""
    folded = (key ^ ((key >> 31) * 2654435761 >> 13)) & 0x7FFFFFFF
    return ((folded * 2654435761) & 0xFFFFFFFF) * size >> 32


@kernel
def _enter(key: Ints, begin: int, end: int, slots: NDArray[np.int32]) -> None:
    for u in range(begin, end):
        at = _slot(key[u], len(slots))
        while slots[at]:
            at = (at + 1) & (len(slots) - 1)
        slots[at] = u


@inner
def _begin(scores: Scores, net: Growing) -> None:
    """Lay out the keys, and make the first node."""
    rows, columns, rest, shift = scores.rows, scores.columns, scores.rest, net.shift
    r, above = len(rows), 0
    shift[0] = net.key[0] = net.start[0] = net.level[0] = 0
    net.level[1] = net.cursor[NODES] = 1
    for k in range(r + 1):
        widest = 0
        for j in range(len(columns)):
            if k < r:
                widest = max(widest, min(rest[k, j, LAST], rows[k]) - rest[k, j, FIRST])
            else:
                widest = max(widest, min(columns[j], above))
        above += rows[k] if k < r - 2 else 0
        shift[k + 1] = shift[k]
        while widest:
            shift[k + 1], widest = shift[k + 1] + 1, widest >> 1
        if k < r and shift[k + 1] <= _KEY_BITS:
            net.key[0] += (rows[k] - rest[k, 0, FIRST]) << shift[k]


@kernel
def _fill(scores: Scores, rule: Rule, net: Growing, left_out: float) -> tuple[float, float]:
    """Give nodes their edges until the table is full, or room or time is short. Return the chance
    that has been left out, and the operations."""
    rows, columns, kind, cell, rest, values = scores
    cursor, shift, level, key, state, start, slots, child, score, weight = net
    if cursor[NODES] == 0:
        _begin(scores, net)
    r, logs, spent = len(rows), rule.logs, 0.0
    layer, v, nodes = cursor[LAYER], cursor[NEXT], cursor[NODES]
    left, after, cut = np.empty(r, np.int64), np.empty(r, np.int64), log(_CUT) if logs else _CUT

    while layer < len(level) - 2 and shift[r + 1] <= _KEY_BITS:
        i, j, begin, end = layer % (r - 1), layer // (r - 1), level[layer], level[layer + 1]
        ends, closes = i == r - 2, j == len(columns) - 2
        own, own_rest = cell[i, j, ORIGIN], rest[i, j + 1, ORIGIN]
        forced, forced_rest = cell[i + 1, j, ORIGIN], rest[i + 1, j + 1, ORIGIN]
        moved_from, moved_to = kind[i], i + 2 if ends else i + 1  # the fields that an edge changes
        unmoved = (1 << shift[r]) - (1 << shift[moved_to]) + (1 << shift[moved_from]) - 1
        needed = rule.needed if ends and closes else -inf
        share = cut - log(end - begin + 1) if logs else cut / (end - begin + 1)

        while v < end and spent < _STRIDE:
            # The node: the cell is the corner of a 2 x 2 table, with `pool` in the rows below.
            packed, floor, pool = key[v], state[v, LEAST], 0
            for k in range(r):
                column = j + 1 if k < i else j
                left[k] = (packed >> shift[k]) & ((1 << (shift[k + 1] - shift[k])) - 1)
                left[k] += rest[k, column, FIRST]
                pool += left[k] if k > i else 0
                if (k < i and not closes) or (k > i and not ends):
                    floor += values[rest[k, column, ORIGIN] + left[k]]
            had = packed >> shift[r]
            row, col = left[i], columns[j] - had
            spare = pool - col  # with the count, what the rows below have after this column
            first = max(cell[i, j, FIRST], row - rest[i, j + 1, LAST], -spare)
            last = min(cell[i, j, LAST], row - rest[i, j + 1, FIRST], col)
            if ends:
                first = max(first, col - cell[i + 1, j, LAST], rest[i + 1, j + 1, FIRST] - spare)
                last = min(last, col - cell[i + 1, j, FIRST], rest[i + 1, j + 1, LAST] - spare)
            edges, room = start[v], max(last - first + 1, 0)
            cursor[ROOM] = room
            if edges + room > len(child) or nodes + room > len(key):
                break
            if 2 * (nodes - end + room) > len(slots):
                break

            # Its edges: walk both ways from the likeliest count. The least total is convex in the
            # count, so once it passes the limit and rises, all that lies further out is sure.
            reach, least, most = state[v, REACH], state[v, LEAST], state[v, MOST]
            small = times(
                max(rule.at_least, left_out), share - reach if logs else share / reach, logs
            )
            tiny, limit, short = min(small, cut), rule.sure - floor, needed - most
            mode = int((row + 1.0) * (col + 1.0) / (row + pool + 2.0))
            mode = max(min(mode, row, col), -spare)
            total = leak = nothing(logs)
            tried = 0
            for step in (1, -1):
                x, w, before = mode, unit(logs), inf
                a, b, c, d = float(row - x), float(col - x), float(x), float(spare + x)
                if step < 0:
                    w = log(c * d / ((a + 1) * (b + 1))) if logs else c * d / ((a + 1) * (b + 1))
                    x, a, b, c, d = x - 1, c - 1, d - 1, a + 1, b + 1
                far = last if step > 0 else first
                while w > tiny and step * (far - x) >= 0:
                    s = whole = inf
                    if first <= x <= last:
                        s, onward = (
                            values[np.uint64(own + x)],
                            values[np.uint64(own_rest + row - x)],
                        )
                        if ends:
                            s += values[np.uint64(forced + col - x)]
                            onward += values[np.uint64(forced_rest + spare + x)]
                        whole = s + onward
                    if whole < limit:
                        total = plus(total, w, logs)
                        if whole >= short and w > small:
                            child[edges], weight[edges] = x - first, w
                            score[edges], edges = whole if closes else s, edges + 1
                    elif whole > before:
                        break
                    else:
                        leak = plus(leak, w, logs)
                    c, d, before, tried = c + 1, d + 1, whole, tried + 2
                    w = w + log(a * b / (c * d)) if logs else w * (a * b / (c * d))
                    x, a, b = x + step, a - 1, b - 1
                further, steps = outwards(a, b, c, d, w, tiny, logs)
                leak, tried = plus(leak, further, logs), tried + steps
            total = plus(total, leak, logs)
            scale = -total if logs else 1 / total
            left_out = plus(left_out, times(reach, times(leak, scale, logs), logs), logs)
            spent += (_STEP / 2 * tried + _NODE) * (_IN_LOGS if logs else 1.0)
            spent += (_EDGE + (_FAR_EDGE if nodes - end > _CACHED else 0.0)) * (edges - start[v])

            # Their children.
            for e in range(start[v], edges):
                x = first + child[e]
                new = packed & unmoved if ends else (packed & unmoved) + ((had + x) << shift[r])
                if not closes:  # else the rows that are done leave no trace
                    left[i], left[i + 1] = row - x, spare + x
                    for k in range(moved_from, moved_to):
                        at = k
                        while at > kind[k] and after[at - 1] > left[k]:
                            after[at], at = after[at - 1], at - 1
                        after[at] = left[k]
                    for k in range(moved_from, moved_to):
                        new += (after[k] - rest[k, j + 1, FIRST]) << shift[k]
                at = _slot(new, len(slots))
                u = slots[np.uint64(at)]
                while u >= end and key[np.uint64(u)] != new:
                    at = (at + 1) & (len(slots) - 1)
                    u = slots[np.uint64(at)]
                if u < end:
                    slots[at], key[nodes], child[e] = nodes, new, nodes
                    state[nodes, REACH], state[nodes, LEAST] = nothing(logs), inf
                    state[nodes, MOST], nodes = -inf, nodes + 1
                else:
                    child[e] = u
                to, weight[e] = np.uint64(child[e]), times(weight[e], scale, logs)
                state[to, REACH] = plus(state[to, REACH], times(reach, weight[e], logs), logs)
                state[to, LEAST] = min(state[to, LEAST], least + score[e])
                state[to, MOST] = max(state[to, MOST], most + score[e])
            v += 1
            start[v] = edges
        if v < end:
            break
        layer += 1
        level[layer + 1] = nodes
    cursor[LAYER], cursor[NEXT], cursor[NODES] = layer, v, nodes
    return left_out, spent
