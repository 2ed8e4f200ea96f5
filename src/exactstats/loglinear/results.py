"""The result of a log-linear test."""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from exactstats._common.adjustments import adjusted
from exactstats._common.results import Result
from exactstats._common.types import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from exactstats._input.tables import Table
    from exactstats.loglinear.fitting import Criterion, Fit
    from exactstats.loglinear.model import PenalizedLogLinearResults


class LogLinearResult(Result):
    """The result of a log-linear test: a tuple ``(statistic, pvalue)`` with further fields.

    Attributes
    ----------
    df
        The degrees of freedom on the cells that the null does not fit by 0. The chi-square limit
        uses these.
    nominal_df
        The difference of the models' ranks on all possible cells.
    deviance
        The ordinary likelihood-ratio statistic: the difference of the Poisson deviances.
    null_model, full_model
        The two models, as text.
    """

    df: int
    nominal_df: int
    deviance: float
    null_model: str
    full_model: str

    _columns = ("df", "nominal_df", "deviance")
    _parameters = ("df",)
    _tables = ("observed", "expected", "residuals", "adjusted_residuals")
    _details = ("nominal_df", "deviance")
    _cells: "Table"
    _fits: "tuple[Fit, Fit]"
    _criterion: "Criterion"

    @property
    def axes(self) -> dict[Hashable, list[Any]]:
        """The table's axes in order, each with its levels."""
        return {factor.name: list(factor.levels) for factor in self._cells.factors}

    @property
    def observed(self) -> Floats:
        """The counts, as an array along `axes`."""
        return self._cells.spread(self._cells.counts, 0.0)

    @property
    def expected(self) -> Floats:
        """The null's fitted counts, as an array along `axes`."""
        return self._cells.spread(self._fits[0].fitted, 0.0)

    @property
    def residuals(self) -> Floats:
        """The null's Pearson residuals, as an array along `axes`; NaN in impossible cells."""
        return self._cells.spread(self._pearson_residuals(), math.nan)

    @property
    def adjusted_residuals(self) -> Floats:
        """The residuals of the null's maximum-likelihood fit over their standard errors, as an
        array along `axes`; NaN in cells that cannot vary."""
        return self._cells.spread(self._cell_tests[0], math.nan)

    def _pearson_residuals(self) -> Floats:
        from exactstats.loglinear.fitting import pearson_residuals

        return pearson_residuals(self._cells.counts, self._fits[0].fitted)

    @cached_property
    def _cell_tests(self) -> tuple[Floats, Floats]:
        from exactstats.loglinear.residuals import cell_tests

        return cell_tests(self._cells, self._fits[0])

    @cached_property
    def null_fit(self) -> "PenalizedLogLinearResults":
        """The null's fit as statsmodels results, with a row for each possible cell."""
        return self._as_statsmodels(self._fits[0])

    @cached_property
    def full_fit(self) -> "PenalizedLogLinearResults":
        """The full model's fit as statsmodels results, with a row for each possible cell."""
        return self._as_statsmodels(self._fits[1])

    def _as_statsmodels(self, fit: "Fit") -> "PenalizedLogLinearResults":
        from exactstats.loglinear.model import results_of

        return cast("PenalizedLogLinearResults", results_of(self._cells, fit, self._criterion))

    def cells(self, adjust: str | None = "holm") -> "pd.DataFrame":
        """A row for each possible cell, to find those at fault.

        Parameters
        ----------
        adjust : str or None
            How the p-values are adjusted for their number, by statsmodels' names.

        Returns
        -------
        pandas.DataFrame
            `observed`; the two fits, `expected` and `expected_full`; the null's Pearson `residual`
            and `adjusted_residual`; and a two-sided `pvalue` and `adjusted_pvalue`. These are exact
            if the null's margins state two-way or conditional independence, and else approximate.
            They are NaN for a cell that the null's sufficient statistics fix.
        """
        import pandas as pd

        counts, (null, full) = self._cells.counts, self._fits
        columns = {
            "observed": counts,
            "expected": null.fitted,
            "expected_full": full.fitted,
            "residual": self._pearson_residuals(),
            "adjusted_residual": self._cell_tests[0],
            "pvalue": self._cell_tests[1],
            "adjusted_pvalue": adjusted(self._cell_tests[1], adjust),
        }
        return pd.DataFrame(columns, index=self._cells.index())

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        rows: Sequence[Any] | None = None,
        alpha: float = 0.05,
        adjust: str | None = "holm",
    ) -> "Axes":
        """Draw the table, coloured by the null's Pearson residuals, to show where it fails.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.
        rows : list of axis names or positions, optional
            The axes that run down the plot; the others run across. By default, the first half.
        alpha, adjust
            A cell is outlined if its ``adjusted_pvalue`` in `cells` is at most `alpha`.

        Returns
        -------
        matplotlib.axes.Axes
            Red cells hold more than the null expects, blue ones fewer; grey ones are impossible.
        """
        from exactstats._common.residual_plot import plot_residuals

        table = self._cells
        return plot_residuals(
            ax,
            self.observed,
            self.residuals,
            table.names,
            table.levels,
            table.spread(adjusted(self._cell_tests[1], adjust), math.nan),
            null=self.null_model,
            alpha=alpha,
            adjust=adjust,
            rows=rows,
        )

    def _axes(self) -> list[tuple[Any, Any]]:
        return list(self.axes.items())

    def _lines(self) -> dict[str, str]:
        lines = {"null": self.null_model, "full": self.full_model} | super()._lines()
        if self.nominal_df == self.df:
            del lines["nominal_df"]
        return lines
