"""The ``method=`` argument, and the limits within which ``"auto"`` chooses."""

import sys
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from exactstats._common.arguments import either, integer, number, probability
from exactstats._common.errors import Message
from exactstats._stored import stored

if TYPE_CHECKING:
    from scipy.stats import MonteCarloMethod

AUTO_WORK = 1e9
"""The operations that ``"auto"`` may spend on one test."""

MAX_WORK = 1e12
"""The operations that a named method may spend on one test."""

DRAWS = 9999
"""The draws that sampling takes unless told otherwise."""

FEWEST_DRAWS = 999
"""If this many draws do not fit its budget, ``"auto"`` takes the asymptotic limit."""

AMPLE = 1000
"""Where every expected count is over this, the limit needs no warning."""

_SEED = 20030139


@stored
@dataclass(frozen=True)
class ExactMethod:
    """Ask for the exact p-value, however long it takes.

    Parameters
    ----------
    max_memory : int
        The bytes that one test may take. Larger work raises `TooLargeError`.
    """

    max_memory: int = 2**31

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_memory", integer("max_memory", self.max_memory, least=1))


@stored
@dataclass(frozen=True)
class BoundedMethod:
    """Ask for guaranteed bounds on the p-value.

    Parameters
    ----------
    rtol, atol : float
        The bounds are tightened until their half-width is at most ``rtol * pvalue + atol``.
    """

    rtol: float = 0.01
    atol: float = 1e-12

    def __post_init__(self) -> None:
        object.__setattr__(self, "rtol", probability("rtol", self.rtol))
        object.__setattr__(self, "atol", number("atol", self.atol, least=0))


@stored
@dataclass(frozen=True)
class ParametricBootstrap:
    """Ask for a p-value from tables drawn from the fitted log-linear null.

    Parameters
    ----------
    n_resamples : int
        The number of tables to draw.
    rng : int, numpy.random.Generator or None
        The source of randomness. With None, each call draws afresh.
    """

    n_resamples: int = DRAWS
    rng: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_resamples", integer("n_resamples", self.n_resamples, least=1))


Method: TypeAlias = "str | ExactMethod | BoundedMethod | ParametricBootstrap | MonteCarloMethod"


@stored
@dataclass(frozen=True)
class Plan:
    """Any form of ``method=``, with every setting filled in."""

    name: str = "auto"
    max_memory: int = ExactMethod.max_memory
    rtol: float = BoundedMethod.rtol
    atol: float = BoundedMethod.atol
    n_resamples: int = DRAWS
    seed: int = _SEED
    auto_work: float = AUTO_WORK

    @property
    def auto(self) -> bool:
        """Whether the method is ours to choose."""
        return self.name == "auto"

    @property
    def work(self) -> float:
        """The operations that one test may take."""
        return self.auto_work if self.auto else MAX_WORK

    def generator(self, *stream: int) -> "np.random.Generator":
        """Random numbers that depend on the seed and on `stream` alone, never on the workers."""
        return np.random.default_rng([self.seed, *stream])


_NAMED = {
    name: Plan(name)
    for name in ("auto", "exact", "bounded", "monte-carlo", "bootstrap", "asymptotic")
}


def read_method(method: object, offered: Collection[str]) -> Plan:
    """Read ``method=`` for a function that offers ``"auto"`` and the `offered` methods."""
    stats = sys.modules.get("scipy.stats")
    if isinstance(method, str):
        plan = _NAMED.get(method)
    elif isinstance(method, ExactMethod):
        plan = Plan("exact", max_memory=method.max_memory)
    elif isinstance(method, BoundedMethod):
        plan = Plan("bounded", rtol=method.rtol, atol=method.atol)
    elif isinstance(method, ParametricBootstrap):
        plan = _sampling("bootstrap", method)
    elif stats is not None and isinstance(method, stats.MonteCarloMethod):
        if method.rvs is not None:
            raise ValueError(
                f"method has rvs={method.rvs!r}, but the null fixes what is drawn; "
                "pass MonteCarloMethod(n_resamples=..., rng=...)"
            )
        plan = _sampling("monte-carlo", method)
    else:
        plan = None
    if plan is None or not (plan.auto or plan.name in offered):
        state = "is unknown" if plan is None else "is not offered here"
        raise ValueError(f"method={method!r} {state}; use {either(['auto', *offered])}")
    return plan


def read_rng(rng: Any) -> "np.random.Generator":
    """Read ``rng=`` as numpy does."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            Message(
                f"rng={rng!r} is not a seed",
                "pass None, an int from 0 up or a numpy Generator",
                r="pass NULL or a whole number from 0 up",
                argument="rng",
            )
        ) from None


def _sampling(name: str, method: Any) -> Plan:
    draws = integer("n_resamples", method.n_resamples, least=1)
    return Plan(name, n_resamples=draws, seed=int(read_rng(method.rng).integers(2**63)))
