"""The exact tail of a sum of scores, given a vector total: what most conditional tests come to.

A *stage* is a list of moves, each with a step (whole numbers), a score and a weight. Stages choose
their moves independently, and we ask for P(the scores add up to `observed` or more), given that
the steps add up to `total`. For the fit of a Poisson law, say, a stage is a value k, its move x
says how often k occurs, and the step is (x, k x). A test supplies the stages and nothing else.

1. The weights are tilted until the total is a likely one, which leaves the conditional law as it
   was, and scaled so that each stage's add up to 1. No way on from a node then weighs over 1.
2. `stage_layers` carries the partial sums forward. It cuts edges lighter than ``exp(-depth)``, and
   keeps only the weight of paths that are sure to pass `observed`.
3. `tail_of_paths` weighs the paths that remain.
4. What was cut bounds the error. If that is not negligible beside the tail, all is done again at a
   greater depth, and in logs once doubles would underflow.
"""

from collections.abc import Callable, Sequence
from math import inf, log
from typing import Any, NamedTuple, TypeVar

import numpy as np

from exactstats._common.budget import Budget, Declined
from exactstats._common.ladder import Engine
from exactstats._common.pvalues import PValue
from exactstats._common.types import Floats, Ints
from exactstats._common.workers import run_kernel
from exactstats._engines.network.paths import Layer, Tail, tail_of_paths
from exactstats._engines.network.stage_layers import Moves, Nodes, Survey, advance, survey
from exactstats._engines.network.stage_tilts import Flat, flatten, tilted
from exactstats._engines.network.stage_tilts import Stage as Stage
from exactstats._engines.numerics import TIE, log_add

Problem = TypeVar("Problem")

NEGLIGIBLE = 28.0
"""A guarantee: what is cut is under ``exp(-NEGLIGIBLE)``, or 7e-13, of the p-value."""

_PLAIN_DEPTH = 650.0  # a guarantee: doubles hold weights down to exp(-708)
_FIRST_MARGIN = 14.0  # tuning: room for the number of edges cut, and for a p-value of about 0.01
_EDGE_WORK, _HASHED_WORK, _NODE_WORK = 5.0, 25.0, 40.0
_EDGE_BYTES = 40


class Stages(NamedTuple):
    """A conditional test. Stages are taken in order, and the widest are best left to the last.

    Sums within `slack` of `observed` tie with it. `rarity`, a guess at minus the log of the
    p-value, can only save time.
    """

    stages: Sequence[Stage]
    total: Sequence[int] | Ints
    observed: float
    slack: float | None = None
    rarity: float = 0.0


class _Network(NamedTuple):
    """The open paths, and as logs the weights of all paths, the sure ones, and what was cut. Every
    open path also has the score `shift` and the log weight `scale`, from stages with no choice."""

    layers: list[Layer] | None
    shift: float
    scale: float
    whole: float
    sure: float
    cut: float


def stage_engine(build: Callable[[Problem, Budget], Stages]) -> Engine[Problem, PValue]:
    """The exact rung of a ladder, for the test whose stages `build` makes."""
    return Engine("exact", lambda problem, budget: exact_tail(build(problem, budget), budget))


def exact_tail(problem: Stages, budget: Budget) -> PValue:
    """The exact p-value. Each layer's work is known before it is done, and may be `Declined`.

    Of two dice that add up to 7, the chance that they differ by 3 or more:

    >>> from exactstats._common.methods import Plan
    >>> faces = np.arange(1, 7)
    >>> die = Stage(faces, abs(faces - 3.5), np.zeros(6))
    >>> found = exact_tail(Stages([die, die], [7], 3.0), Budget(Plan(), 1e9))
    >>> print(f"{found.pvalue:.4f} {found.midpvalue:.4f}")
    0.6667 0.5000
    """
    if not len(problem.stages):
        return PValue.certain(1.0, "exact", mid=0.5)
    total, t = np.asarray(problem.total, np.int64), float(problem.observed)
    flat = flatten(problem.stages, len(total), budget)
    slack = TIE * max(abs(t), 1) if problem.slack is None else problem.slack
    if t == inf:  # all infinite sums tie
        flat, t, slack = flat._replace(score=1.0 * (flat.score == inf)), 1.0, 0.25
    flat, log_chance, _ = tilted(flat, total, budget)
    depth = NEGLIGIBLE + _FIRST_MARGIN + problem.rarity - log_chance
    while True:
        network = _network(flat, total, t + slack, depth, budget)
        with_ties = without_ties = network.sure
        hopeful = network.cut < network.whole - NEGLIGIBLE
        if network.layers is not None and hopeful:
            rest = tail_of_paths(network.layers, t - network.shift, slack, budget)
            scale = rest.log_total + network.scale
            with_ties = log_add(with_ties, rest.with_ties + scale)
            without_ties = log_add(without_ties, rest.without_ties + scale)
        if network.cut <= with_ties - NEGLIGIBLE:
            break
        depth += depth if with_ties == -inf else network.cut - with_ties + NEGLIGIBLE + 3
    if network.whole == -inf:
        raise ValueError(f"no choice of moves adds up to the total {total.tolist()}")
    if problem.observed == inf:
        without_ties = -inf
    return Tail(with_ties - network.whole, without_ties - network.whole).pvalue()


