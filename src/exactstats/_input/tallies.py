"""Counts along one axis, with their labels, and raw observations."""

from typing import Any

from exactstats._input.axes import Axis
from exactstats._input.labels import warn_of_twins
from exactstats._input.numbers import Numbers, read_numbers


def read_tally(name: str, value: Any, axis: Axis = None) -> Numbers:
    """Read counts whose cells run along `axis`, or along every axis, without their totals.

    NaN is kept, and the counts need not be whole.
    """
    counts = read_numbers(name, value)
    counts.require_non_negative("counts")
    for labels in counts.labels or ():
        warn_of_twins(name, labels)
    return counts


def read_observations(name: str, value: Any) -> Numbers:
    """Read one column of observed numbers. NaN is kept."""
    numbers = read_numbers(name, value)
    if numbers.values.ndim != 1:
        raise ValueError(f"{name} has shape {numbers.values.shape}; pass one column of numbers")
    return numbers
