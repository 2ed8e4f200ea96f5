"""From series as people hold them to counts of ones, runs and transitions."""

import math
from typing import Any, NamedTuple

import numpy as np

from exactstats._common.arguments import choice, number
from exactstats._common.errors import warn
from exactstats._common.types import Array, Bools, Floats, Ints
from exactstats._engines.sequences.series import around_means, reaches, survey, tally
from exactstats._input.axes import Axis, Layout
from exactstats._input.numbers import MAX_COUNT, Labels, is_pandas, plain, unwrap
from exactstats.runs.labels import encode, require_distinct

_TIES = {"drop": 0, "above": 1, "below": -1}


class Series(NamedTuple):
    """A batch of series, one a row, with NaN where an item is missing or masked."""

    rows: Floats
    masked: Any  # how many items of each row
    dtype: "np.dtype[Any]"  # the float type in which the caller held them
    layout: Layout
    labels: Labels | None


class Counts(NamedTuple):
    """What the tests need to know of each series."""

    integers: Ints  # rows of n, ones, runs and the transitions 00, 01, 10, 11
    estimates: Floats  # rows of p_hat and theta_hat
    spoiled: Bools | None  # which series have a missing item that propagates, if any has
    centred: bool  # whether any series was split at its own median or mean


def read_series(x: Any, axis: Axis, keepdims: bool) -> Series:
    """Read the argument `x`."""
    array, mask, axes = _unwrap(x)
    layout = Layout.of(array.shape, axis, keepdims)
    labels = layout.test_labels(axes)
    rows, kind = layout.rows(array), array.dtype.kind
    hidden = None if mask is None else layout.rows(mask)
    categorical = _categorical_dtypes(x, layout)
    if kind in "biuf" and not categorical:
        values = np.ascontiguousarray(rows, np.float64)
        if kind in "iu" and reaches(values, MAX_COUNT):
            _require_exact(rows, values)
        if hidden is not None:
            values = np.where(hidden, math.nan, values)
    elif kind in "cmMV":
        raise TypeError(f"x has dtype {array.dtype}; pass real numbers, booleans or two labels")
    else:
        values = np.empty(rows.shape)
        for i, row in enumerate(rows):
            items = (row if hidden is None else np.where(hidden[i], np.array(None), row)).tolist()
            values[i] = encode(_name(i, layout, labels), items, categorical.get(i))
    values = values.view()
    values.flags.writeable = False  # so that one compiled kernel serves the caller's memory too
    dtype = array.dtype if kind == "f" and array.itemsize < 8 else values.dtype
    return Series(values, 0 if hidden is None else hidden.sum(axis=1), dtype, layout, labels)


def count_series(series: Series, cutoff: Any, ties: str, nan_policy: str) -> Counts:
    """Split each series in two, unless it has two values already, and count."""
    tie = _TIES[choice("ties", ties, _TIES)]
    fixed = not isinstance(cutoff, str)
    if fixed:
        cutoff = number("cutoff", cutoff)
    elif cutoff not in ("median", "mean"):
        raise ValueError(f"cutoff={cutoff!r} is unknown; use 'median', 'mean' or a number")
    rows = series.rows
    missing, cuts = survey(rows, cutoff if fixed else 0.0)
    gaps = np.count_nonzero(missing) > 0
    spoiled = _spoiled(series, missing, nan_policy) if gaps else None

    many = np.isnan(cuts[0])
    if spoiled is not None:
        many &= ~spoiled
    split = np.count_nonzero(many)
    if fixed and split < len(rows):
        _warn_if_unused(series, cuts, cutoff)
    if split:
        chosen = slice(None) if split == len(rows) else many
        if fixed:
            cuts[:, chosen] = _as_held(cutoff, series.dtype)
        elif cutoff == "median":
            cuts[:, chosen] = _middles(rows[chosen], missing[chosen] if gaps else None)
        else:
            cuts[:, chosen] = _means(series, chosen)
    integers, estimates = tally(rows, cuts, tie)
    if split and not tie:
        _warn_if_mostly_tied(series, integers[0], rows.shape[1] - missing, many, cutoff)
    return Counts(integers, estimates, spoiled, bool(split) and not fixed)


