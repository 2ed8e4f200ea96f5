"""Guaranteed bounds on P(T >= t) for a two-way table with fixed margins, or a stack of them.

`transforms` gives E[exp(z T)] with a bound on its error; those of strata multiply. From there:

1. Let S be the tail, s a tilt, and P a period over t. The sum over k of ``exp(s k P) S(t + k P)``
   is the mean of ``exp(s (T - t))`` times a periodic function of T. Its term k = 0 is the p-value.
   Those with k < 0 are known, as T is never negative. Chernoff's inequality bounds the others.
2. Graham and Vaaler's extremal functions (Trans. AMS 265, 1981) give trigonometric polynomials of
   degree H below and above that periodic function. Their means need H values of the transform, and
   differ by the mass within about P / H of t. H is raised until the bounds are close enough.
3. The counts left out join the upper bound, and the tables let in are taken off the lower.

The bounds cannot be closer than the weight of the tables that tie with the data. That can be over
1% in small or sparse tables, which suit the exact network. Far in the tail, Chernoff's inequality
alone meets an absolute tolerance, and the observed table's probability is a lower bound.

Rounding enters in four ways, and each has its allowance.

- A score is off by a few EPS of itself, and of what its expected count's rounding does to it. That
  moves T by less than the slack of the tie rule, which the threshold allows as the exact test does.
- A cell's weight, tilt and phase come from exponentials whose arguments are rounded. The error is
  the same at every angle, so it multiplies each table's term by a factor near 1: `_wobble`.
- The sums over counts and angles cancel, so their error is relative to the ceiling, which is the
  sum of the terms' sizes: `Transform.noise`.
- The polynomials' coefficients and their sum: `_sandwich`.

These assume only that ``exp`` and ``log`` are right to a few units in the last place, and that a
matrix product is a sum of products in some order.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from exactstats._common.budget import Budget, Declined
from exactstats._common.ladder import Answer
from exactstats._common.methods import Plan
from exactstats._common.pvalues import PValue, chi_square_tail
from exactstats._common.types import Array
from exactstats._engines.jit import Floats, Ints
from exactstats._engines.network.cells import observe
from exactstats._engines.network.columns import CELL_WORK, Columns, least_scores
from exactstats._engines.network.tables import Stack
from exactstats._engines.network.transforms import Transform, coarse_grid, grid_for, least_work
from exactstats._engines.numerics import EPS, log_add

# Tuning. The transform of a chi-square ends at the tilt 1/2.
_TILTS = np.array([0, 0.03, 0.1, 0.18, 0.26, 0.33, 0.38, 0.42, 0.45, 0.48, 0.52, 0.6])
_SLIGHT_TILTS = np.array([2.0, 5, 12, 30, 80, 200])  # times 1 / t
_SHARE = 0.05  # of the tolerance, for each thing that is neglected
_FEWEST_VALUES = 40  # of the transform, without which the series is of no use
_SMALLEST = 1e-250  # the series is not in logs
_CHERNOFF_WORK, _SPARE_WORK = 2.5e8, 4e8  # operations that go beyond what was asked
_DEEPEST = 2000.0  # minus the log of the least that Chernoff's bound tries to show


class Bounds(NamedTuple):
    """Bounds on the p-value, and an estimate between them."""

    low: float
    estimate: float
    high: float


class Question:
    """The tables, turned for the smaller grid and with falling rows; the threshold as `Columns`
    scores it; and the `rarity`, a guess at minus the log of the p-value."""

    def __init__(self, stack: Stack) -> None:
        self.spec, self.t, self.cap = stack.spec, 0.5, math.nan
        self.tables = [min(table[::-1], table.T, key=_grid_size) for table in stack.tables]
        self.rows = [table.sum(axis=1).tolist() for table in self.tables]
        if stack.t < math.inf:
            least = sum(least_scores(table, stack.spec) for table in stack.tables)
            self.t = stack.t - least - stack.slack
            self.cap = self.t + 2  # any cap over t keeps the event T >= t
        self.df = sum((len(table) - 1) * (table.shape[1] - 1) for table in stack.tables)
        deviance = sum(observe(table, (0.0, 1.0, False))[0] for table in stack.tables)
        self.rarity = -float(chi_square_tail(float(deviance), self.df)[1])
        if stack.t == math.inf:  # about the chance that the likeliest cell to be empty is so
            means = (table[0].sum() / table.sum() * table[:, -1].sum() for table in stack.tables)
            self.rarity = float(min(means))
        slight = _SLIGHT_TILTS / max(self.t, 1.0)
        self.tilts = np.sort(np.append(_TILTS, slight[slight < 0.025]))

    def columns(self, rarity: float, budget: Budget) -> list[Columns]:
        """Each table's columns, without counts whose chance is under ``exp(-rarity)`` in all."""
        depth = rarity + math.log(len(self.tables))
        return [Columns(table, self.spec, self.cap, depth, budget) for table in self.tables]


