"""The tables that share the null's margins: listing them, and drawing them.

Given those margins a table has the weight ``prod(exp(offset * count) / count!)``, whatever the
parameters are. The Poisson weights at the null's maximum-likelihood fit are proportional to it, and
keep their digits at any size.

Everything here depends on the observed table through its margins alone. That is what lets a sampled
p-value hold its level, although the order of the cells and the sampler are tuned to the problem.

Kernels that take a Generator always go through `run_kernel`, off the main thread: numba crashes if
Ctrl-C arrives while it is unpacking one.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from exactstats._common.groups import totals_by
from exactstats._common.sampling import PIECE
from exactstats._common.types import Floats, Ints
from exactstats._common.workers import run_kernel
from exactstats._input.tables import Table
from exactstats.loglinear.designs import MarginDesign

if TYPE_CHECKING:
    from exactstats._engines.fibres.listing import Layout


def canonical(table: Table, margins: Iterable[Iterable[int]]) -> MarginDesign:
    """The model, with axes and levels renumbered by the totals of its margins and then by their
    labels, so that a seed draws the same tables however the data were arranged."""
    design = MarginDesign.of(table.codes, margins)
    labels = [list(map(str, levels)) for levels in table.levels]
    sums = {
        margin: (cells, totals_by(ids, table.counts))
        for margin, (ids, cells) in design.marginal_cells.items()
    }
    codes, keys = [], []
    for axis, code in enumerate(design.codes):
        levels = len(labels[axis])
        totals = np.zeros((2, levels))
        for margin, (cells, values) in sums.items():
            if axis in margin:  # sums of whole numbers, which no order of terms can change
                totals[0] = totals_by(code[cells], values, levels)
                totals[1] += totals_by(code[cells], (values % 4093) ** 2, levels)
        order = np.lexsort((labels[axis], totals[1], totals[0]))
        codes.append(order.argsort()[code])
        used = order[np.bincount(code, minlength=levels)[order] > 0]
        keys.append((-len(used), totals[:, used].tolist(), str(table.names[axis])))
    axes = sorted(range(len(codes)), key=keys.__getitem__)
    return MarginDesign.of(np.array(codes)[axes], [map(axes.index, m) for m in design.margins])


@lru_cache(2)
def _uniforms(rows: int, columns: int) -> Floats:
    return np.random.default_rng(0).random((rows, columns))


class Sample(NamedTuple):
    """Random tables, one a row, and their log weights."""

    tables: Floats
    log_weights: Floats


class Fibre:
    """The tables on the cells of `design` with the margins of `counts`.

    Inside, cells are in the lexicographic order of their codes; tables come and go in the caller's.
    """

    def __init__(self, design: MarginDesign, counts: Floats, fitted: Floats) -> None:
        self._design, order, self._back = design.in_order
        self._counts, self._fitted = counts[order], fitted[order]
        groups = self._design.groups
        self._margins = totals_by(groups, self._counts)
        self.cells = design.size
        self.node_work = 3 + 2.5 * len(groups) ** 2
        """About how many operations it takes to bound and fill one cell."""

    @property
    def is_chain(self) -> bool:
        """Whether, in the absence of offsets, `deal` can draw from the exact law."""
        return self._design.chain is not None

    @cached_property
    def _walked(self) -> "tuple[Layout, Ints]":
        groups, (starts, members) = self._design.groups, self._design.members
        places = np.empty(groups.size, np.uint64)
        places[np.argsort(groups.ravel(), kind="stable")] = np.arange(groups.size)
        by_cell = np.ascontiguousarray(places.reshape(groups.shape).T)
        layout = np.ascontiguousarray(groups.T, np.uint32), by_cell, starts[1:], members
        return layout, self._margins.astype(np.int64)

    def _outside(self, tables: Floats) -> Floats:
        return tables.take(self._back, axis=1)

    def estimate(self, cap: float) -> tuple[float, float]:
        """The operations that listing would take, infinite if past `cap`, and the tables."""
        from exactstats._engines.fibres.listing import probe

        probes = int(min(max(1e7 / (self.cells * self.node_work), 2), 200))
        nodes, tables = probe(*self._walked, _uniforms(probes, self.cells), cap / self.node_work)
        return nodes * self.node_work, tables

    def blocks(self, rows: int) -> Iterator[tuple[Floats, float]]:
        """Every table, in blocks of at most `rows`, with the operations that each block took."""
        from exactstats._engines.fibres.listing import list_tables

        layout, margins = self._walked
        left, path, depth = margins.copy(), np.zeros((2, self.cells), np.int64), 0
        out, nodes = np.empty((rows, self.cells)), int(PIECE / self.node_work)
        while depth >= 0:
            found, tried, depth = list_tables(layout, left, path, depth, nodes, out)
            yield self._outside(out[:found]), tried * self.node_work

    @property
    def deal_work(self) -> float:
        """About how many operations `deal` takes for one table."""
        from exactstats._engines.fibres.shuffle import CASES_PER_CELL

        assert self._design.chain is not None
        n = self._counts.sum()
        dense = 6 * CASES_PER_CELL * self.cells + 5 * np.sqrt(self._fitted).sum()
        return float(len(self._design.chain[0]) * min(6 * n, dense) + 5 * self.cells)

    def deal(self, rng: np.random.Generator, count: int) -> Sample:
        """Independent tables from the exact law of a chain without offsets."""
        from exactstats._engines.fibres.shuffle import deal

        assert self._design.chain is not None
        links, place = self._design.chain
        tables = np.tile(totals_by(self._design.groups[0], self._counts), (count, 1))
        for link in links:
            totals = totals_by(link.columns, self._counts)
            rows = tables.take(link.rows, axis=1)
            tables = run_kernel(deal, rows, link.row_starts, totals, link.column_starts, rng)
        return Sample(tables.take(place[self._back], axis=1), np.zeros(count))

    @property
    def attempt_work(self) -> float:
        """About how many operations `propose` takes for one attempt."""
        slices = np.diff(self._design.members[0]).astype(float)
        spread = np.sqrt(self._fitted).sum() * (10 + 10 * len(self._design.margins))
        return float(self.cells * (50 + 1.5 * self.node_work) + 2 * slices @ slices + spread)

    def propose(self, rng: Any, count: int, floor: float, attempts: int) -> Sample:
        """At most `count` weighted tables from at most `attempts`, none lighter than `floor`."""
        return self._walk(rng, np.empty((count, self.cells)), floor, attempts, False)

    def observed_weight(self, floor: float) -> float:
        """The log weight that `propose` would give the observed table."""
        rng = np.random.default_rng(0)
        return float(self._walk(rng, self._counts[None].copy(), floor, 1, True).log_weights[0])

    def _walk(self, rng: Any, out: Floats, floor: float, attempts: int, given: bool) -> Sample:
        from exactstats._engines.fibres.listing import draw_weighted

        weights = np.empty(len(out))
        found = run_kernel(
            draw_weighted, *self._walked, self._fitted, floor, rng, attempts, out, weights, given
        )
        return Sample(self._outside(out[:found]), weights[:found])


@dataclass(frozen=True)
class Importance:
    """Sequential importance sampling that drops most light tables before they are refitted."""

    fibre: Fibre
    floor: float
    kept: float
    """The share of attempts that give a table."""
    efficiency: float
    """The effective size of a sample, as a share of its tables."""

    @classmethod
    def tuned(
        cls, fibre: Fibre, rng: np.random.Generator, refit_work: float, draws: int
    ) -> "Importance | None":
        """The floor that a pilot finds best for the work; None if too few of its paths live."""
        if fibre.attempt_work > PIECE:
            return None
        attempts = int(np.clip(PIECE / fibre.attempt_work, 30, 200 + min(draws, 10_000) / 5))
        logs = fibre.propose(rng, attempts, -math.inf, attempts).log_weights
        if len(logs) < 10:
            return None
        weights = np.exp(logs - logs.max())
        options = []
        for floor in np.maximum(np.quantile(weights, [0.1, 0.3, 0.5, 0.7, 0.8, 0.9]), 1e-100):
            kept = np.minimum(weights / floor, 1).sum()
            effective = weights.sum() ** 2 / (weights @ np.maximum(weights, floor))
            option = cls(fibre, math.log(floor) + logs.max(), kept / attempts, effective / kept)
            options.append((option.efficiency**2 / (option.work + refit_work), option))
        return max(options, key=lambda pair: pair[0])[1]

    @property
    def work(self) -> float:
        """About how many operations one table takes."""
        return self.fibre.attempt_work / self.kept

    def __call__(self, rng: np.random.Generator, count: int) -> Sample:
        return self.fibre.propose(rng, count, self.floor, 2**62)
