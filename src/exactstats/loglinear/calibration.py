"""From a statistic to its p-value, by the best of four methods that fits the budget.

1. Exact: list the tables with the null's margins, and refit each.
2. Monte Carlo: draw such tables. Counting the observed table as one more draw, with its own weight,
   makes the test hold its level for any number of draws (Harrison 2012, Biometrika 99, 57-69).
3. Bootstrap: draw tables from the null's maximum-likelihood fit. The level is not guaranteed.
   A sparse draw often has fewer degrees of freedom than the data, and so a smaller statistic, which
   would make the test far too liberal. Tables are therefore ranked by their chi-square p-values.
4. The chi-square limit.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice

import numpy as np

from exactstats._common.budget import Budget, Declined
from exactstats._common.ladder import Answer, Engine, methods_of
from exactstats._common.methods import AMPLE
from exactstats._common.pvalues import CONFIDENCE, PValue, binomial_interval, chi_square_tail
from exactstats._common.sampling import Sampler, piece_size, sampled_pvalue, simulate
from exactstats._common.types import Array, Floats, Ints
from exactstats._common.workers import Progress, run_tasks
from exactstats._input.numbers import MAX_COUNT
from exactstats._input.tables import Table
from exactstats.loglinear.designs import MarginDesign
from exactstats.loglinear.fibres import Fibre, Importance, canonical
from exactstats.loglinear.fitting import Comparison

FEWEST_EFFECTIVE = 300
"""The effective sample size below which weighted draws are not trusted."""

MAX_LISTED_CELLS = 10**5
"""The most cells in which tables are listed."""

_FIT_PRECISION = 1e-11
_PIECES = 16  # of listed tables, handed to the workers at a time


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

    @cached_property
    def fibre(self) -> Fibre:
        """The tables with the null's margins."""
        assert self.null is not None
        return Fibre(canonical(self.table, self.null.margins), self.table.counts, self.likeliest)

    @cached_property
    def conditional(self) -> Comparison:
        """Maximum likelihood gives every table of the fibre the same fit."""
        fixed = self.comparison.criterion.is_likelihood
        return replace(self.comparison, shared=self.likeliest if fixed else None)

    def ties(self, comparison: Comparison) -> tuple[float, float]:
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


def _why_not_whole(test: Calibration) -> str:
    if (test.table.counts != np.rint(test.table.counts)).any():
        return "the counts are not whole numbers, so no exact law exists"
    return ""


def _why_no_fibre(test: Calibration) -> str:
    return _why_not_whole(test) or ("" if test.null else "the null is not defined by margins")


def _why_no_bootstrap(test: Calibration) -> str:
    if test.comparison.statistic.by_probability:
        return "a table's probability is defined only given its margins"
    return _why_not_whole(test)


def _require_countable(test: Calibration) -> None:
    if test.table.counts.sum() > MAX_COUNT:
        raise Declined("the counts total more than the limit of 2**53")