def _grid_size(table: Ints) -> float:
    return least_work(table.sum(axis=1).tolist(), table.shape[1], 9.0)


def bounded_tail(stack: Stack, budget: Budget) -> Answer[PValue]:
    """Bounds as tight as the plan asks, or as ties and the budget allow, which earns a caveat.

    For "auto" it declines where a sample would say more.
    """
    plan = budget.plan
    if not stack.tables:
        return Answer(PValue.certain(1.0, "bounded"))
    budget.require(3 * CELL_WORK * sum(table.size for table in stack.tables), 0, "the bounds")
    question = Question(stack)
    if question.t <= 0:
        return Answer(PValue.certain(1.0, "bounded"))
    log_low, log_high = _own_chance(stack), 0.0
    far = question.rarity > 0.7 * -math.log(max(plan.atol, _SMALLEST))
    if far:
        log_high = _chernoff(question, budget)
    found, in_range = PValue.bounded(log_low, log_high, log_high), log_high > math.log(_SMALLEST)
    if far and in_range and plan.atol:  # the digits that were not asked for may come cheap
        spare = Budget(replace(plan, atol=0.0), min(budget.left / 2, _SPARE_WORK))
        with suppress(Declined):
            found = _within(log_low, log_high, _series(question, math.exp(log_high), spare))
        budget.spend(spare.spent)
    if in_range and not _is_tight(found, plan):
        found = _within(log_low, log_high, _series(question, math.exp(log_high), budget))
    if _is_tight(found, plan):
        return Answer(found)
    if plan.auto and found.high - found.low > 2 * _sampling_error(found.pvalue, plan.n_resamples):
        raise Declined("neither the exact network nor tight bounds fit the budget")
    return Answer(
        found,
        "the bounds on the p-value are wider than was asked, as ties or the limit on work hold "
        "them apart; see pvalue_bounds, or pass method='exact'",
    )


def _is_tight(found: PValue, plan: Plan) -> bool:
    allowed = plan.rtol * found.pvalue + plan.atol
    return (found.high - found.low) / 2 <= allowed and allowed > 0


def _within(log_low: float, log_high: float, series: Bounds) -> PValue:
    """Two pairs of bounds as one. Unless the series says how small the p-value is at least, the
    upper bound stands for it. Logs are rounded outwards."""
    log_high = log_p = min(log_high, math.log(series.high) * (1 - 4 * EPS))
    if series.low > 0:
        log_low = max(log_low, math.log(series.low) * (1 + 4 * EPS))
        log_p = min(max(math.log(series.estimate), log_low), log_high)
    return PValue.bounded(log_low, log_p, log_high)


def crude_bounds(stack: Stack, budget: Budget) -> tuple[float, float]:
    """The logs of the observed tables' probability, and of Chernoff's bound. They are quick."""
    budget.require(2 * CELL_WORK * sum(table.size for table in stack.tables), 0, "the bounds")
    return _own_chance(stack), _chernoff(Question(stack), budget)


