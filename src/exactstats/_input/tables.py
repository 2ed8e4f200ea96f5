"""Contingency tables as people hold them, read into one list of cells.

Every input first becomes *rows*: a level on each axis, a count and perhaps an offset. Rows may
repeat a cell or miss one. `tabulate` then adds the missing cells, drops the impossible ones, checks
the counts and sums the repeats.
"""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self, cast

import numpy as np

from exactstats._common.arguments import choice, either
from exactstats._common.errors import TooLargeError
from exactstats._common.groups import first_of, group_ids, totals_by
from exactstats._common.types import Bools, Floats, Ints
from exactstats._input.labels import loosely, read_labels, warn_of_twins
from exactstats._input.numbers import is_pandas, is_whole, plain, read_numbers

if TYPE_CHECKING:
    import pandas as pd

MAX_CELLS = 2**22
"""The most cells in a table, the empty ones included."""

_COUNT_NAMES = ("count", "counts", "freq", "frequency", "n", "size")


class Factor(NamedTuple):
    """One axis: its name, its levels, and the level of each row."""

    name: Hashable
    levels: Sequence[Any]
    codes: Ints
    ordered: bool = True

    @classmethod
    def read(cls, name: Hashable, column: Any, sort: bool = True) -> Self:
        """Read a pandas column or index of labels. Levels that never occur are left out."""
        import pandas as pd

        codes, found = pd.factorize(column, sort=sort)
        if (codes < 0).any():
            raise ValueError(
                f"{name!r} is missing in {(codes < 0).sum():,} of {len(codes):,} rows; drop those "
                "rows, or give the gap a label with fillna"
            )
        levels = [plain(level) for level in found]
        warn_of_twins(repr(name), levels)
        return cls(name, levels, codes.astype(np.int64))


@dataclass(frozen=True)
class Table:
    """Cells or rows, each with a level on every axis, a count and an offset."""

    names: tuple[Hashable, ...]
    levels: tuple[Sequence[Any], ...]
    codes: Ints
    counts: Floats
    offset: Floats | None = None
    ordered: tuple[bool, ...] = ()  # by axis, whether its order is meant; all are, if empty

    @classmethod
    def of(cls, factors: Sequence[Factor], counts: Floats) -> Self:
        """Rows from their axes."""
        if not len(counts) or not factors:
            raise ValueError("data has no cells; pass a table with at least one count")
        names, levels, codes, ordered = zip(*factors, strict=True)
        return cls(names, levels, np.array(codes), counts, None, ordered)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of levels on each axis."""
        return tuple(map(len, self.levels))

    @property
    def factors(self) -> list[Factor]:
        """The axes."""
        return list(map(Factor, self.names, self.levels, self.codes))

    @property
    def offsets(self) -> Floats:
        """The offset, or zeros."""
        return np.zeros(len(self.counts)) if self.offset is None else self.offset

    def take(self, rows: Any) -> Self:
        """Some of the rows."""
        offset = None if self.offset is None else self.offset[rows]
        return replace(self, codes=self.codes[:, rows], counts=self.counts[rows], offset=offset)

    def axis(self, key: Any) -> int:
        """The position of an axis that is given by name or by position."""
        return find_axis(self.names, key)

    def label(self, row: int, axes: Sequence[int] | None = None) -> str:
        """A row's levels on the given axes, or on all."""
        axes = range(len(self.names)) if axes is None else axes
        return ", ".join(str(self.levels[axis][self.codes[axis, row]]) for axis in axes)

    def describe(self, rows: Bools) -> str:
        """Name the marked rows, as in ``cells (a, x), (b, y)``."""
        shown = [f"({self.label(row)})" for row in np.flatnonzero(rows)[:6].tolist()]
        more = f" and {rows.sum() - 6:,} more" if rows.sum() > 6 else ""
        return f"cell{'s' * (len(shown) > 1)} {', '.join(shown)}{more}"

    def spread(self, values: Floats, fill: float) -> Floats:
        """One value a cell as an array of the table's shape, with `fill` in impossible cells."""
        require_cells(self.shape, "use cells(), which lists only the possible ones")
        array = np.full(self.shape, fill)
        array[tuple(self.codes)] = values
        return array

    def index(self) -> "pd.MultiIndex":
        """The cells' labels."""
        import pandas as pd

        levels = [pd.Index(list(levels), tupleize_cols=False) for levels in self.levels]
        return pd.MultiIndex(levels, list(self.codes), names=self.names)


