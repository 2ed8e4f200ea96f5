"""The weight of the paths through a layered network whose scores add up to a threshold or more.

A network has levels of nodes, and between each two a layer of edges. The first level and the last
hold one node each. A path takes one edge of each layer: its score is the sum of their scores, and
its weight the product of their weights. A conditional test is such a network when its outcomes are
the paths, its statistic their score, and their probabilities in proportion to their weights.
"""

from collections.abc import Sequence
from math import exp, inf, log
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from exactstats._common.budget import Budget
from exactstats._common.pvalues import PValue
from exactstats._common.workers import run_kernel
from exactstats._engines.jit import Floats, Ints, kernel
from exactstats._engines.network.lists import EDGE_BYTES, NODE_BYTES, Question, meet
from exactstats._engines.numerics import log_add

FAR = 1e-280
"""A tail under this may have lost digits to underflow, and is found again in logs."""


class Layer(NamedTuple):
    """The edges from one level. Those of its node v are ``start[v]`` up to ``start[v + 1]``.

    Each level numbers its nodes from 0. Weights need not be scaled, nodes may be dead ends, and
    a score may be negative or plus infinity.
    """

    start: Ints
    child: Ints
    score: Floats
    log_weight: Floats


class Network(NamedTuple):
    """Two or more layers in flat arrays, with the nodes numbered through. Level k has the nodes
    from ``level[k]`` up to ``level[k + 1]``. The weights out of a node add up to at most 1."""

    level: Ints
    start: Ints
    child: NDArray[np.int32]
    score: Floats
    weight: Floats


class Tail(NamedTuple):
    """The logs of P(T >= t) and of P(T > t), and of the total weight of which they are shares."""

    with_ties: float
    without_ties: float
    log_total: float = 0.0

    @classmethod
    def of(cls, beyond: float, tied: float, logs: bool, log_total: float = 0.0) -> Self:
        """From the two chances, which may be logs already."""
        if not logs:
            beyond, tied = (log(p) if p > 0 else -inf for p in (beyond, tied))
        return cls(log_add(beyond, tied), beyond, log_total)

    def pvalue(self) -> PValue:
        """As an exact p-value, with its mid-p."""
        return PValue.exact(self.with_ties, log_add(self.with_ties, self.without_ties) - log(2))


def tail_of_paths(layers: Sequence[Layer], t: float, slack: float, budget: Budget) -> Tail:
    """The share of the weight on paths that score `t` or more; those within `slack` of it tie.

    It raises `Declined`, from a forecast, if the work or the memory would pass the budget. An
    infinite `t` ties with every path that has an infinite score.

    >>> from exactstats._common.methods import Plan
    >>> coin = Layer(np.array([0, 2]), np.array([0, 0]), np.array([0.0, 1.0]), np.zeros(2))
    >>> tail = tail_of_paths([coin] * 3, 2.0, 1e-9, Budget(Plan(), 1e9))
    >>> np.exp(tail).round(12).tolist()
    [0.5, 0.125, 8.0]
    """
    stay = Layer(np.arange(2), np.zeros(1, np.int64), np.zeros(1), np.zeros(1))
    layers = [*layers, *[stay] * (2 - len(layers))]
    level = np.cumsum([0, *(len(layer.start) - 1 for layer in layers), 1])
    before = np.cumsum([0, *(len(layer.child) for layer in layers)])
    nodes, edges = int(level[-1]), int(before[-1])
    budget.require(0, NODE_BYTES * nodes + (EDGE_BYTES + 8) * edges, "the network")
    budget.spend(40 * edges, "the network")

    starts = [layer.start[:-1] + before[k] for k, layer in enumerate(layers)]
    start = np.concatenate([*starts, [edges, edges]], dtype=np.int64)
    children = [layer.child + level[k + 1] for k, layer in enumerate(layers)]
    child = np.concatenate(children, dtype=np.int32)
    score = np.concatenate([layer.score for layer in layers], dtype=float)
    log_weight = np.concatenate([layer.log_weight for layer in layers], dtype=float)
    log_total = _condition(start, child, log_weight)

    low, high = t - slack, t + slack
    if t == inf:
        score, low, high = (score == inf).astype(float), 0.5, 0.75
    for logs in (False, True):
        network = Network(level, start, child, score, log_weight if logs else np.exp(log_weight))
        beyond, tied = weigh(network, low, high, logs, budget)
        if logs or beyond + tied > FAR:
            break
    tail = Tail.of(beyond, tied, logs, log_total)
    return tail._replace(without_ties=-inf) if t == inf else tail


def weigh(
    network: Network, low: float, high: float, logs: bool, budget: Budget
) -> tuple[float, float]:
    """The weight of the paths that score `high` or more, and of the others from `low` up."""
    layers, edges = len(network.level) - 2, len(network.child)
    ask = Question(low, high, max((high - low) / (8 * layers), 1e-290), logs)
    at_most = 100 * layers * (edges / layers + 1) ** min((layers + 1) // 2, 20)
    beyond, tied, work, memory = run_kernel(
        meet, *network, ask, float(budget.left), float(budget.memory), work=at_most
    )
    budget.require(work, memory, "the lists of scores")
    budget.spend(work)
    return beyond, tied


@kernel
def _condition(start: Ints, child: NDArray[np.int32], log_weight: Floats) -> float:
    """Turn each weight into the chance of its edge, given its node. Return the total weight."""
    nodes = len(start) - 1
    onward = np.empty(nodes)
    onward[nodes - 1] = 0.0
    for v in range(nodes - 2, -1, -1):
        top, total = -inf, 0.0
        for e in range(start[v], start[v + 1]):
            log_weight[e] += onward[child[e]]
            top = max(top, log_weight[e])
        onward[v] = top
        if top > -inf:
            for e in range(start[v], start[v + 1]):
                total += exp(log_weight[e] - top)
            total = log(total)
            for e in range(start[v], start[v + 1]):
                log_weight[e] = log_weight[e] - top - total
            onward[v] = top + total
    return float(onward[0])