def _own_chance(stack: Stack) -> float:
    """The log probability, rounded down. Each of its terms is right to a few EPS of itself and of
    ``sqrt(n * term)``, as expected counts are rounded; with n under 2**53, this allows far more."""
    return stack.log_probability * (1 + 1e-6) - 1e-6 * sum(table.size for table in stack.tables)


def _sampling_error(p: float, draws: int) -> float:
    return 2.6 * math.sqrt(p * (1 - p) / draws) + 1 / draws


def _wobble(parts: list[Columns], largest_z: float) -> float:
    """A bound on the relative error that its cells' exponentials put into one table's term.

    A log weight is right to 16 EPS of its size plus 40, which covers its Stirling terms and the
    scaling. The expected count's rounding moves it by 2 EPS for each count that it lies from that;
    and the damping, of at most 3 a count, by as many EPS again. The tilt and phase add
    ``|z| * score`` EPS, twice: for the product, and for z's own rounding. Last, the logs of the
    scales are added up, with 1 EPS of their total size for each.
    """
    total = 0.0
    for part in parts:
        logs = sum(40 - cell.log_weight.min() for cell in part.cells) + part.log_scale
        scores = sum(cell.score.max() for cell in part.cells)
        observed = zip(part.cells, part.table.T.ravel().tolist(), strict=True)
        counts = sum(len(cell.score) + abs(cell.first - count) for cell, count in observed)
        total += 16 * logs + 8 * counts + 4 * largest_z * scores
        total += (2 * len(part.cells) + len(parts)) * (logs + scores)
    return math.expm1(min(EPS * float(total), 1.0))


def _chernoff(question: Question, budget: Budget) -> float:
    """The log of an upper bound: from the ceilings, and if it is cheap from the transforms too.

    Wide windows leave little out, but let rare counts with huge scores swell the bound. So their
    depth is moved towards the point where its two parts are equal.
    """
    best, deepest = 0.0, min(question.rarity + 5, _DEEPEST)
    for sharp in (False, True):
        own = replace(budget, work=min(budget.left / 3, _CHERNOFF_WORK), spent=0.0)
        shallow, deep = -best, math.inf
        depth = min(10 - 1.3 * best if sharp else math.inf, deepest)
        for _ in range(5):
            try:
                inside, outside = _chernoff_at(question, depth, sharp, own)
            except Declined:
                inside, outside = -shallow, -math.inf
            best = min(best, log_add(inside, outside))
            shallow, deep = (depth, deep) if outside > inside else (max(shallow, -inside), depth)
            if deep - shallow < 0.2 * depth or shallow >= deepest:
                break
            depth = min((shallow + deep) / 2, 1.5 * depth, deepest)
        budget.spend(own.spent)
    return best


def _chernoff_at(
    question: Question, depth: float, sharp: bool, budget: Budget
) -> tuple[float, float]:
    """The logs of bounds on the tail inside windows of this depth, and on all that is outside."""
    tilts, parts = question.tilts, question.columns(depth, budget)
    outside = float(np.logaddexp.reduce([part.log_dropped for part in parts])) + 1e-6
    if sum(cell.score.max() for part in parts for cell in part.cells) < question.t:
        return -math.inf, outside
    if sharp:
        budget.require(sum(least_work(part.rows, len(part.groups), 25.0) for part in parts))
        transforms = [Transform(part, coarse_grid(part.rows), tilts, budget) for part in parts]
        logs = _moments(question, transforms, budget).log_chernoff
    else:
        ceilings = (part.tilted(tilts, np.zeros(len(part.rows)), budget)[1] for part in parts)
        logs = sum(ceilings, -tilts * question.t)
    rounding = _wobble(parts, 1.0) + 1e-6  # a ceiling's sums have no cancellation
    return float(logs.min()) + rounding, outside


