"""What R asks the reader before it tabulates. R keeps no rules of its own for frames or totals."""

from typing import Any

import numpy as np

from exactstats._input import columns, frames
from exactstats._input.labels import Factor
from exactstats._input.numbers import read_numbers
from exactstats._input.totals import find_totals


def frame_layout(frame: Any, name: str) -> dict[str, Any]:
    """The columns that classify the rows and the one that counts; or else the table that it is."""
    found = frames.read_frame(name, frame)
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


def kept_levels(table: Any, name: str) -> list[Any] | None:
    """For each axis, the positions from 1 of the levels that are not named totals; None if all."""
    shape = table.counts.shape
    codes = np.indices(shape).reshape(len(shape), -1)
    factors = [
        Factor(k, levels or range(shape[k]), codes[k]) for k, levels in enumerate(table.levels)
    ]
    totals = find_totals(name, factors, table.counts.ravel(), named_only=True)
    return [np.unique(axis[~totals]) + 1 for axis in codes] if totals.any() else None


def check_rows(frame: Any, variables: list[str], counts: str | None) -> None:
    """Warn if a formula passes over a column of counts, or one that tells the rows apart."""
    if counts is None:
        columns.warn_of_ignored_counts(frame, variables, [])
    else:
        columns.warn_of_summing(frame, variables, [counts])