def find_axis(names: Sequence[Hashable], key: Any) -> int:
    """The position of an axis that is given by name or by position."""
    if isinstance(key, Hashable) and not isinstance(key, bool):
        if key in names:
            return names.index(key)
        if key in range(-len(names), len(names)):
            return int(cast(int, key)) % len(names)
    unnamed = "; name an array's axes with axes=" if isinstance(key, str) else ""
    raise ValueError(f"{plain(key)!r} is not an axis of the table; use {either(names)}{unnamed}")


class Source(NamedTuple):
    """Rows, and what they were read from, against which other arguments are lined up."""

    rows: Table
    shape: tuple[int, ...]
    labels: Sequence[Any] | None = None  # the pandas axes of the data
    frame: "pd.DataFrame | None" = None  # if the data were a long frame

    def per_row(self, name: str, value: Any) -> Floats:
        """Read an argument that has the data's shape, or names one of its columns."""
        if isinstance(value, str) and self.frame is not None:
            value = column(self.frame, value, name)
        if self.labels is not None and is_pandas(value, "Series", "DataFrame"):
            for axis, (own, wanted) in enumerate(zip(value.axes, self.labels, strict=False)):
                if not own.equals(wanted):
                    if not (own.is_unique and wanted.isin(own).all()):
                        raise ValueError(
                            f"{name} does not have the labels of data; give it the same index"
                        )
                    value = value.reindex(wanted, axis=axis)
        values = read_numbers(name, value).values
        fits = values.ndim == len(self.shape) and all(
            size in (1, wanted) for size, wanted in zip(values.shape, self.shape, strict=True)
        )
        if values.ndim and not fits:
            raise ValueError(f"{name} has shape {values.shape}; pass the data's, {self.shape}")
        return np.broadcast_to(values, self.shape).ravel()

    def with_offset(self, offset: Any, exposure: Any) -> Self:
        """Attach ``offset + log(exposure)`` to the rows."""
        total = None if offset is None else self.per_row("offset", offset)
        if exposure is not None:
            values = self.per_row("exposure", exposure)
            if (values < 0).any():
                raise ValueError(
                    f"exposure is negative in {self.rows.describe(values < 0)}; if it is a log "
                    "already, pass it as offset="
                )
            with np.errstate(divide="ignore"):
                total = np.log(values) + (0 if total is None else total)
        return self if total is None else self._replace(rows=replace(self.rows, offset=total))


def column(frame: "pd.DataFrame", key: Any, name: str) -> Any:
    """The one column of `frame` called `key`, which the argument `name` asked for."""
    if list(frame.columns).count(key) != 1:
        state = "several columns" if key in frame.columns else "no column"
        raise ValueError(
            f"{name} needs {key!r}, but data has {state} of that name; its columns "
            f"are {list(frame.columns)}"
        )
    return frame[key]


def read_counts(name: str, value: Any) -> Floats:
    """Counts as doubles, with what rounding did to whole numbers undone. NaN is kept."""
    numbers = read_numbers(name, value)
    numbers.require_non_negative("counts")
    whole = np.rint(numbers.values)
    exact = is_whole(numbers.values, numbers.eps) | np.isnan(whole)
    return whole if exact.all() and whole.any() else numbers.values


def _is_polars_frame(data: Any) -> bool:
    return type(data).__module__.startswith("polars") and hasattr(data, "columns")


