"""The choice of method for tests that share one problem: exact, bounded, sampled, or the limit."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from exactstats._common.errors import TooLargeError
from exactstats._common.methods import AMPLE, FEWEST_DRAWS, Plan
from exactstats._common.pvalues import PValue
from exactstats._common.types import Floats
from exactstats._engines.halves.tails import Tails, exact_tails
from exactstats._engines.numerics import log_add
from exactstats._engines.problem import Problem
from exactstats.multinomial.sampling import CELL_WORK, count_hits

SAME_LEVEL = 1e-14
"""Statistics this close, relatively, differ by rounding alone and get one answer."""

_SHARING_MARGIN = 8
_LAST_EFFORT = 10

WIDE = (
    "the bounds on the p-value are wider than the tolerance, because the statistic's law is too "
    "lumpy there or the work too great; they still hold, so read pvalue_bounds, or pass "
    "method='exact' or BoundedMethod(rtol=...) for more work"
)
SAMPLED = (
    "neither the exact p-value nor guaranteed bounds fit the budget of method='auto', so it was "
    "estimated by Monte Carlo; pass method='bounded' for more work, or method='monte-carlo'"
)
LIMIT = (
    "neither bounds nor 999 random draws fit the budget of method='auto', so the p-value is the "
    "chi-square approximation; pass method='bounded' or 'monte-carlo' for more work, or "
    "method='asymptotic' to accept it"
)


class Answer(NamedTuple):
    """A p-value, or None where the limit must serve, and the reason for a warning if one is due."""

    pvalue: PValue | None
    caveat: str = ""


def answer(
    problem: Problem,
    levels: Floats,
    lower: bool,
    plan: Plan,
    rarest: Callable[[], Floats],
    observed: Floats | None = None,
) -> list[Answer]:
    """Answer a test at each of the ascending `levels`, by the method that it would get alone.

    `rarest` gives, for each, minus the log of a chance under which its tail cannot fall.
    `observed` has an outcome for each, which tightens bounds where it is a heavy atom.
    """
    answers: dict[int, Answer] = {}
    if plan.name in ("auto", "exact"):
        answers = _exact(problem, levels, lower, plan, rarest)
    ample = plan.auto and problem.expected[0] > AMPLE

    def missing() -> list[int]:
        return [i for i in range(len(levels)) if i not in answers]

    def bound(plan: Plan) -> None:
        for i in missing():
            outcome = None if observed is None else observed[i]
            try:
                found = bounded_answer(problem, float(levels[i]), lower, plan, outcome)
            except TooLargeError:
                if not plan.auto:
                    raise
            else:
                answers[i] = Answer(None) if ample and found.caveat else found

    if plan.name in ("auto", "bounded"):
        bound(plan)
    if rest := missing():
        draws = _draws(problem, plan)
        if draws and not ample:
            hits = count_hits(problem, levels[rest], lower, draws, plan).tolist()
            for i, count in zip(rest, hits, strict=True):
                answers[i] = Answer(PValue.sampled(count, draws), SAMPLED if plan.auto else "")
        elif not ample:  # on so many sparse cells the limit can be wrong by orders of magnitude
            bound(replace(plan, auto_work=_LAST_EFFORT * plan.work))
    return [answers.get(i, Answer(None, "" if ample else LIMIT)) for i in range(len(levels))]


def _draws(problem: Problem, plan: Plan) -> int:
    """The draws asked for; for "auto" as many of them as fit, or none if those are too few."""
    if not plan.auto:
        return plan.n_resamples
    fit = int(plan.work / (CELL_WORK * problem.cells))
    return min(fit, plan.n_resamples) if fit >= FEWEST_DRAWS else 0


def _exact(
    problem: Problem, levels: Floats, lower: bool, plan: Plan, rarest: Callable[[], Floats]
) -> dict[int, Answer]:
    """Work grows with the level, so once one level fits with room to spare, so do those under it,
    and they can share its halves."""
    answers: dict[int, Answer] = {}
    end = len(levels)
    while end:
        if end < len(levels) and levels[end - 1] >= levels[end] / (1 + SAME_LEVEL):
            end -= 1
            if end + 1 in answers:
                answers[end] = answers[end + 1]
            continue
        tails, begin = None, 0
        if end > 1:
            tails = _attempt(problem, levels, slice(0, end), lower, plan, rarest)
        if tails is None:
            begin = end - 1
            tails = _attempt(problem, levels, slice(begin, end), lower, plan, rarest)
        if tails is not None:
            logs = zip(tails.tied_in.tolist(), tails.tied_out.tolist(), strict=True)
            for i, (log_p, beyond) in enumerate(logs, begin):
                log_mid = log_p if problem.infinite_only else log_add(log_p, beyond)
                answers[i] = Answer(PValue.exact(log_p, log_mid - math.log(2)))
        end = begin
    return answers


def _attempt(
    problem: Problem,
    levels: Floats,
    chosen: slice,
    lower: bool,
    plan: Plan,
    rarest: Callable[[], Floats],
) -> Tails | None:
    """The cheaper exact engine for one level; for several, the halves if they are cheaper."""
    t, count = float(levels[chosen.stop - 1]), chosen.stop - chosen.start
    on_lattice = math.inf
    if problem.cells > 3 and problem.expected[0] == problem.expected[-1]:
        from exactstats._engines.fourier.lattice import lattice_tail, lattice_work

        on_lattice = lattice_work(problem, t, lower)

    def meet(work: float) -> Tails:
        if plan.auto and not lower and _is_hopeless(problem, t):
            raise TooLargeError
        return exact_tails(
            problem, levels[chosen], lower, plan, rarest=lambda: rarest()[chosen].max(), work=work
        )

    def sum_lattice() -> Tails:
        log_p, log_tied = lattice_tail(problem, t, lower, plan)
        share = -math.expm1(min(log_tied - log_p, 0.0))
        return Tails(np.array([log_p]), np.array([log_p + math.log(share) if share else -math.inf]))

    attempts: list[Callable[[], Tails]] = [lambda: meet(plan.work)]
    if count > 1:
        attempts = [lambda: meet(min(plan.work / _SHARING_MARGIN, 4 * on_lattice * count))]
    elif on_lattice <= plan.work:
        # On a lattice the halves cost several times less than their forecast.
        attempts = [lambda: meet(4 * on_lattice), sum_lattice, *attempts]
    for attempt in attempts:
        try:
            return attempt()
        except TooLargeError:
            if count == 1 and not plan.auto and attempt is attempts[-1]:
                raise
    return None


def _is_hopeless(problem: Problem, t: float) -> bool:
    """Whether halves for an upper tail are so far past the budget of "auto" that even their
    forecast, which must table every cell, is a waste. Near a perfect fit they never are."""
    n, m = problem.n, problem.cells
    if m < 64 or t < 16 or problem.infinite_only:
        return False
    kinds = np.count_nonzero(np.diff(problem.expected)) + 1
    return bool((kinds >= 64 and n >= 32) or min(n, m) >= 256 or n * m > 2e7)


def bounded_answer(
    problem: Problem, t: float, lower: bool, plan: Plan, observed: Floats | None = None
) -> Answer:
    """Guaranteed bounds on the tail from `t`, ties included."""
    from exactstats._engines.fourier.bounded import bounded_tail

    level = t + problem.slack(t) if lower else t - problem.slack(t)
    bounds = bounded_tail(problem, level, lower, plan, observed)
    pvalue = PValue.bounded(bounds.log_low, bounds.log_p, bounds.log_high)
    return Answer(pvalue, "" if bounds.met else WIDE)
