"""What R asks the reader before it tabulates. R keeps no rules of its own for frames or totals."""

from typing import Any

import numpy as np

from exactstats._input import columns, frames
from exactstats._input.labels import Factor
from exactstats._input.numbers import read_numbers
from exactstats._input.totals import find_totals, has_named_totals


def frame_layout(frame: Any, name: str, one_way: bool) -> dict[str, Any]:
    """The columns that classify the rows and the one that counts; or else the table that it is.

    For a `one_way` test, a column of codes is enough to classify.
    """
    if one_way and frame.shape[1] == 2 <= len(frame) and _is_tally(frame):
        return {"variables": [frame.columns[0]], "counts": frame.columns[1]}
    found = frames.read_frame(name, frame, lenient=not one_way)
    if isinstance(found, frames.Long):
        rows = frame.index.isin(found.frame.index) if len(found.frame) < len(frame) else None
        return {"variables": found.variables, "counts": found.counts, "rows": rows}
    axes = [
        {
            "name": index.name or "",
            "levels": None if index.dtype.kind == "i" else list(map(str, index)),
        }
        for index in found.axes
    ]
    return {"values": read_numbers(name, found).values, "axes": axes}


def _is_tally(frame: Any) -> bool:
    return bool(count_names(list(frame)[1:])) and all(t.kind in "iuf" for t in frame.dtypes)


def count_names(names: list[str]) -> list[str]:
    """Those of a frame's names that mean counts."""
    return columns.named_like_counts(names, in_r=True)


def count_column(frame: Any, variables: list[str]) -> Any:
    """The column that holds the counts, if any does. Only the `variables` may be labels."""
    named = count_names(list(frame))
    labels = [key for key in frame if key not in named and columns.holds_labels(frame[key])]
    return columns.count_column(frame, variables, labels, in_r=True)


def kept_levels(table: Any, name: str) -> list[Any] | None:
    """For each axis, the positions from 1 of the levels that are not named totals; None if all."""
    shape = table.counts.shape
    if table.origin == "matrix":
        frames.warn_of_matrix(name, table.counts)
    codes = np.indices(shape).reshape(len(shape), -1)
    factors = [
        Factor(k, levels or range(shape[k]), codes[k]) for k, levels in enumerate(table.levels)
    ]
    if not has_named_totals(factors, table.counts.ravel(), range(len(shape))):
        return None  # the test itself will warn of what is in doubt
    totals = find_totals(name, factors, table.counts.ravel(), named_only=True)
    return [np.unique(axis[~totals]) + 1 for axis in codes]


def check_rows(frame: Any, variables: list[str], counts: str | None) -> None:
    """Warn if a formula passes over a column of counts, or one that tells the rows apart."""
    if counts is None:
        columns.warn_of_ignored_counts(frame, variables, [])
    else:
        columns.warn_of_summing(frame, variables, [counts])
