"""The result of a runs test."""

from typing import Any

from exactstats._common.results import Result

_AGAINST = {
    "two-sided": "two-sided: too few runs or too many",
    "greater": "against clustering: theta > 0, too few runs",
    "less": "against alternation: theta < 0, too many runs",
}


class RunsResult(Result):
    """The tuple ``(statistic, pvalue)``, with the fields of every test and those below.

    Attributes
    ----------
    statistic
        The number of runs.
    n, ones
        The items tested, after ties and missing items were dropped, and the ones among them.
    transitions
        ``transitions[..., i, j]`` counts how often symbol j follows symbol i.
    p_hat
        The share of ones.
    theta_hat
        The share of ones after a one, less the share after a zero; NaN if either is undefined.
    test
        "conditional", "unconditional" (with a known p), "supremum" or "data-driven".
    alternative
        "two-sided", "greater" or "less", said of theta.
    """

    n: Any
    ones: Any
    transitions: Any
    p_hat: Any
    theta_hat: Any
    test: str
    alternative: str

    _columns = ("n", "ones", "p_hat", "theta_hat")
    _parameters = ("n",)
    _estimates = ("theta_hat",)
    _details = ("ones", "p_hat", "test", "transitions")


def title(test: str, p: float | None, alternative: str) -> str:
    """Name the test, and spell out the alternative, which other packages name the other way."""
    known = "" if p is None else f" at p = {p:g}"
    return f"{test.capitalize()} runs test{known}, {_AGAINST[alternative]}"
