"""Counts of the cells of one classification, with their labels; and raw observations."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from exactstats._common.errors import Message, warn
from exactstats._common.types import Bools
from exactstats._input.axes import Axis, Layout
from exactstats._input.columns import named_like_counts
from exactstats._input.containers import as_pandas, is_tally, with_labels
from exactstats._input.frames import (
    is_bare,
    require_headings,
    warn_of_cases,
    with_row_labels,
    without_blanks,
)
from exactstats._input.labels import Factor, keys_of, warn_of_twins
from exactstats._input.numbers import Labels, Numbers, Tally, is_pandas, read_numbers
from exactstats._input.totals import find_totals, has_named_totals, reads_as_total

_TESTS_LOOKED_AT = 100
"""Of an unlabelled batch, so many tests are searched for totals."""


def read_tally(name: str, value: Any, axis: Axis = None) -> Numbers:
    """Read counts whose cells run along `axis`, or along every axis, without their totals.

    NaN is kept, and the counts need not be whole.
    """
    counts = read_labelled(name, value, may_be_batch=axis is not None)
    counts.require_non_negative("counts")
    warn_of_variable(counts, value, any_repeats=True)
    axes = Layout.of(counts.values.shape, axis).axes
    counts = without_totals(counts, axes)
    check_labels(counts, axes)
    return counts


def read_observations(name: str, value: Any) -> Numbers:
    """Read one column of observed numbers. NaN is kept."""
    doubt = Message(
        f"{name} looks like counts by value, not the observations themselves",
        "pass it as counts=, or if they are observations pass a plain array",
    )
    if isinstance(value, dict):
        raise ValueError(doubt)
    # A column of observations may be called "count" too, but is seldom short or falling.
    if is_pandas(value, "Series") and is_tally(value) and value.index.dtype.kind in "iuf":
        by_value = len(value) <= 20 and value.index.name is not None
        if value.is_monotonic_decreasing or by_value:
            warn(doubt)
    numbers = read_numbers(name, value)
    if numbers.values.ndim == 2 and numbers.values.shape[1] == 1:
        mask = None if numbers.mask is None else numbers.mask[:, 0]
        labels = numbers.labels and numbers.labels[:1]
        numbers = replace(numbers, values=numbers.values[:, 0], mask=mask, labels=labels)
    if numbers.values.ndim != 1:
        raise ValueError(f"{name} has shape {numbers.values.shape}; pass one column of numbers")
    return numbers


def read_labelled(name: str, value: Any, may_be_batch: bool = True) -> Numbers:
    """Read numbers of any shape, with whatever labels their container holds."""
    if type(value) is not Tally:
        value = with_labels(name, value)
    if isinstance(value, dict):
        if isinstance(next(iter(value), None), tuple) and _has_nested_totals(value):
            value = as_pandas(value)
    elif type(value) in (np.ndarray, list, tuple, Tally):
        pass
    elif is_pandas(value, "DataFrame"):
        value = _by_row_labels(name, value, may_be_batch)
    elif is_pandas(value, "Series"):
        if not is_pandas(value.index, "MultiIndex"):
            value = value[value.index.notna() | value.notna()] if value.index.hasnans else value
        elif value.index.nlevels == 1 and not may_be_batch:  # the value_counts() of a frame
            value = value.set_axis(value.index.get_level_values(0))
    return read_numbers(name, value)


def _has_nested_totals(counts: dict[Any, Any]) -> bool:
    nested = all(isinstance(key, tuple) for key in counts)
    return nested and any(reads_as_total(label) for key in counts for label in key)


def warn_of_variable(counts: Numbers, value: Any, any_repeats: bool = False) -> None:
    """Warn if `value` is a frame's variable, one row a case, rather than counts under labels.

    Its values must look like codes, unless `any_repeats` will do.
    """
    if counts.values.size < 20 or not is_pandas(value, "Series", "DataFrame"):
        return
    if not counts.values.size == len(value) == value.size or value.index.name is not None:
        return
    heading = value.name if value.ndim == 1 else value.columns[0]
    if isinstance(heading, str) and not named_like_counts([heading]):
        warn_of_cases(counts.name, counts.values.reshape(-1, 1), any_repeats)


def _by_row_labels(name: str, frame: Any, may_be_batch: bool) -> Any:
    """A frame whose first column holds labels, under those labels."""
    if frame.shape[1] > 2 and is_bare(frame):
        return frame
    frame = without_blanks(frame)
    require_headings(name, frame)
    if (wide := with_row_labels(frame)) is not None:
        return wide.iloc[:, 0] if wide.shape[1] == 1 else wide
    if frame.shape[1] == 1 and not may_be_batch:
        return frame.iloc[:, 0]
    if frame.shape[1] != 2 or frame.empty or not is_pandas(frame.index, "RangeIndex"):
        return frame
    labels, counts = frame.columns
    if counts == "N" or not named_like_counts([counts]) or not frame.iloc[:, 0].is_unique:
        return frame
    if not may_be_batch:
        return frame.set_index(labels)[counts]
    warn(
        Message(
            f"column {labels!r} of {name} is read as counts, though it looks like the labels of "
            f"those in {counts!r}",
            f"if so pass only the column {counts!r}, and if not a plain array",
            r=f"if so pass xtabs({counts} ~ {labels}, {name}), and if not as.matrix({name})",
        )
    )
    return frame


def without_totals(counts: Numbers, axes: Sequence[int], named_only: bool = False) -> Numbers:
    """The counts without any totals along these axes."""
    return only(counts, cells_kept(counts, axes, named_only))


def cells_kept(counts: Numbers, axes: Sequence[int], named_only: bool = False) -> dict[int, Bools]:
    """For each of these axes that has totals, which of its entries are not totals."""
    values = counts.values
    nested = counts.labels is not None and getattr(counts.labels[0], "nlevels", 1) > 1
    by_sums = not named_only and (nested or _has_half(values, axes))
    if not (by_sums or total_labels(counts, axes)) or not values.size:
        return {}
    if counts.labels is None:
        sample = (slice(None if a in axes else _TESTS_LOOKED_AT) for a in range(values.ndim))
        counts = replace(counts, values=values[tuple(sample)])
    factors, along = _factors(counts, axes)
    flat = counts.values.ravel()
    kept = ~find_totals(counts.name, factors, flat, along, named_only=named_only)
    kept = kept.reshape(counts.values.shape)
    lines = {a: np.moveaxis(kept, a, 0).reshape(kept.shape[a], -1).any(axis=1) for a in axes}
    return {axis: np.asarray(line) for axis, line in lines.items() if not line.all()}


def total_labels(counts: Numbers, axes: Sequence[int]) -> set[Any]:
    """The labels along these axes that read as totals."""
    found: set[Any] = set()
    for axis in axes:
        for level in _text_levels(counts, axis):
            found.update(filter(reads_as_total, level))
    return found


def adds_up(counts: Numbers, axes: Sequence[int]) -> bool:
    """Whether a label that reads as a total does hold the sum of the others."""
    factors, along = _factors(counts, axes)
    return has_named_totals(factors, counts.values.ravel(), along)


def only(numbers: Numbers, kept: dict[int, Bools]) -> Numbers:
    """The entries that are kept along each axis."""
    for axis, line in kept.items():
        labels: Any = numbers.labels and list(numbers.labels)
        if labels:
            own = labels[axis]
            labels[axis] = own[line] if is_pandas(own, "Index") else _where(own, line)
        mask = None if numbers.mask is None else numbers.mask.compress(line, axis)
        values = numbers.values.compress(line, axis)
        numbers = replace(numbers, values=values, mask=mask, labels=labels and tuple(labels))
    return numbers


def _where(labels: Labels, line: Bools) -> list[Any]:
    return [label for label, kept in zip(labels, line, strict=True) if kept]


def _has_half(values: Any, axes: Sequence[int]) -> bool:
    """A quick look: whether some cell holds half of the counts of the first and the last test."""
    if values.ndim < 2 or not values.size or not axes:
        return False
    if len(axes) > 1:
        return bool(values.size <= 10**4)
    for end in (0, -1):
        line = values[tuple(slice(None) if a == axes[0] else end for a in range(values.ndim))]
        line = line.tolist()
        if len(line) < 3 or abs(2 * max(line) - sum(line)) > 0.1:
            return False
    return True


def _factors(counts: Numbers, axes: Sequence[int]) -> tuple[list[Factor], list[int]]:
    """A factor for each axis, or for each level of its nested labels; and those along `axes`."""
    factors: list[Factor] = []
    along: list[int] = []
    for axis, position in enumerate(np.indices(counts.values.shape)):
        labels: Any = counts.labels and counts.labels[axis]
        start, codes = len(factors), position.ravel()
        if axis not in axes or labels is None or is_pandas(labels, "RangeIndex"):
            factors.append(Factor(axis, range(counts.values.shape[axis]), codes))
        elif is_pandas(labels, "MultiIndex"):
            for k in range(labels.nlevels):
                level = Factor.read(labels.names[k] or k, labels.get_level_values(k), sort=False)
                factors.append(level._replace(codes=level.codes[codes]))
        else:
            factors.append(
                Factor(axis, labels if type(labels) is range else keys_of(labels), codes)
            )
        along += range(start, len(factors)) if axis in axes else ()
    return factors, along


def _text_levels(counts: Numbers, axis: int) -> list[list[Any]]:
    """The labels of an axis, level by level if they are nested, unless they are numbers."""
    index: Any = counts.labels and counts.labels[axis]
    if index is None or isinstance(index, range):
        return []
    if type(index) is list or not is_pandas(index, "Index"):
        return [list(index)]
    levels = index.remove_unused_levels().levels if index.nlevels > 1 else [index]
    return [level.tolist() for level in levels if level.dtype.kind in "OU"]


def _are_distinct(labels: Any) -> bool:
    return (
        len({*labels}) == len(labels)
        if type(labels) is list
        else getattr(labels, "is_unique", True)
    )


def check_labels(
    counts: Numbers, cells: Sequence[int], vouched: bool = False, if_distinct: str = ""
) -> None:
    """Warn of labels that look alike, or that two cells share. A null that lists the labels of
    the `cells` has `vouched` for them."""
    for axis, labels in enumerate(counts.labels or ()):
        if vouched and axis in cells:
            continue
        for level in _text_levels(counts, axis):
            warn_of_twins(counts.name, level, if_distinct * (axis in cells))
        if axis in cells and not _are_distinct(labels):
            twice = Counter(keys_of(labels)).most_common(1)[0][0]
            warn(
                f"{counts.name} has the label {twice!r} more than once, and each was taken for a "
                "cell; add up its entries, or if they are apart pass them without labels"
            )