def _series(question: Question, at_most: float, budget: Budget) -> Bounds:
    """Bounds from the polynomials. What may be neglected depends on the p-value, so a guess at it
    that proves far too high is lowered, and the work begun again."""
    plan, found = budget.plan, None
    guess = max(min(math.exp(-question.rarity), at_most), _SMALLEST)
    while True:
        try:
            found, lower = _attempt(question, guess, budget)
        except Declined:
            if found is None:
                raise
            return found
        if not lower or guess <= max(_SMALLEST, plan.atol / plan.rtol):
            return found
        guess = max(min(found.estimate, guess / 4), guess / 1000, _SMALLEST)


class Moments(NamedTuple):
    """The tables' transforms at the real tilts."""

    transforms: list[Transform]
    values: Floats
    """By table and tilt, an upper bound, relative to the ceiling."""
    log_chernoff: Floats
    """By tilt, the log of an upper bound on ``E[exp(tilt * (T - t))]``."""
    mass: float
    mass_error: float


def _moments(question: Question, transforms: list[Transform], budget: Budget) -> Moments:
    tilts = question.tilts
    every = np.arange(len(tilts)), np.zeros(len(tilts))
    found = np.array([part.values(*every, 0.0, budget) for part in transforms]).real
    values = abs(found[:, 0]) + found[:, 1]
    logs = np.log(values).sum(axis=0) + sum(part.log_ceiling for part in transforms)
    mass, error = math.exp(min(logs[0], 680)), 2 * float((found[:, 1, 0] / values[:, 0]).sum())
    return Moments(transforms, values, logs - tilts * question.t, mass, mass * error)