def _after(values: Any) -> Any:
    """For each stage, the sum of the values of those that follow it."""
    sums = np.zeros_like(values)
    sums[:-1] = values[:0:-1].cumsum(axis=0)[::-1]
    return sums


def _network(flat: Flat, total: Ints, passing: float, depth: float, budget: Budget) -> _Network:
    """Carry the nodes through all the stages. A path that scores over `passing` is sure."""
    kept = flat.log_weight >= -depth
    trimmed = float(np.logaddexp.reduce(flat.log_weight[~kept], initial=-inf))
    flat = Flat(np.append(0, kept.cumsum())[flat.start], *(part[kept] for part in flat[1:]))
    low = total - _after(flat.by_stage(np.maximum, flat.step))
    high = total - _after(flat.by_stage(np.minimum, flat.step))
    limits = (passing - _after(flat.by_stage(np.minimum, flat.score))).tolist()

    logs = True if depth > _PLAIN_DEPTH else None
    weight = flat.log_weight if logs else np.exp(flat.log_weight)
    one, nothing, floor = (0.0, -inf, -depth) if logs else (1.0, 0.0, float(np.exp(-depth)))
    nodes = Nodes(np.zeros((1, len(total)), np.int64), *np.array([[one], [nothing], [0.0]]))
    layers: list[Layer] = []
    shift = scale = 0.0
    cut, held, start = trimmed, 0, flat.start.tolist()

    def as_log(value: float) -> float:
        return float(value) if logs else log(value) if value > 0 else -inf

    for i, limit in enumerate(limits):
        own = slice(start[i], start[i + 1])
        moves = Moves(flat.step[own], flat.score[own], weight[own], low[i], high[i])
        nodes, edges, lost = _advance(nodes, moves, floor, limit, logs, held, budget)
        cut = log_add(cut, as_log(lost))
        if not len(nodes.whole):
            return _Network(None, 0.0, 0.0, -inf, -inf, cut)
        first, child, score, taken = edges
        log_weight = flat.log_weight[own][taken]
        if len(first) == 2 and len(child) == 1:
            shift, scale = shift + float(score[0]), scale + float(log_weight[0])
        else:
            layers.append(Layer(first, child, score, log_weight))
            held += _EDGE_BYTES * len(child)
    whole, sure = as_log(nodes.whole[0]), as_log(nodes.sure[0])
    return _Network(layers if nodes.least[0] < inf else None, shift, scale, whole, sure, cut)


def _advance(
    nodes: Nodes,
    moves: Moves,
    floor: float,
    limit: float,
    logs: bool | None,
    held: int,
    budget: Budget,
) -> tuple[Nodes, tuple[Ints, Ints, Floats, Ints], float]:
    """Count one layer's work, and do it if there is room beside the `held` bytes."""
    *fields, tries, box = survey(nodes.sums, moves)
    if box > 2**62:
        raise Declined("the network's nodes would be too many to number")
    size, dims = nodes.sums.shape
    free, node_bytes = (budget.memory - held) // 2, 8 * dims + 64
    most_nodes = int(min(box, tries + 1, max(free // node_bytes - size, 1)))
    hashed = box > 8 * most_nodes + 4096
    work = tries * (_HASHED_WORK if hashed else _EDGE_WORK) * (4 if logs else 1)
    work += size * (_NODE_WORK + 10 * dims) + 2e4
    budget.spend(work, "the network")
    bits = min(most_nodes.bit_length() + 1, 32) if hashed else 0
    room = most_nodes, max(min(tries, free // _EDGE_BYTES), 0), bits
    *found, cut, fits = run_kernel(
        advance, nodes, moves, Survey(*fields), floor, limit, room, logs, work=work
    )
    if not fits:
        budget.require(0, inf, "the network")
    return Nodes(*found[:4]), (found[4], found[5], found[6], found[7]), cut
