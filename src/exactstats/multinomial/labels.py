"""Matching counts to expectations by label."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from exactstats._common.errors import warn
from exactstats._input.labels import loosely, warn_of_twins
from exactstats._input.numbers import (
    Labels,
    Numbers,
    is_missing,
    is_pandas,
    plain,
)


def align(counts: Numbers, null: Numbers, axes: tuple[int, ...]) -> tuple[Numbers, Numbers]:
    """Give two labelled inputs of equal dimension the same labels, the counts' first.

    Along the tests' `axes`, a label that was not observed counts 0. An axis of `null` that has no
    labels (None) is left to broadcast.
    """
    assert counts.labels is not None and null.labels is not None
    observed, weights, labels = counts.values, null.values, list(counts.labels)
    for axis, (ours, theirs) in enumerate(zip(counts.labels, null.labels, strict=True)):
        if theirs is None or _keys(ours) == _keys(theirs):
            continue
        if ours is None:
            labels[axis] = theirs
            continue
        seen, known = _places(counts.name, ours), _places(null.name, theirs)
        for key, place in seen.items():
            if key not in known and (axis not in axes or observed.take(place, axis).any()):
                raise ValueError(_no_expectation(counts.name, null.name, key, theirs))
        extra = [key for key in known if key not in seen] if axis in axes else []
        keys = [*seen, *extra]
        observed = _take(observed, [seen.get(key, -1) for key in keys], axis)
        weights = _take(weights, [known.get(key, -1) for key in keys], axis)
        labels[axis] = keys if extra else ours
    merged = tuple(labels)
    return replace(counts, values=observed, labels=merged), replace(
        null, values=weights, labels=None
    )


def warn_if_reordered(f_obs: Any, null: Numbers) -> None:
    """Warn that tallied labels, in an order of their own, are about to be matched by position."""
    if isinstance(f_obs, Counter):
        try:
            in_order = list(f_obs) == sorted(f_obs)
        except TypeError:
            in_order = False
    elif is_pandas(f_obs, "Series") and f_obs.name == "count":
        in_order = f_obs.index.is_monotonic_increasing
    else:
        return
    if not in_order and null.values.size and np.ptp(null.values) > 0:
        warn(
            f"f_obs has its labels in the order {_some(list(f_obs.keys()))}, but {null.name} has "
            f"no labels, so the two were matched by position; pass {null.name} as a dict or Series"
        )


def warn_if_mistyped(counts: Numbers, null: Numbers | None, cells: tuple[int, ...]) -> None:
    """Warn of labels that look like one. A labelled null vouches for those of the cells."""
    assert counts.labels is not None
    for a, labels in enumerate(counts.labels):
        vouched = a in cells and null is not None and null.labels is not None
        if vouched or labels is None or isinstance(labels, range):
            continue
        remedy = ", and if not, pass the null as a dict or Series" * (a in cells)
        index: Any = labels
        nested = is_pandas(index, "MultiIndex")
        for level in index.remove_unused_levels().levels if nested else [index]:
            if not is_pandas(level, "Index") or level.dtype.kind in "OU":
                warn_of_twins(counts.name, level, remedy)


def _keys(labels: Labels) -> list[Any]:
    return [None if is_missing(label) else plain(label) for label in labels]


def _places(name: str, labels: Labels) -> dict[Any, int]:
    keys = _keys(labels)
    places = {key: place for place, key in enumerate(keys)}
    if len(places) < len(keys):
        twice = Counter(keys).most_common(1)[0][0]
        raise ValueError(f"{name} has the label {twice!r} more than once; add up its entries")
    return places


def _take(values: Any, places: list[int], axis: int) -> Any:
    """Place -1 takes a zero."""
    padding = [(0, int(a == axis)) for a in range(values.ndim)]
    return np.pad(values, padding).take(places, axis)


def _some(labels: list[Any]) -> str:
    return ", ".join(repr(plain(label)) for label in labels[:6]) + ", ..." * (len(labels) > 6)


def _no_expectation(observed: str, null: str, key: Any, known: Labels) -> str:
    def loose(label: Any) -> str:
        return loosely(label).removesuffix(".0")

    near = [label for label in _keys(known) if loose(label) == loose(key)]
    remedy = f"give {null} that label, or pass plain arrays to match by position"
    if near:
        remedy = f"it differs from {near[0]!r} only in spaces, case or type, so clean the labels"
    return f"{observed} has the label {key!r}, but {null} has only {_some(list(known))}; {remedy}"
