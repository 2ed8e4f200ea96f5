"""A sampled p-value for a two-way table with fixed margins, of any size.

A dense table is drawn cell by cell. In a sparse one, the cases' column labels are shuffled and
dealt to the rows, and only the occupied cells are scored, since what the empty ones add follows
from the margins. A draw then costs as much as the cases, however many cells there are.
"""

from functools import partial
from math import inf, lgamma, log

import numpy as np

from exactstats._common.budget import Budget
from exactstats._common.pvalues import PValue
from exactstats._common.sampling import sampled_pvalue
from exactstats._engines.fibres.margins import Margins
from exactstats._engines.fibres.shuffle import CASES_PER_CELL
from exactstats._engines.jit import Floats, Ints, kernel
from exactstats._engines.network.tables import Stack
from exactstats._engines.numerics import EPS, divergence, tie_slack
from exactstats._engines.scores import Spec, cell_scores


def sampled_tail(stack: Stack, budget: Budget) -> PValue:
    """The p-value of a stack of at most one table, from draws that hold the level."""
    if not stack.tables:
        return PValue.sampled(budget.plan.n_resamples, budget.plan.n_resamples)
    (table,), spec = stack.tables, stack.spec
    rows, columns, n = table.sum(axis=1), table.sum(axis=0), int(table.sum())
    if n > CASES_PER_CELL * (len(rows) - 1) * (len(columns) - 1):
        each = 300 * table.size + 6 * np.sqrt(rows).sum() * np.sqrt(columns / n).sum()
        hits = partial(
            _dense_hits, Margins.of(table[None].astype(float)), spec, stack.t - stack.slack
        )
        return sampled_pvalue(hits, budget, each, table.size)
    each = 10 * n + (0 if spec[2] or spec[0] in (0, 1) else 60) * min(n, table.size)
    budget.require(each * min(budget.plan.n_resamples, 999), 32 * n, "the draws")
    deck = np.repeat(np.tile(np.arange(len(columns)), len(rows)), table.ravel())
    t = _score_deals(rows, columns, deck, spec, np.zeros((1, n)))[0]
    least = t - tie_slack(max(t, n), n, EPS) if t < inf else t
    return sampled_pvalue(partial(_sparse_hits, rows, columns, spec, least), budget, each, n)


def _dense_hits(
    margins: Margins, spec: Spec, least: float, rng: np.random.Generator, size: int
) -> int:
    (rows,), (columns,) = margins
    tables = margins.draw(rng, size).reshape(size, -1)
    expected = np.tile(np.outer(rows / rows.sum(), columns).ravel(), size)
    scores = np.empty(tables.shape)
    cell_scores(tables.ravel(), expected, spec, scores.ravel())
    return int(np.count_nonzero(scores.sum(axis=1) >= least))


def _sparse_hits(
    rows: Ints, columns: Ints, spec: Spec, least: float, rng: np.random.Generator, size: int
) -> int:
    deck = np.repeat(np.arange(len(columns)), columns)
    values = _score_deals(rows, columns, deck, spec, rng.random((size, len(deck))))
    return int(np.count_nonzero(values >= least))


@kernel
def _score_deals(rows: Ints, columns: Ints, deck: Ints, spec: Spec, uniforms: Floats) -> Floats:
    """For each row of `uniforms`, shuffle the deck, deal it, and find the statistic up to what the
    margins fix. Zeros leave the deck as it is."""
    lam, empty, by_probability = spec
    n, by_count = len(deck), by_probability or lam == 0
    of_count = np.zeros(rows[len(rows) - 1] + 1 if by_count else 0)  # the last row is the largest
    for x in range(2, len(of_count)):
        of_count[x] = 2 * lgamma(x + 1.0) if by_probability else 2 * x * log(x)
    values, count = np.empty(len(uniforms)), np.zeros(len(columns), np.int64)
    for draw in range(len(uniforms)):
        total, unoccupied, cells, begin = 0.0, float(n), 0, 0
        for row in rows:
            for k in range(begin, begin + row):
                pick = k + int(uniforms[draw, k] * (n - k))
                deck[k], deck[pick] = deck[pick], deck[k]
                count[deck[k]] += 1
            for k in range(min(row, len(columns))):
                j = deck[begin + k] if row < len(columns) else k
                if by_count:
                    total += of_count[count[j]]
                elif count[j]:
                    e = row / n * columns[j]
                    total += divergence(float(count[j]), e, lam, empty)
                    unoccupied, cells = unoccupied - e, cells + 1
                count[j] = 0
            begin += row
        if not by_count and cells < len(rows) * len(columns):
            total += 2 * empty * unoccupied if empty < inf else inf
        values[draw] = total
    return values