def _listed(test: Calibration, budget: Budget) -> PValue:
    _require_countable(test)
    if len(test.likeliest) > MAX_LISTED_CELLS:
        raise Declined(f"tables are listed in at most {MAX_LISTED_CELLS:,} cells")
    fibre, comparison = test.fibre, test.conditional
    what, each = (
        "listing the tables with the null's margins",
        comparison.work + 3 * fibre.cells + 20,
    )
    walk, tables = fibre.estimate(budget.work)
    row_bytes = 64 * _PIECES * fibre.cells
    budget.require(walk + tables * each, row_bytes, what)
    rows = min(piece_size(comparison.work, fibre.cells), budget.memory // row_bytes)
    weigh = partial(_tail_weights, comparison, test.likeliest, test.ties(comparison))
    blocks, sums = fibre.blocks(rows), np.full(3, -math.inf)
    with Progress(budget.progress, None, "table") as bar:
        while batch := list(islice(blocks, 1 if budget.workers == 1 else _PIECES)):
            found = sum(len(block) for block, _ in batch)
            # The forecast is rough, so a listing that was begun may take twice its budget.
            budget.spend((found * each + sum(work for _, work in batch)) / 2, what)
            for part in run_tasks(weigh, [block for block, _ in batch], budget.workers):
                sums = np.logaddexp(sums, part)
            bar.advance(found)
    below, tied, above = sums
    tail = np.logaddexp(tied, above)
    total = np.logaddexp(below, tail)
    return PValue.exact(float(tail - total), float(np.logaddexp(tied - math.log(2), above) - total))


def _sampled(test: Calibration, budget: Budget) -> Answer[PValue]:
    _require_countable(test)
    comparison = test.conditional
    budget.draws(comparison.work)  # refuse a huge table before arranging it
    fibre, least = test.fibre, test.ties(comparison)[0]
    if fibre.is_chain and np.ptp(test.table.offsets) == 0:
        hits = partial(_dealt_hits, fibre, comparison, least)
        return Answer(sampled_pvalue(hits, budget, fibre.deal_work + comparison.work, fibre.cells))
    draws = budget.draws(fibre.attempt_work + comparison.work)
    sampler = Importance.tuned(fibre, budget.plan.generator(0), comparison.work, draws)
    if sampler is None:
        raise Declined("too few attempts to draw a table with the null's margins succeed")
    work = sampler.work + comparison.work
    uneven = "the tables drawn with the null's margins have too small an effective sample"
    if budget.plan.auto and budget.draws(work) * sampler.efficiency < FEWEST_EFFECTIVE:
        raise Declined(uneven)
    weigh = partial(_drawn_weights, sampler, comparison, least)
    parts, draws = simulate(weigh, budget, work, fibre.cells)
    sums = np.logaddexp.reduce(parts, axis=0)
    found, effective = _weighted_pvalue(sums, fibre.observed_weight(sampler.floor), draws)
    if effective >= min(FEWEST_EFFECTIVE, draws / 10):
        return Answer(found)
    if budget.plan.auto:
        raise Declined(uneven)
    return Answer(found, f"{uneven} ({effective:.0f}); the test is weak, so raise n_resamples")


def _bootstrapped(test: Calibration, budget: Budget) -> PValue:
    _require_countable(test)
    comparison, table = test.comparison, test.table
    budget.draws(comparison.work)
    total = int(table.counts.sum()) if comparison.null.has_intercept else None
    order = np.lexsort(canonical(table, [(axis,) for axis in range(len(table.names))]).codes[::-1])
    draw = partial(_from_fit, test.likeliest, total, order)
    hits = partial(_bootstrap_hits, draw, comparison, test.ties(comparison)[0], test.df)
    work = comparison.work + comparison.df_work(test.likeliest) + 40 * len(order)
    return sampled_pvalue(hits, budget, work, len(order), "bootstrap")


def _limit(test: Calibration, budget: Budget) -> PValue:
    return test.limit


LADDER: tuple[Engine[Calibration, PValue], ...] = (
    Engine("exact", _listed, _why_no_fibre),
    Engine("monte-carlo", _sampled, _why_no_fibre),
    Engine(
        "bootstrap",
        _bootstrapped,
        _why_no_bootstrap,
        "the p-value is from a parametric bootstrap, which may not hold its level, because "
        "{reason}; pass method='bootstrap' to accept it",
    ),
    Engine(
        "asymptotic",
        _limit,
        lambda test: "" if test.likeliest.min() > AMPLE else "sparse",
        named=False,
    ),
    Engine(
        "asymptotic",
        _limit,
        caveat="the p-value is the chi-square limit, which may be far off on a sparse table, "
        "because {reason}; pass method='asymptotic' to accept it",
    ),
)
METHODS = methods_of(LADDER)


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


def _dealt_hits(
    fibre: Fibre, comparison: Comparison, least: float, rng: "np.random.Generator", count: int
) -> int:
    return int((comparison(fibre.deal(rng, count).tables) >= least).sum())


def _drawn_weights(
    sampler: Importance, comparison: Comparison, least: float, rng: np.random.Generator, count: int
) -> Floats:
    """The logs of the summed weights and squared weights of the milder draws, and of the rest."""
    tables, log_weights = sampler(rng, count)
    hits = comparison(tables) >= least
    return np.array([_log_sums(power * log_weights, hits, 2) for power in (1, 2)])


def _bootstrap_hits(
    draw: Sampler[Floats],
    comparison: Comparison,
    least: float,
    df: int,
    rng: "np.random.Generator",
    count: int,
) -> int:
    """A draw has at most `df`, and with fewer a smaller statistic will do."""
    tables = draw(rng, count)
    values = comparison(tables)
    rest = (values < least) & (values > 0)
    own = comparison.df(tables[rest])
    smaller = chi_square_tail(values[rest], own)[1] <= chi_square_tail(least, df)[1]
    return int((values >= least).sum() + (smaller & (own < df)).sum())


def _from_fit(
    fitted: Floats, total: int | None, order: Ints, rng: "np.random.Generator", count: int
) -> Floats:
    """Tables of the observed total; a model with no intercept says something of the total too."""
    tables, means = np.empty((count, len(fitted))), fitted[order]
    if total is None:
        tables[:, order] = rng.poisson(means, tables.shape)
    else:
        tables[:, order] = rng.multinomial(total, means / means.sum(), count)
    return tables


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
