"""Monte Carlo p-values."""

from collections.abc import Iterator

import numpy as np

from exactstats._common.errors import TooLargeError
from exactstats._common.methods import MAX_WORK, Plan
from exactstats._common.types import Floats, Ints
from exactstats._common.workers import Progress
from exactstats._engines.problem import Problem

CELL_WORK = 100.0
"""The operations to draw and score one cell."""

_BLOCK_ENTRIES = 2**18


def draw_statistics(problem: Problem, draws: int, rng: "np.random.Generator") -> Iterator[Floats]:
    """The statistics of `draws` random outcomes, in blocks that take little time and memory."""
    if draws * problem.cells * CELL_WORK > MAX_WORK:
        raise TooLargeError(
            f"{draws:,} draws of {problem.cells:,} cells pass the limit of "
            f"{MAX_WORK / CELL_WORK:.0e} cells drawn; ask for fewer draws"
        )
    shares, cells = problem.means / problem.means.sum(), np.arange(problem.cells)
    block = max(_BLOCK_ENTRIES // problem.cells, 1)
    for done in range(0, draws, block):
        counts = rng.multinomial(problem.n, shares, min(block, draws - done))
        yield problem.scores(cells, counts).sum(axis=1)


def count_hits(problem: Problem, levels: Floats, lower: bool, draws: int, plan: Plan) -> Ints:
    """How many of `draws` outcomes are at least as extreme as each level. The draws depend on the
    seed and the problem alone, so a test gets the same ones in any batch."""
    edges = levels + problem.slack(levels) * (1 if lower else -1)
    below = np.zeros(len(levels), np.int64)
    with Progress(False) as bar:
        for drawn in draw_statistics(problem, draws, plan.generator(problem.n)):
            below += np.sort(drawn).searchsorted(edges)
            bar.advance()
    return below if lower else draws - below