def _attempt(question: Question, guess: float, budget: Budget) -> tuple[Bounds, bool]:
    """Bounds that neglect a small share of `guess`; and whether the guess was too high."""
    plan, t, tilts, tables = budget.plan, question.t, question.tilts, question.tables
    negligible = _SHARE * (plan.rtol * guess + plan.atol)
    negligible, rarity = min(negligible, 0.01), -math.log(min(negligible, 0.01))
    rows = question.rows
    least = sum(
        least_work(r, table.shape[1], rarity) for r, table in zip(rows, tables, strict=True)
    )
    budget.require(_FEWEST_VALUES * least, 0, "the grid of angles")
    parts = question.columns(rarity - 1, budget)
    grids = [grid_for(part.rows, 2 * negligible / len(parts), budget) for part in parts]
    transforms = [Transform(*both, tilts, budget) for both in zip(parts, grids, strict=True)]
    each = sum(part.setup + part.products / (1 + 3 * part.large) for part in transforms)
    budget.require((_FEWEST_VALUES + len(tilts)) * each, 0, "the grid of angles")
    dropped = sum(math.exp(part.log_dropped) for part in parts) * (1 + 1e-6) + 1e-300
    let_in = math.expm1(sum(math.log1p(grid.let_in) for grid in grids)) * (1 + 1e-6)

    moments = _moments(question, transforms, budget)
    chernoff = np.exp(np.clip(moments.log_chernoff, -680, 680)) * (1 + _wobble(parts, 1.0))
    crude = min(chernoff.min() + dropped, 1.0)
    if crude < guess / 2 and guess > max(_SMALLEST, plan.atol / plan.rtol):
        return Bounds(0.0, crude / 20, crude), True
    if crude <= 2 * plan.atol:
        return Bounds(0.0, crude, crude), False

    # A slight tilt shortens the period; a full one sharpens Cauchy's inequality.
    near = 1 if each > 3e6 and any(part.large for part in transforms) else 10
    k = 1 + int(np.argmax(chernoff[1:-2] <= near * chernoff[1:-2].min()))
    s, gap = tilts[k], tilts[k + 1 :] - tilts[k]
    logs = np.log(chernoff[k + 1 :])
    period = max(1.1 * t + 2, (np.logaddexp(0, logs + rarity) / gap).min())
    wrapped = np.exp((logs - gap * period - np.log(-np.expm1(-gap * period))).min()) * (1 + 1e-6)
    below = math.exp(-s * period) / -math.expm1(-s * period)
    known, tiny = moments.mass * below, 8 * negligible / chernoff[k] / len(parts)

    phi, error, before = np.empty(0, complex), np.empty(0), math.inf
    degree = int(max(min(2 * period, 40 * period / (t + 1) * question.df**0.5 + 20), 8))
    degree = min(degree, max(int(budget.left / each / 4), 8))
    while True:
        frequencies = 2 * np.pi * np.arange(len(phi), degree) / period
        new, size, spent = np.exp(-1j * frequencies * t), np.zeros(len(frequencies)), budget.spent
        for part, moment in zip(transforms, moments.values[:, k], strict=True):
            values, errors = part.values(np.full(len(new), k), frequencies, tiny * moment, budget)
            new, size = new * (values / moment), size + errors / moment
        # Each factor is at most 1 in size, so errors add up, compounded.
        phi, error = np.append(phi, new), np.append(error, np.expm1(np.minimum(size, 9)))
        wobble = _wobble(parts, 1 + frequencies[-1]) + 8 * EPS * (t * (1 + frequencies[-1]) + 700)
        unit = math.exp(min(moments.log_chernoff[k], 680))
        under, over, slip = (unit * x for x in _sandwich(phi, error + wobble, s * period / degree))
        slip += below * (moments.mass_error + wobble * moments.mass)
        low = max(under - known - wrapped - let_in - slip, 0.0)
        high = min(over - known + slip + dropped, crude)
        found = Bounds(low, min(max((under + over - let_in) / 2 - known, low), high), high)

        tolerance = 2 * (plan.rtol * found.estimate + plan.atol)
        room = tolerance - 2 * slip - wrapped - let_in - dropped
        if high - low <= tolerance:
            return found, False
        if found.estimate < guess / 4 and room < tolerance / 2:
            return found, True
        each = (budget.spent - spent) / len(new)
        wanted = degree * min(max(1.05 * (over - under) / max(room, 1e-300), 1.2), 6)
        most = min(degree + int(0.9 * budget.left / each), budget.memory // 256)
        if most < 1.1 * degree or over - under > before or over - under < 2 * slip - tolerance:
            return found, False
        if plan.auto and (over - under) * degree / most > 2 * _sampling_error(
            high, plan.n_resamples
        ):
            return found, False
        wanted = min(int(wanted) + 1, most)
        before = (over - under) * (degree / wanted) ** 0.25  # else ties hold the bounds apart
        degree = wanted


def _sandwich(phi: Array, error: Floats, decay: float) -> tuple[float, float, float]:
    """The means of the two polynomials of degree H, from H values of the transform that are at most
    1 in size; and a bound on what their errors and the rounding add. `decay` is ``s P / H``."""
    degree = len(phi)
    y = np.arange(degree) / degree
    series = 1 / np.expm1(
        decay + 2j * np.pi * np.where(y > 0.5, (np.arange(degree) - degree) / degree, y)
    )
    falling = np.arange(degree, 0, -1) / degree
    under = falling * series + 0.5j * decay / np.pi * (series - series[0])
    twice = np.where(y > 0, 2, 1) / degree
    both = np.array([under, under + falling]) * twice
    # A coefficient is right to 32 EPS of the sizes of its parts, and the sum adds 1 EPS a term.
    sizes = twice * (abs(series) * (falling + decay) + decay * abs(series[0]) + 1)
    rounding = (32 + degree) * EPS * float(sizes @ (abs(phi) + error))
    under_mean, over_mean = (both @ phi).real
    return float(under_mean), float(over_mean), float((abs(both) @ error).max()) + rounding