def as_frame(data: Any, variables: Sequence[Any]) -> "pd.DataFrame | None":
    """`data` as a long frame, if it is one that holds some of the `variables`."""
    polars = _is_polars_frame(data)
    records = isinstance(data, list) and bool(data) and isinstance(data[0], Mapping)
    if polars or records or (isinstance(data, Mapping) and any(v in data for v in variables)):
        import pandas as pd

        data = pd.DataFrame(data.to_dict(as_series=False) if polars else data)
    if not is_pandas(data, "DataFrame"):
        return None
    if not len(data):
        raise ValueError(f"data has the columns {list(data.columns)} but no rows; pass some counts")
    named = {v for v in variables if isinstance(v, str)}
    if named & set(data.columns.names):
        return None
    if indexed := [name for name in data.index.names if name in named - set(data.columns)]:
        data = data.reset_index(indexed)
    return data if named & set(data.columns) else None


def from_frame(frame: "pd.DataFrame", factors: Sequence[Factor], counts: Any) -> Source:
    """The rows of a long frame. With no column of `counts`, each row is one case."""
    values = (
        np.ones(len(frame))
        if counts is None
        else read_counts(str(counts), column(frame, counts, "counts"))
    )
    return Source(Table.of(factors, values), (len(frame),), [frame.index], frame)


def named_like_counts(names: Iterable[Any]) -> list[Any]:
    """The column names that usually mean counts."""
    return [name for name in names if loosely(name) in _COUNT_NAMES]


def count_column(frame: "pd.DataFrame", used: Sequence[Any]) -> Any:
    """The column that holds the counts, or None if the rows are cases. It is never guessed
    among columns that might mean something else."""
    rest = [name for name in frame.columns if name not in used]
    likely = named_like_counts(rest)
    numeric = [
        name
        for name in rest
        if frame[name].head(100).dropna().astype(str).str.fullmatch(r"\s*\d[-+\d., e]*").any()
    ]
    if len(likely) > 1 or (numeric and not likely):
        raise ValueError(
            f"data may hold its counts in {either(likely or numeric)}; name the column with "
            "counts=, or if each row is one case pass only the columns that classify it"
        )
    return likely[0] if likely else None


def from_columns(name: str, x: Any, y: Any) -> Source:
    """The rows of two columns of labels, each row one case."""
    factors = []
    for k, (argument, value) in enumerate(((name, x), ("y", y))):
        codes, levels, ordered = read_labels(argument, value)
        if (codes < 0).any():
            raise ValueError(f"{argument} is missing in some rows; drop those rows")
        factors.append(Factor(getattr(value, "name", None) or k, levels, codes, ordered))
    if len(factors[0].codes) != len(factors[1].codes):
        raise ValueError(f"{name} and y differ in length; pass one label for each case")
    size = len(factors[0].codes)
    return Source(Table.of(factors, np.ones(size)), (size,))


def from_table(name: str, data: Any, axes: Any = None) -> Source:
    """The rows of an array, a cross-tabulation, a Series, a Counter or statsmodels' Table."""
    data = getattr(data, "table_orig", data)  # its `table` has had the zeros replaced
    if _is_polars_frame(data):
        data = as_frame(data, data.columns)
    elif isinstance(data, Mapping) and data and all(np.ndim(v) == 0 for v in data.values()):
        import pandas as pd

        data = pd.Series(dict(data))
    if is_pandas(data, "Series", "DataFrame"):
        if axes is not None:
            raise ValueError(f"axes={axes!r} labels a plain array, but {name} has its own labels")
        return _from_pandas(name, data)
    require_cells(getattr(data, "shape", ()), "sum it over some of its axes")
    counts = read_counts(name, data)
    if not counts.ndim or not counts.size:
        raise ValueError(f"{name} has shape {counts.shape}; pass a table with at least one cell")
    names, levels = _read_axes(axes, counts.shape)
    codes = np.indices(counts.shape).reshape(counts.ndim, -1)
    return Source(Table(names, levels, codes, counts.ravel()), counts.shape)