def _unwrap(x: Any) -> tuple[Array, Bools | None, tuple[Labels, ...] | None]:
    if isinstance(x, str | bytes):
        return np.array(list(x if isinstance(x, str) else x.decode("latin-1")), object), None, None
    array, mask, axes = unwrap("x", x)
    if array.ndim == 0:
        raise TypeError(f"x={x!r} is not a series; pass a sequence of numbers or labels")
    return array, mask, axes


def _categorical_dtypes(x: Any, layout: Layout) -> dict[int, Any]:
    """The pandas dtype of each series that is categorical, by row."""
    if is_pandas(x, "DataFrame"):
        dtypes = list(x.dtypes)
        if layout.axes != (0,):
            dtypes = dtypes[:1] * layout.tests if len(set(dtypes)) == 1 else []
    elif is_pandas(x, "Series", "Index", "Categorical"):
        dtypes = [x.dtype]
    else:
        return {}
    return {i: dtype for i, dtype in enumerate(dtypes) if is_pandas(dtype, "CategoricalDtype")}


def _require_exact(rows: Array, values: Floats) -> None:
    before, after = (np.sort(each) for each in (rows, values))
    require_distinct("x", *(np.sum(s[:, 1:] != s[:, :-1]) for s in (before, after)))


def _name(row: Any, layout: Layout, labels: Labels | None) -> str:
    """How a message refers to one series."""
    if not layout.others:
        return "x"
    return f"series {int(row) if labels is None else plain(labels[row])!r} of x"


def _spoiled(series: Series, missing: Ints, nan_policy: str) -> Bools | None:
    spoiled: Bools = missing > series.masked
    if nan_policy == "omit" or not spoiled.any():
        return None
    if nan_policy == "raise":
        name = _name(spoiled.argmax(), series.layout, series.labels)
        raise ValueError(f"{name} has missing values; pass nan_policy='omit' to close the gaps")
    return spoiled


def _as_held(cutoff: float, dtype: "np.dtype[Any]") -> float:
    """The cutoff in the precision of the data, so that a float32 0.1 ties with 0.1."""
    if dtype.itemsize == 8 or abs(cutoff) > float(np.finfo(dtype).max):
        return cutoff
    return float(dtype.type(cutoff))


def _middles(rows: Floats, missing: Ints | None) -> tuple[Floats, Floats]:
    """The two middle values of each row, which are one if its length is odd."""
    length = rows.shape[1]
    if missing is not None:
        ordered, each, present = np.sort(rows), np.arange(len(rows)), length - missing
        return ordered[each, (present - 1) // 2], ordered[each, present // 2]
    if length <= 256:
        ordered = np.sort(rows)
        return ordered[:, (length - 1) // 2], ordered[:, length // 2]
    ordered = np.partition(rows, length // 2)
    return ordered[:, : (length + 1) // 2].max(axis=1), ordered[:, length // 2]


def _means(series: Series, chosen: slice | Bools) -> Floats:
    cuts = around_means(series.rows, float(np.finfo(series.dtype).eps))[:, chosen]
    if not np.isfinite(cuts).all():
        raise ValueError("x has no finite mean to split at; pass cutoff='median' or a number")
    return cuts


def _warn_if_unused(series: Series, cuts: Floats, cutoff: float) -> None:
    low, high = cuts[0], cuts[1]
    outside = (low < high) & ((cutoff < low) | (cutoff > high))
    if np.count_nonzero(outside):
        warn(
            f"{_name(outside.argmax(), series.layout, series.labels)} has two values and is used "
            f"as it is, though both lie on one side of cutoff={cutoff!r}; to split it there, "
            f"pass x > {cutoff!r}"
        )


def _warn_if_mostly_tied(series: Series, n: Ints, present: Ints, split: Bools, cutoff: Any) -> None:
    mostly = (2 * n < present) & split
    if np.count_nonzero(mostly):
        i = mostly.argmax()
        warn(
            f"{present[i] - n[i]:,} of the {present[i]:,} values of "
            f"{_name(i, series.layout, series.labels)} equal the cutoff ({cutoff}) and were "
            "dropped; keep them with ties='above' or ties='below', or pass another cutoff"
        )
