"""Series of labels, and of numbers held as objects, turned into doubles."""

import math
from contextlib import suppress
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from exactstats._common.types import Floats
from exactstats._input.numbers import is_missing, plain

_BLANKS = ("", "nan", "<na>")


def encode(name: str, items: list[Any], dtype: Any = None) -> Floats:
    """One series as numbers, with NaN where an item is missing. Labels keep their order.

    `dtype` is the series' pandas dtype, if that is categorical.
    """
    try:
        distinct = dict.fromkeys(items, math.nan)
    except TypeError:
        raise TypeError(f"{name} holds lists or the like; pass numbers or labels") from None
    present = [item for item in distinct if not is_missing(item)]
    if dtype is None and all(map(_is_number, present)):
        try:
            codes = [float(item) for item in present]
        except OverflowError:
            raise ValueError(f"{name} has numbers too large for a double; pass ranks") from None
        if any(isinstance(item, Integral) for item in present):
            require_distinct(name, len(present), len(set(codes)))
    else:
        _check_labels(name, present)
        codes = _codes(present, dtype)
    distinct.update(zip(present, codes, strict=True))
    return np.fromiter(map(distinct.__getitem__, items), np.float64, len(items))


def require_distinct(name: str, before: int, after: int) -> None:
    """Refuse integers of which fewer are distinct `after` they are rounded to doubles."""
    if after < before:
        raise ValueError(
            f"{name} has integers past 2**53 that differ, but not as doubles; subtract the "
            "smallest, or convert them to floats to accept the rounding"
        )


def _is_number(item: object) -> bool:
    return isinstance(item, Real | Decimal | np.bool_)


def _reading(label: Any) -> Any:
    """What a label says, once case, padding and the spelling of a number are set aside."""
    if isinstance(label, bytes):
        label = label.decode("latin-1")
    if not isinstance(label, str):
        return label
    text = label.strip().casefold()
    with suppress(ValueError):
        if text not in _BLANKS:
            return float(text)
    return text


def _check_labels(name: str, labels: list[Any]) -> None:
    seen: dict[Any, Any] = {}
    numbers = [label for label in labels if _is_number(label)]
    for label in labels[:1000]:
        reading = _reading(label)
        if isinstance(reading, str) and reading in _BLANKS:
            raise ValueError(
                f"{name} has the label {plain(label)!r}, which looks like a gap; remove it, or "
                "mark missing items with None or NaN"
            )
        if numbers and isinstance(label, str | bytes):
            raise TypeError(
                f"{name} mixes the number {plain(numbers[0])!r} with the text {plain(label)!r}; "
                "convert it with pandas.to_numeric, or mark missing items with None or NaN"
            )
        if seen.setdefault(reading, label) is not label:
            raise ValueError(
                f"{name} has the labels {plain(seen[reading])!r} and {plain(label)!r}, which "
                "differ only in case, spaces or spelling; clean them, or if they are meant to "
                "differ, compare each item with one of them and pass the booleans"
            )
    if len(labels) > 2:
        shown = ", ".join(repr(plain(label)) for label in labels[:4]) + ", ..." * (len(labels) > 4)
        way_out = (
            "if they are numbers held as text or categories, convert them with pandas.to_numeric"
            if all(map(_is_number, seen))
            else "compare each item with one of them and pass the booleans"
        )
        raise ValueError(
            f"{name} has {len(labels):,} labels ({shown}), but a runs test takes two; {way_out}"
        )


def _codes(labels: list[Any], dtype: Any) -> list[float]:
    """Numbers in the order of at most two labels. A lone label is positive if it is the one."""
    known = labels
    if dtype is not None:
        if dtype.ordered:
            return [float(dtype.categories.get_loc(label)) for label in labels]
        if len(dtype.categories) == 2:
            known = list(dtype.categories)
    readings = [_reading(label) for label in labels]
    if all(map(_is_number, readings)):
        if len(labels) == 1:
            return [float(readings[0])]
        return [float(reading == max(readings)) for reading in readings]
    try:
        one = max(known)
    except TypeError:
        one = max(known, key=str)
    return [float(label == one) for label in labels]
