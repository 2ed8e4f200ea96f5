"""R's vectors, factors, tables and data frames as the objects that the tests take."""

from typing import Any

import numpy as np

from exactstats.r._host import package, rinterface
from exactstats.r._wire import decode


def from_r(value: Any) -> Any:
    """Convert an R object, keeping its labels and its missing values.

    Parameters
    ----------
    value : rpy2 object
        A vector, factor, matrix, array, table or data frame, or a list of them such as an
        ``htest``.

    Returns
    -------
    ndarray, Series, Categorical, DataFrame, dict, list or None
        Without labels, an array of R's shape. With labels, a Series (one axis), a cross-tabulated
        DataFrame (two) or a Series with a MultiIndex (more). A factor is a Categorical, and a
        list is a dict if it has names, where an element without one of its own goes by its
        position from 0. NA is NaN among numbers and None among strings.

    Examples
    --------
    .. code-block:: python

        table = exactstats.r.from_r(rpy2.robjects.r("HairEyeColor"))
        penalized_loglinear_test([["Hair", "Eye"], ["Sex"]], data=table)
    """
    r = rinterface()
    if value is r.NULL:
        return None
    if not isinstance(value, r.SexpVector):
        raise TypeError(
            f"value is a {type(value).__name__}; pass an R vector, factor, table, data frame or "
            "list (if a converter has changed it already, use it as it is)"
        )
    if value.typeof == r.RTYPES.VECSXP and "data.frame" not in value.rclass:
        items = [_item(item) for item in r.ListSexpVector(value)]
        names = from_r(r.baseenv["names"](value))
        return items if names is None else dict(zip(_keys(names), items, strict=True))
    found = decode(bytearray(np.asarray(package()["to_python"](value)).data))
    if isinstance(found, str):
        raise TypeError(found)
    return found


def _item(item: Any) -> Any:
    """An element of a list. Calls, functions and the like stay as they are."""
    r = rinterface()
    plain = isinstance(item, r.SexpVector) and item.typeof != r.RTYPES.LANGSXP
    return from_r(item) if plain or item is r.NULL else item


def _keys(names: Any) -> list[str | int]:
    """An element without a name of its own goes by its position."""
    keys: dict[str | int, None] = {}
    for place, name in enumerate(names):
        keys[name if name and name not in keys else place] = None
    return list(keys)