def _from_pandas(name: str, data: Any) -> Source:
    if data.ndim == 2 and data.columns.name is None and (found := named_like_counts(data.columns)):
        raise ValueError(
            f"{name} looks like a long frame, with counts in {found[0]!r}; name its variables in "
            f"the models, or pass {name}.groupby([...])[{found[0]!r}].sum() (if it is a "
            "cross-tabulation after all, name its columns' axis)"
        )
    counts = read_counts(name, data)
    factors: list[Factor] = []
    for axis, (index, position) in enumerate(zip(data.axes, np.indices(counts.shape), strict=True)):
        last, total = counts.take([-1] if len(index) else [], axis), counts.sum(axis, keepdims=True)
        if len(index) > 1 and np.allclose(2 * last, total):
            label = str(index.get_level_values(0)[-1])
            if loosely(label) in ("all", "total", "sum"):
                raise ValueError(
                    f"{name} ends in totals, labelled {label!r}; leave them out (for "
                    "pandas.crosstab, do not pass margins=True)"
                )
        columns = [index.get_level_values(k) for k in range(index.nlevels)]
        sparse = math.prod(labels.nunique() for labels in columns) > len(index)
        for labels in columns:
            factor = Factor.read(
                len(factors) if labels.name is None else labels.name, labels, sparse
            )
            factors.append(factor._replace(codes=factor.codes[position.ravel()]))
    if len({factor.name for factor in factors}) < len(factors):
        factors = [factor._replace(name=k) for k, factor in enumerate(factors)]
    return Source(Table.of(factors, counts.ravel()), counts.shape, data.axes)


def _read_axes(
    axes: Any, shape: tuple[int, ...]
) -> tuple[tuple[Hashable, ...], tuple[Sequence[Any], ...]]:
    names = tuple(range(len(shape)) if axes is None else map(plain, axes))
    given = list(axes.values()) if isinstance(axes, Mapping) else [None] * len(names)
    if isinstance(axes, str) or len(set(names)) != len(shape) or len(names) != len(shape):
        raise ValueError(
            f"axes={axes!r} does not fit a table of shape {shape}; pass {len(shape)} distinct "
            "names, or a dict from each name to its levels"
        )
    levels = []
    for name, labels, size in zip(names, given, shape, strict=True):
        levels.append(range(size) if labels is None else [plain(label) for label in labels])
        if not len(levels[-1]) == len(set(levels[-1])) == size:
            raise ValueError(f"axes[{name!r}] is {labels!r}; pass {size} distinct levels")
    return names, tuple(levels)


def require_cells(shape: Sequence[int], way_out: str) -> None:
    if math.prod(shape) > MAX_CELLS:
        raise TooLargeError(
            f"the table has {math.prod(shape):,} cells, past the limit of {MAX_CELLS:,}; {way_out}"
        )


def tabulate(source: Source, structural_zeros: Any, absent: str | None) -> tuple[Table, Ints]:
    """The possible cells, repeats still apart, and the row that each came from, or -1.

    `absent` says what a cell without a row is; if None, there must be no such cell.
    """
    rows = source.rows
    given = len(rows.counts)
    if absent is None or choice("absent", absent, ("zero", "impossible")) == "zero":
        rows = _completed(rows)
    impossible = _impossible(source, rows, structural_zeros) | (rows.offsets == -math.inf)
    if (occupied := impossible & (rows.counts > 0)).any():
        raise ValueError(
            f"the count is positive in {rows.describe(occupied)}, which structural_zeros or an "
            "exposure of 0 makes impossible; to leave a cell out, set its count to 0 as well"
        )
    origin = np.flatnonzero(~impossible)
    rows = rows.take(origin)
    origin[origin >= given] = -1
    if absent is None and (origin < 0).any():
        raise ValueError(
            f"there is no row for {rows.describe(origin < 0)}; pass absent='zero' if they were "
            "merely empty (groupby drops such cells), or absent='impossible' if they were left "
            "out on purpose"
        )
    if np.isnan(rows.counts).any():
        raise ValueError(
            f"the count is NaN in {rows.describe(np.isnan(rows.counts))}; fill with 0 or declare "
            "structural_zeros"
        )
    if not rows.counts.any():
        raise ValueError("every count is 0, so there is nothing to fit")
    if not np.isfinite(rows.offsets).all():
        raise ValueError(
            f"the offset or exposure is unknown or infinite in "
            f"{rows.describe(~np.isfinite(rows.offsets))}; give each such cell a row with a count "
            "and an exposure, or leave it out with absent='impossible' or structural_zeros"
        )
    if np.abs(rows.offsets).max() > 200:
        raise ValueError(
            f"the offset reaches {np.abs(rows.offsets).max():g} in size, past the limit of 200; "
            "an offset is a log, so pass the raw amounts as exposure="
        )
    return rows, origin


