"""The law of T, the sum over the cases of row score times column score, given a table's margins.

Under independence the columns are independent multinomials that happen to add up to the row totals.
So a stage is a column, its step is its counts in all rows but one, and its score its share of T.
Scores that lie on a grid are first made whole numbers. Equal partial sums then merge, which gives
the test its reach, and outcomes that tie on paper tie in doubles.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import Self

import numpy as np

from exactstats._common.budget import Budget
from exactstats._common.conditional import later_rungs
from exactstats._common.ladder import Engine
from exactstats._common.pvalues import PValue
from exactstats._common.sampling import sampled_pvalue
from exactstats._common.statistics import Statistic
from exactstats._common.types import Floats, Ints
from exactstats._engines.network.stages import Stage, Stages, exact_tail
from exactstats._engines.numerics import EPS, TIE, log_add
from exactstats._engines.urn_tails import Cut, Sum, pooled
from exactstats.tables.margins import Margins, normal_limit

_FINEST_GRID = 10**6
_RARITY = Statistic(0.0, by_probability=True)  # minus twice the log Poisson weight, but for a shift


@dataclass(frozen=True, eq=False)
class Trend:
    """A table with no more rows than columns, whose lines have counts and distinct scores in
    ascending order. The fullest row and column score 0, which keeps T small."""

    table: Floats
    u: Floats
    v: Floats
    alternative: str

    @classmethod
    def of(cls, table: Floats, u: Floats, v: Floats, alternative: str) -> Self | None:
        """The same test in that form; or None if T can take one value only."""
        table, u = _merged(table, u)
        table, v = _merged(table.T, v)
        if min(table.shape) < 2:
            return None
        return cls(table, v, u, alternative) if len(v) < len(u) else cls(table.T, u, v, alternative)

    @cached_property
    def margins(self) -> Margins:
        """The table's."""
        return Margins.of(self.table[None])

    @cached_property
    def observed(self) -> float:
        """T itself."""
        return float(self.u @ self.table @ self.v)

    @cached_property
    def mean(self) -> Fraction:
        """That of T, without rounding, since the other tail starts at a reflection in it."""
        rows, columns = (
            sum(Fraction(x) * int(count) for x, count in zip(scores.tolist(), each[0], strict=True))
            for scores, each in zip((self.u, self.v), self.margins, strict=True)
        )
        return Fraction(rows * columns, int(self.margins.totals[0]))

    @cached_property
    def spread(self) -> float:
        """The standard deviation of T."""
        n, product = self.margins.totals[0], 1.0
        for scores, (totals,) in zip((self.u, self.v), self.margins, strict=True):
            product *= totals @ np.square(scores - totals @ scores / n)
        return math.sqrt(product / (n - 1))

    @property
    def z(self) -> float:
        """T in standard units."""
        return float(Fraction(self.observed) - self.mean) / self.spread

    @property
    def correlation(self) -> float:
        """That of the scores over the cases."""
        return max(-1.0, min(self.z / math.sqrt(self.margins.totals[0] - 1), 1.0))

    @cached_property
    def slack(self) -> float:
        """How far from a threshold T may lie, and still tie with it."""
        size = np.abs(self.u) @ self.margins.expected()[0] @ np.abs(self.v)
        size += np.abs(self.u) @ self.table @ np.abs(self.v)
        return float(TIE * self.spread + 8 * EPS * size)

    def tails(self) -> list[tuple[int, float]]:
        """The extreme outcomes, as pairs of a side and a t: those with ``side * (T - t) >= 0``."""
        if self.alternative != "two-sided":
            return [(1 if self.alternative == "greater" else -1, self.observed)]
        low, high = sorted((self.observed, float(2 * self.mean - Fraction(self.observed))))
        return [(-1, low), (1, high)]

    def limit(self) -> PValue:
        """The usual approximation."""
        return normal_limit(self.z, self.alternative)

    def least_expected(self) -> float:
        """The least expected count."""
        return float(self.margins.expected().min())


