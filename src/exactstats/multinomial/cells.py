"""Which categories deviate: a binomial test of each cell against the rest, and its plot."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import betainc, betaincc

from exactstats._common import arguments
from exactstats._common.adjustments import adjusted
from exactstats._common.errors import Message
from exactstats._common.plots import as_text, axes_for
from exactstats._common.pvalues import binomial_interval
from exactstats.multinomial.counts import Counts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 40


def cell_table(counts: Counts, confidence_level: float, adjust: str | None) -> pd.DataFrame:
    """One row for each cell in use. A batch has an outer index level for the tests."""
    level = arguments.probability("confidence_level", confidence_level)
    if counts.fractional.any() or counts.unmatched.any():
        cause = (
            "the cells have no binomial law, since counts are fractional or the totals of f_obs "
            "and f_exp differ"
        )
        raise ValueError(Message(cause, "read result.residuals instead", r="read its residuals()"))
    x, expected, n = counts.observed, counts.expected(), counts.n[:, None]
    used = (counts.weights != 0) | (x != 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.minimum(expected / n, 1)
    at_least = np.where(x > 0, betainc(np.maximum(x, 1), n - x + 1, share), 1.0)
    at_most = np.where(x < n, betaincc(x + 1, np.maximum(n - x, 1), share), 1.0)
    p = np.where(n > 0, np.minimum(2 * np.minimum(at_least, at_most), 1), math.nan)
    p[np.isnan(expected)] = math.nan
    low, high = binomial_interval(x, n, level)
    columns = {
        "observed": x,
        "expected": expected,
        "residual": counts.adjusted_residuals(),
        "pvalue": p,
        "adjusted_pvalue": adjusted(np.where(used, p, math.nan), adjust),
        "low": low * n,
        "high": high * n,
    }
    table = pd.DataFrame({k: v.ravel() for k, v in columns.items()}, index=_index(counts))
    return table.iloc[np.flatnonzero(used)]


def plot_cells(counts: Counts, ax: "Axes | None", confidence_level: float) -> "Axes":
    """Expected counts as bars, and observed ones as points with their intervals."""
    if counts.layout.tests != 1:
        raise ValueError(
            f"the result holds {counts.layout.tests} tests, and a plot shows one; test one row"
        )
    table = cell_table(counts, confidence_level, None)
    ax, places = axes_for(ax), np.arange(len(table))
    few = len(table) <= _MOST_TICKS
    ax.bar(places, table["expected"], 0.8 if few else 1, color="0.82", label="expected")
    spread = [table["observed"] - table["low"], table["high"] - table["observed"]]
    label = f"observed, with {100 * confidence_level:g}% interval"
    size = 5 if few else 2
    ax.errorbar(places, table["observed"], spread, fmt="o", ms=size, lw=size / 4, label=label)
    step = 1 if few else math.ceil(len(table) / 10)
    names = [as_text(name) for name in table.index[::step]]
    crowded = len(names) * max(map(len, names), default=0) > 60
    ax.set_xticks(places[::step], names, rotation=90 if crowded else 0)
    ax.set(xlabel=as_text(table.index.name or "category"), ylabel="count")
    ax.legend()
    return ax


def _index(counts: Counts) -> "pd.Index[Any]":
    layout = counts.layout
    labels: Any = counts.labels or [range(size) for size in layout.full]
    levels: list[pd.Index[Any]] = [pd.Index(labels[axis]) for axis in layout.others + layout.axes]
    if len(levels) == 1:
        return levels[0]
    return pd.MultiIndex.from_product([level.to_flat_index() for level in levels])