def merged(rows: Table, axes: int) -> tuple[Table, Ints]:
    """Sum the counts and exposures of rows that agree on the first `axes`; return the table, in
    C order, and each row's cell."""
    ids = group_ids(rows.codes[:axes], len(rows.counts))
    offset = None if rows.offset is None else np.log(totals_by(ids, np.exp(rows.offset)))
    codes, counts = rows.codes[:axes, first_of(ids)], totals_by(ids, rows.counts)
    return Table(rows.names[:axes], rows.levels[:axes], codes, counts, offset), ids


def _completed(rows: Table) -> Table:
    require_cells(rows.shape, "merge levels, or pass absent='impossible' if that is what is meant")
    seen = np.zeros(rows.shape, bool)
    seen[tuple(rows.codes)] = True
    if seen.all():
        return rows
    codes, offset = np.array(np.nonzero(~seen)), rows.offset
    if offset is not None:
        known = offset[0] if (offset == offset[0]).all() else math.nan
        offset = np.append(offset, np.full(codes.shape[1], known))
    counts = np.append(rows.counts, np.zeros(codes.shape[1]))
    return replace(rows, codes=np.hstack([rows.codes, codes]), counts=counts, offset=offset)


def _impossible(source: Source, rows: Table, zeros: Any) -> Bools:
    """Read ``structural_zeros``: a mask like the data, or cells as tuples or dicts of labels."""
    marked = np.zeros(len(rows.counts), bool)
    if zeros is None:
        return marked
    if _is_mask(source, zeros):
        values = source.per_row("structural_zeros", zeros)
        if not np.isin(values, (0, 1)).all():
            raise ValueError("structural_zeros is a mask, so it must hold only True and False")
        marked[: len(values)] = values == 1
        return marked
    for cell in zeros:
        if not isinstance(cell, Mapping):
            if (
                isinstance(cell, str)
                or not hasattr(cell, "__len__")
                or len(cell) != len(rows.names)
            ):
                raise ValueError(
                    f"structural_zeros holds {cell!r}; pass a mask of True and False, or a list "
                    f"of cells, each with a level for every one of {list(rows.names)}"
                )
            cell = dict(zip(rows.names, cell, strict=True))
        inside = np.ones(len(marked), bool)
        for key, label in cell.items():
            axis = rows.axis(key)
            if plain(label) not in rows.levels[axis]:
                raise ValueError(
                    f"structural_zeros holds {plain(label)!r}, which is not a level of axis "
                    f"{key!r}; use {either(rows.levels[axis][:20])}"
                )
            inside &= rows.codes[axis] == rows.levels[axis].index(plain(label))
        marked |= inside
    return marked


def _is_mask(source: Source, zeros: Any) -> bool:
    if isinstance(zeros, str) or is_pandas(zeros, "Series", "DataFrame"):
        return True
    array = np.array(zeros, dtype=object)
    if array.size and all(isinstance(item, bool | np.bool_) for item in array.flat):
        return True
    as_cells = array.ndim == 2 and array.shape[1] == len(source.rows.names)
    if array.shape != source.shape or not all(item in (0, 1) for item in array.flat):
        return False
    if as_cells and not all(isinstance(cell, tuple) for cell in zeros):
        raise ValueError(
            "structural_zeros could be a mask or a list of cells; pass True and False for a mask, "
            "or tuples for cells"
        )
    return not as_cells