def _merged(table: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """The table with one row for each score that has cases, and those scores in a handy form."""
    filled = table.any(axis=1)
    distinct, place = np.unique(scores[filled], return_inverse=True)
    if len(distinct) > 1:
        distinct, again = np.unique(_on_grid(distinct), return_inverse=True)
        place = again[place]
    merged = np.zeros((len(distinct), table.shape[1]))
    np.add.at(merged, place, table[filled])
    return merged, distinct - distinct[merged.sum(axis=1).argmax()] if len(distinct) else distinct


def _on_grid(scores: Floats) -> Floats:
    """Ascending scores, shifted and scaled to whole numbers if only rounding keeps them from it."""
    scores = np.ldexp(scores, -math.frexp(np.abs(scores).max())[1])  # so that nothing overflows
    span = scores[-1] - scores[0]
    shares, error, steps = (scores - scores[0]) / span, 2 * EPS * (1 + 1 / span), 1
    while steps <= _FINEST_GRID:
        off = np.abs(shares - np.rint(shares * steps) / steps) > error
        if not off.any():
            return np.rint(shares * steps)
        finer = Fraction(shares[off][0] * steps).limit_denominator(_FINEST_GRID // steps)
        if finer.denominator == 1:
            break
        steps *= finer.denominator
    return np.asarray(shares)


def _columns(problem: Trend, budget: Budget) -> tuple[list[Stage], Ints]:
    """A stage for each column, the widest last; and the totals of the rows but the fullest."""
    (rows,), (columns,) = (each.astype(np.int64) for each in problem.margins)
    free, stages = problem.u != 0, []
    for j in columns.argsort(kind="stable").tolist():
        counts = _ways_to_fill(int(columns[j]), rows[free], int(rows[~free][0]), budget)
        means = np.append(rows[free], rows[~free]) * (columns[j] / rows.sum())
        log_weight = _RARITY.scores(counts, means).sum(axis=1) / -2
        step = np.ascontiguousarray(counts[:, :-1])
        stages.append(Stage(step, step @ problem.u[free] * problem.v[j], log_weight))
    return stages, rows[free]


def _ways_to_fill(total: int, limits: Ints, last: int, budget: Budget) -> Ints:
    """Every column with this total whose cells are within `limits`, and the last within `last`."""
    counts, left = np.zeros((1, 0), np.int64), np.array([total])
    for i, limit in enumerate(limits.tolist()):
        low = np.maximum(left - last - limits[i + 1 :].sum(), 0)
        sizes = np.minimum(left, limit) - low + 1
        entries = sizes.sum(dtype=float) * (i + 3)
        budget.require(40 * entries, 80 * entries, "the columns")
        budget.spend(40 * entries)
        owner = np.arange(len(sizes)).repeat(sizes)
        cell = np.arange(len(owner)) + (low - sizes.cumsum() + sizes)[owner]
        counts, left = np.column_stack([counts[owner], cell]), left[owner] - cell
    return np.column_stack([counts, left])


def _exact(problem: Trend, budget: Budget) -> PValue:
    tails, slack = problem.tails(), problem.slack
    if problem.table.shape == (2, 2):
        return _fourfold(problem, budget)
    stages, total = _columns(problem, budget)
    rarity, found = min(problem.z**2 / 2, 500) * (len(tails) == 2), []
    for side, t in tails:
        turned = [stage._replace(score=side * stage.score) for stage in stages]
        found.append(exact_tail(Stages(turned, total, side * t, slack, rarity), budget))
    if len(found) == 1:
        return found[0]
    log_p, mid = log_add(*(one.logpvalue for one in found)), sum(one.midpvalue for one in found)
    if tails[1][1] - tails[0][1] <= 2 * slack:  # T is its mean, and both tails hold the ties
        mid = 1 - math.expm1(log_p) / 2
    return PValue.exact(log_p, math.log(mid) if mid else -math.inf)


def _fourfold(problem: Trend, budget: Budget) -> PValue:
    """T is then the first cell, but for a shift."""
    (urns, s), tails = pooled(problem.table), problem.tails()
    if len(tails) == 1:
        return Sum(urns, budget).pvalue([Cut(s, tails[0][0])])
    gap = 2 * (problem.mean - Fraction(problem.observed))
    side, steps = -1 if gap > 0 else 1, max(math.ceil(abs(gap)), 1)
    return Sum(urns, budget).pvalue([Cut(s, side), Cut(s - side * steps, -side, steps == abs(gap))])


def _sampled(problem: Trend, budget: Budget) -> PValue:
    margins = problem.margins
    return sampled_pvalue(partial(_hits, problem), budget, margins.draw_work(), margins.entries)


def _hits(problem: Trend, rng: "np.random.Generator", size: int) -> int:
    drawn = problem.margins.draw(rng, size)[:, 0] @ problem.v @ problem.u
    extreme = [side * (drawn - t) >= -problem.slack for side, t in problem.tails()]
    return int(np.count_nonzero(np.any(extreme, axis=0)))


LADDER: tuple[Engine[Trend, PValue], ...] = (
    Engine("exact", _exact),
    *later_rungs(Trend.limit, Trend.least_expected, _sampled),
)
