"""From a statistic to its p-value, by the best of four methods that fits the budget.

1. Exact: list the tables with the null's margins, and refit each.
2. Monte Carlo: draw such tables. Counting the observed table as one more draw, with its own weight,
   makes the test hold its level for any number of draws (Harrison 2012, Biometrika 99, 57-69).
3. Bootstrap: draw tables from the null's maximum-likelihood fit. The level is not guaranteed.
   A sparse draw often has fewer degrees of freedom than the data, and so a smaller statistic, which
   would make the test far too liberal. Tables are therefore ranked by their chi-square p-values.
4. The chi-square limit.

Each rung returns a p-value or raises `_Unavailable` with the reason, which a named method passes
on as an error and ``"auto"`` as part of its warning.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice

import numpy as np

from exactstats._common.errors import TooLargeError, warn
from exactstats._common.methods import AMPLE, FEWEST_DRAWS, Plan
from exactstats._common.pvalues import CONFIDENCE, PValue, binomial_interval, chi_square_tail
from exactstats._common.types import Array, Floats, Ints
from exactstats._common.workers import Progress, Workers, run_tasks
from exactstats._input.numbers import MAX_COUNT
from exactstats._input.tables import Table
from exactstats.loglinear.designs import MarginDesign
from exactstats.loglinear.fibres import Fibre, Importance, Sample, canonical
from exactstats.loglinear.fitting import Comparison, rows_per_piece

METHODS = ("exact", "monte-carlo", "bootstrap", "asymptotic")

FEWEST_EFFECTIVE = 300
"""The effective sample size below which weighted draws are not trusted."""

MAX_LISTED_CELLS = 10**5
"""The most cells in which tables are listed."""

_FIT_PRECISION = 1e-11
_PIECES = 16  # of listed tables, handed to the workers at a time

Sampler = Callable[[np.random.Generator, int], Sample]


class _Unavailable(Exception):
    """A method cannot serve; `too_large` tells a limit from an impossibility."""

    def __init__(self, reason: str, too_large: bool = True) -> None:
        self.reason, self.too_large = reason, too_large


@dataclass(frozen=True)
class Calibration:
    """One test, on the face of its null: no table that matters has a count elsewhere."""

    comparison: Comparison
    null: MarginDesign | None
    """The null, if margins define it."""
    table: Table
    likeliest: Floats
    statistic: float
    scale: float
    """The size of the divergences whose difference is the statistic."""
    df: int
    limit: PValue
    plan: Plan
    workers: Workers
    progress: bool | None

    def pvalue(self) -> tuple[PValue, str | None]:
        """The p-value, and what ``"auto"`` has to say if it had to approximate."""
        rungs = {"exact": self._exact, "monte-carlo": self._sampled, "bootstrap": self._bootstrap}
        name = self.plan.name
        if name == "asymptotic":
            return self.limit, None
        if self.df == 0:  # the two models fit every table alike
            if name in ("auto", "exact"):
                return PValue.exact(0.0, -math.log(2)), None
            return PValue.sampled(self.plan.n_resamples, self.plan.n_resamples, name), None
        if name in rungs:
            try:
                return rungs[name](), None
            except _Unavailable as error:
                others = " or ".join(map(repr, METHODS[METHODS.index(name) + 1 :]))
                raise (TooLargeError if error.too_large else ValueError)(
                    f"method={name!r} cannot run: {error.reason}; use 'auto', or else {others}"
                ) from None
        advice = {}
        for name, rung in rungs.items():
            try:
                found = rung()
            except _Unavailable as error:
                more = ", or name a sampling method to allow it more work" * error.too_large
                advice[name] = f"because {error.reason}; pass method={{!r}} to accept it{more}"
                continue
            if name != "bootstrap":
                return found, None
            return found, (
                "the p-value is from a parametric bootstrap, which may not hold its level, "
                + advice["monte-carlo"].format(name)
            )
        if self.likeliest.min() > AMPLE:
            return self.limit, None
        return self.limit, (
            "the p-value is the chi-square limit, which may be far off on a sparse table, "
            + advice["monte-carlo" if self.null else "bootstrap"].format("asymptotic")
        )

    def _require_whole(self) -> None:
        if (self.table.counts != np.rint(self.table.counts)).any():
            raise _Unavailable("the counts are not whole numbers, so no exact law exists", False)
        if self.table.counts.sum() > MAX_COUNT:
            raise _Unavailable("the counts total more than the limit of 2**53")

    @cached_property
    def _fibre(self) -> Fibre:
        self._require_whole()
        if self.null is None:
            raise _Unavailable(
                "the null is not defined by margins (no model fitted from arrays is)", False
            )
        return Fibre(canonical(self.table, self.null.margins), self.table.counts, self.likeliest)

    @cached_property
    def _conditional(self) -> Comparison:
        """Maximum likelihood gives every table of the fibre the same fit."""
        fixed = self.comparison.criterion.is_likelihood
        return replace(self.comparison, shared=self.likeliest if fixed else None)

    def _ties(self, comparison: Comparison) -> tuple[float, float]:
        """The range of statistics that tie with the observed one, as computed with care or as
        it would have been had its table been drawn."""
        from exactstats._engines.numerics import tie_slack

        drawn = float(comparison(self.table.counts[None])[0])
        careful = drawn if comparison.statistic.by_probability else self.statistic
        low, high = sorted([drawn, careful])
        if low == math.inf:
            return low, high
        slack = tie_slack(max(self.scale, abs(low)), float(self.table.counts.sum()), _FIT_PRECISION)
        return low - slack, high + slack

    def _exact(self) -> PValue:
        if len(self.likeliest) > MAX_LISTED_CELLS:
            raise _Unavailable(f"tables are listed in at most {MAX_LISTED_CELLS:,} cells")
        fibre, comparison, budget = self._fibre, self._conditional, self.plan.work
        too_many = _Unavailable(
            f"the tables with the null's margins are too many to list in {budget:.0e} operations"
        )
        each = comparison.work + 3 * fibre.cells + 20
        walk, tables = fibre.estimate(budget)
        if walk + tables * each > budget:
            raise too_many
        pieces = 1 if self.workers == 1 else _PIECES
        rows = min(rows_per_piece(comparison), self.plan.max_memory // (64 * _PIECES * fibre.cells))
        if rows < 1:
            raise _Unavailable(f"listing needs more than max_memory={self.plan.max_memory:,} bytes")
        weigh = partial(_tail_weights, comparison, self.likeliest, self._ties(comparison))
        blocks, sums, spent = fibre.blocks(rows), np.full(3, -math.inf), 0.0
        with Progress(self.progress, None, "table") as bar:
            while batch := list(islice(blocks, pieces)):
                found = sum(len(block) for block, _ in batch)
                spent += found * each + sum(work for _, work in batch)
                if spent > 2 * budget:  # the estimate was far too low
                    raise too_many
                for part in run_tasks(weigh, [block for block, _ in batch], self.workers):
                    sums = np.logaddexp(sums, part)
                bar.advance(found)
        below, tied, above = sums
        tail = np.logaddexp(tied, above)
        total = np.logaddexp(below, tail)
        return PValue.exact(
            float(tail - total), float(np.logaddexp(tied - math.log(2), above) - total)
        )

    def _draws(self, work: float) -> int:
        """The draws asked for, or for "auto" as many as fit."""
        asked, fit = self.plan.n_resamples, int(self.plan.work / work)
        least = FEWEST_DRAWS if self.plan.auto else asked
        if fit < least:
            raise _Unavailable(
                f"{least:,} draws are past the limit of {self.plan.work:.0e} operations"
            )
        return asked if fit >= asked else (fit + 1) // 1000 * 1000 - 1

    def _simulate(self, sampler: Sampler, conditional: bool, draws: int, work: float) -> Floats:
        """For each piece, the logs of the summed weights and squared weights of the draws that
        are less extreme than the data, and of the others."""
        comparison = self._conditional if conditional else self.comparison
        rows = rows_per_piece(comparison, work - comparison.work)
        sizes = [min(rows, draws - start) for start in range(0, draws, rows)]
        df = None if conditional else self.df
        task = partial(_draw, sampler, comparison, self._ties(comparison)[0], df, self.plan)
        parts = run_tasks(task, list(enumerate(sizes)), self.workers, self.progress, sizes, "draw")
        return np.asarray(np.logaddexp.reduce(parts, axis=0))

    def _unweighted(self, sampler: Sampler, conditional: bool, work: float) -> PValue:
        draws = self._draws(work)
        hits = round(math.exp(self._simulate(sampler, conditional, draws, work)[0, 1]))
        return PValue.sampled(hits, draws, "monte-carlo" if conditional else "bootstrap")

    def _sampled(self) -> PValue:
        comparison = self._conditional
        if self.null is not None:
            self._draws(comparison.work)  # refuse a huge table before arranging it
        fibre = self._fibre
        if fibre.is_chain and np.ptp(self.table.offsets) == 0:
            return self._unweighted(fibre.deal, True, fibre.deal_work + comparison.work)
        draws = self._draws(fibre.attempt_work + comparison.work)
        sampler = Importance.tuned(fibre, self.plan.generator(0), comparison.work, draws)
        if sampler is None:
            raise _Unavailable("too few attempts to draw a table with the null's margins succeed")
        work = sampler.work + comparison.work
        draws = self._draws(work)
        uneven = "the tables drawn with the null's margins have too small an effective sample"
        if self.plan.auto and draws * sampler.efficiency < FEWEST_EFFECTIVE:
            raise _Unavailable(uneven)
        sums = self._simulate(sampler, True, draws, work)
        found, effective = _weighted_pvalue(sums, fibre.observed_weight(sampler.floor), draws)
        if effective < min(FEWEST_EFFECTIVE, draws / 10):
            if self.plan.auto:
                raise _Unavailable(uneven)
            warn(f"{uneven} ({effective:.0f}); the test is valid but weak, so raise n_resamples")
        return found

    def _bootstrap(self) -> PValue:
        self._require_whole()
        if self.comparison.statistic.by_probability:
            raise _Unavailable("a table's probability is defined only given its margins", False)
        self._draws(self.comparison.work)
        total = int(self.table.counts.sum()) if self.comparison.null.has_intercept else None
        singles = [(axis,) for axis in range(len(self.table.names))]
        order = np.lexsort(canonical(self.table, singles).codes[::-1])
        sampler = partial(_from_fit, self.likeliest, total, order)
        work = self.comparison.work + self.comparison.df_work(self.likeliest) + 40 * len(order)
        return self._unweighted(sampler, False, work)


def _log_sums(logs: Floats, classes: Array, count: int) -> Floats:
    """The log of the summed ``exp(logs)`` in each class, each scaled on its own."""
    sums = np.full(count, -math.inf)
    for k in range(count):
        if (these := logs[classes == k]).size:
            sums[k] = these.max() + math.log(np.exp(these - these.max()).sum())
    return sums


def _tail_weights(
    comparison: Comparison, fitted: Floats, ties: tuple[float, float], tables: Floats
) -> Floats:
    """The log weights of the tables below, tied with and above the observed statistic."""
    from exactstats._engines.fits.scores import shared_scores

    if not len(tables):
        return np.full(3, -math.inf)
    values = comparison(tables)
    classes = (values >= ties[0]).astype(float) + (values > ties[1])
    return _log_sums(-shared_scores(tables, fitted, math.nan, 0.0), classes, 3)


def _draw(
    sampler: Sampler,
    comparison: Comparison,
    least: float,
    df: int | None,
    plan: Plan,
    piece: tuple[int, int],
) -> Floats:
    tables, log_weights = sampler(plan.generator(1, piece[0]), piece[1])
    values = comparison(tables)
    hits = values >= least
    if df is not None:  # a draw has at most `df`, and with fewer a smaller statistic will do
        rest = ~hits & (values > 0)
        own = comparison.df(tables[rest])
        smaller = chi_square_tail(values[rest], own)[1] <= chi_square_tail(least, df)[1]
        hits[rest] = smaller & (own < df)
    return np.array([_log_sums(power * log_weights, hits, 2) for power in (1, 2)])


def _from_fit(
    fitted: Floats,
    total: int | None,
    order: Ints,
    rng: np.random.Generator,
    count: int,
) -> Sample:
    """Tables of the observed total; a model with no intercept says something of the total too."""
    tables, means = np.empty((count, len(fitted))), fitted[order]
    if total is None:
        tables[:, order] = rng.poisson(means, tables.shape)
    else:
        tables[:, order] = rng.multinomial(total, means / means.sum(), count)
    return Sample(tables, np.zeros(count))


def _weighted_pvalue(sums: Floats, observed: float, draws: int) -> tuple[PValue, float]:
    """The p-value of weighted draws, and their effective number.

    The interval is the binomial one for as many plain draws as would be this precise.
    """
    log_total = np.logaddexp(*sums[0])
    share = math.exp(sums[0, 1] - log_total)
    squares = np.exp(sums[1] - 2 * log_total)
    variance = squares[0] * share**2 + squares[1] * (1 - share) ** 2
    effective = 1 / squares.sum()
    trials = min(effective, share * (1 - share) / variance) if variance > 0 else effective
    low, high = map(float, binomial_interval(share * trials, trials, CONFIDENCE))
    log_p = min(float(np.logaddexp(observed, sums[0, 1]) - np.logaddexp(observed, log_total)), 0.0)
    p = math.exp(log_p)
    return PValue(p, log_p, math.nan, min(low, p), max(high, p), "monte-carlo", draws), effective
