"""What every test returns."""

from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self

import numpy as np

from exactstats._common.pvalues import CONFIDENCE, is_floor
from exactstats._input.numbers import Labels
from exactstats._stored import stored

if TYPE_CHECKING:
    import pandas as pd


@stored
class Result(tuple[Any, Any]):
    """A frozen tuple ``(statistic, pvalue)`` with further fields. In a batch each is an array.

    Attributes
    ----------
    statistic, pvalue
        The p-value includes outcomes that tie with the observed one.
    logpvalue
        The natural log of the p-value, still right when `pvalue` underflows to 0.
    method
        What ran: "exact", "bounded", "monte-carlo", "bootstrap" or "asymptotic".
    pvalue_bounds
        ``(low, high)``. Exact: both equal `pvalue`. Bounded: guaranteed to hold the exact value.
        Sampled: a 99% interval for the simulation error. Asymptotic: ``(0, 1)``.
    midpvalue
        The p-value with ties counted half; NaN unless the method is exact.
    n_resamples
        The number of draws behind a sampled p-value, else 0.
    at_floor
        Whether no draw was as extreme as the data, so that the true p-value may be far smaller.
    asymptotic_pvalue
        The usual approximation, for comparison.
    """

    statistic: Any
    pvalue: Any
    logpvalue: Any
    method: Any
    pvalue_bounds: tuple[Any, Any]
    midpvalue: Any
    n_resamples: Any
    asymptotic_pvalue: Any

    _title: str
    _labels: Labels | None = None
    _fields: ClassVar = ("statistic", "pvalue")
    __match_args__ = ("statistic", "pvalue")

    # A subject declares its own fields by name. Printing, `to_frame` and R go by these alone.
    _columns: tuple[str, ...] = ()  # one number a test: printed, and in `to_frame`
    _parameters: tuple[str, ...] = ()  # those that index the null law: R's `parameter`
    _estimates: tuple[str, ...] = ()  # R's `estimate`
    _tables: tuple[str, ...] = ()  # one number a cell, along `_axes()`
    _details: tuple[str, ...] = ()  # whatever else R should have
    _interval = False  # whether `confidence_interval` applies: R's `conf.int`

    def __new__(cls, statistic: Any, pvalue: Any, **fields: Any) -> Self:
        self = super().__new__(cls, (statistic, pvalue))
        self.__dict__.update(fields, statistic=statistic, pvalue=pvalue)
        return self

    def __getnewargs__(self) -> tuple[Any, Any]:
        return self.statistic, self.pvalue

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a result is frozen, so {name!r} cannot be set")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"a result is frozen, so {name!r} cannot be deleted")

    @property
    def at_floor(self) -> Any:
        """Whether the p-value is the least that its draws could give."""
        return is_floor(self.pvalue, self.n_resamples)

    def _axes(self) -> list[tuple[Any, Labels]]:
        """The name and levels of each axis of the `_tables`, if they have labels."""
        return []

    def _unlabelled(self) -> Self:
        """The result, with `_tables` that need not be labelled if that saves time."""
        return self

    def _replace(self, **changes: Any) -> Self:
        if unknown := changes.keys() - set(self._fields):
            raise TypeError(f"{min(unknown)!r} cannot be replaced; use 'statistic' or 'pvalue'")
        return type(self)(**self.__dict__ | changes)

    def _asdict(self) -> dict[str, Any]:
        return dict(zip(self._fields, self, strict=True))

    def _table(self) -> dict[str, Any]:
        low, high = self.pvalue_bounds
        names = ("statistic", "pvalue", "method", *self._columns)
        rest = ("logpvalue", "midpvalue", "asymptotic_pvalue", "n_resamples")
        return (
            {name: getattr(self, name) for name in names}
            | {"pvalue_low": low, "pvalue_high": high}
            | {name: getattr(self, name) for name in rest}
        )

    def to_frame(self) -> "pd.DataFrame":
        """One row a test, under the input's labels."""
        import pandas as pd

        shape = np.shape(self.pvalue)
        table = {name: np.broadcast_to(v, shape).ravel() for name, v in self._table().items()}
        index: Any = None
        if self._labels is not None and len(self._labels) == np.size(self.pvalue):
            index = self._labels
        elif len(shape) > 1:
            index = pd.MultiIndex.from_product([range(size) for size in shape])
        return pd.DataFrame(table, index=index)

    def _lines(self) -> dict[str, str]:
        """What a single result prints, by heading. A subject may add to it."""
        low, high = self.pvalue_bounds
        how = self.method
        if how == "bounded":
            how += f": between {_outwards(low, -1)} and {_outwards(high, 1)}"
        elif self.at_floor:
            how += f": no draw in {self.n_resamples:,} was as extreme, so it may be far smaller"
        elif self.n_resamples:
            how += (
                f", {self.n_resamples:,} draws; {CONFIDENCE:.0%} interval {low:.3g} to {high:.3g}"
            )
        underflow = self.pvalue < 1e-300 and self.logpvalue > -np.inf
        shown = f"exp({self.logpvalue:.6g})" if underflow else _brief(self.pvalue)
        lines = {name: _brief(getattr(self, name)) for name in ("statistic", *self._columns)}
        lines["pvalue"] = f"{shown} ({how})"
        if self.method != "asymptotic":
            lines["asymptotic_pvalue"] = _brief(self.asymptotic_pvalue)
        return lines

    def __repr__(self) -> str:
        if np.ndim(self.pvalue):
            names, counts = np.unique(self.method, return_counts=True)
            with np.printoptions(precision=4, threshold=8, linewidth=200):
                lines = {n: " ".join(str(getattr(self, n)).split()) for n in self._fields}
            lines["method"] = ", ".join(f"{c:,} {n}" for n, c in zip(names, counts, strict=True))
        else:
            lines = self._lines()
        width = max(map(len, lines))
        return "\n".join([self._title, *(f"  {k:<{width}}  {v}" for k, v in lines.items())])


def _brief(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _outwards(bound: float, direction: int) -> str:
    """Four digits of a bound, rounded so that what is printed is still a bound."""
    from decimal import ROUND_CEILING, ROUND_FLOOR, Context

    context = Context(prec=4, rounding=ROUND_CEILING if direction > 0 else ROUND_FLOOR)
    return f"{float(context.create_decimal(bound)):.4g}"
