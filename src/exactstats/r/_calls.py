"""What R may ask for. Each call runs public functions and returns plain values."""

import sys
from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache, partial
from typing import Any

import numpy as np

import exactstats
from exactstats._common.errors import TooLargeError
from exactstats._input.numbers import MAX_COUNT, read_sizes
from exactstats.r import _loglinear
from exactstats.r._fields import runs_fields, shared_fields, table_fields

_MAX_LISTED = 10**8
_CACHED_LENGTH = 10**5


def _about() -> dict[str, str]:
    return {"version": exactstats.__version__, "python": sys.executable}


def _plain(function: str, *data: Any, **options: Any) -> Any:
    return getattr(exactstats, function)(*data, **options)


def _record(function: str, *data: Any, **options: Any) -> dict[str, Any]:
    return asdict(_plain(function, *data, **options))


def _goodness_of_fit(function: str, x: Any, p: Any, **options: Any) -> dict[str, Any]:
    """A vector is one test, and a matrix has one along `axis`."""
    result = getattr(exactstats, function)(x, p=p, **options)
    return shared_fields(result) if x.ndim > 1 else table_fields(result)


def _cells(x: Any, p: Any, **options: Any) -> dict[str, Any]:
    test = exactstats.chisquare_exact(x, p=p, nan_policy="omit", method="asymptotic")
    table = test.cells(**options)
    return {"cell": table.index.to_numpy() + 1} | {str(k): v.to_numpy() for k, v in table.items()}


def _runs_test(x: Any, labels: list[str | None] | None, **options: Any) -> dict[str, Any]:
    """With `labels`, the series holds their places."""
    series = np.atleast_1d(x)
    if labels is not None:
        series = np.array(labels, object)[series.astype(int) - 1]
    return runs_fields(exactstats.runs_test_markov(series, **options))


@lru_cache(4)
def _short_law(family: str, **parameters: Any) -> Any:
    return _plain(family, **parameters)


def _law(family: str, ask: str, args: list[Any], **parameters: Any) -> Any:
    """Ask a distribution for something. R holds only its parameters."""
    numbers = all(type(value) in (int, float, type(None)) for value in parameters.values())
    short = numbers and (parameters["n"] or 0) <= _CACHED_LENGTH
    law = (_short_law if short else _plain)(family, **parameters)
    if ask == "check":
        return None
    answer = getattr(law, ask)(*args)
    return asdict(answer) if ask == "critical_value" else answer


def _support(n: Any, m: Any, index: Any) -> Any:
    support = exactstats.multinomial_support(n, m)
    rows = support.size if index is None else np.size(index)
    if rows * support.m > _MAX_LISTED:
        raise TooLargeError(
            f"the outcomes would fill over {_MAX_LISTED:,} entries; ask for some with index="
        )
    if index is None:
        return np.concatenate(list(support.blocks()))
    places = read_sizes("index", index).ravel().tolist()
    if max(places, default=0) > support.size:
        raise ValueError(f"index={max(places)} is past the last outcome, {support.size}")
    return np.array([support[i - 1] for i in places], float).reshape(-1, support.m)


def _index(x: Any) -> Any:
    rows = read_sizes("x", x, least=0)
    places = [exactstats.multinomial_support(row.sum(), len(row)).index(row) + 1 for row in rows]
    if max(places, default=0) > MAX_COUNT:
        raise TooLargeError("the index is past 2**53, where R's numbers skip; use Python's")
    return np.array(places, float)


CALLS: dict[str, Callable[..., Any]] = {
    "about": _about,
    "cells": _cells,
    "runs_test_markov": _runs_test,
    "law": _law,
    "multinomial_support": _support,
    "multinomial_index": _index,
    "independence_test": _loglinear.independence,
    "penalized_loglinear_test": _loglinear.test,
    "loglinear_anova": _loglinear.anova,
    "loglinear_power": _loglinear.power,
    "penalized_loglinear": _loglinear.fit,
    **{
        name: partial(wrapper, name)
        for wrapper, names in (
            (_goodness_of_fit, "power_divergence_exact multinomial_test phi_divergence_exact"),
            (_plain, "multinomial_power runs_power markov_sequences"),
            (_record, "multinomial_sample_size runs_sample_size"),
        )
        for name in names.split()
    },
}
