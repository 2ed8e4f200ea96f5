"""A formula means what it means in statsmodels, and a fit is judged by what it was fitted to."""

import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf

import exactstats as es
from tests.support import close

COUNTS = [20, 3, 9, 4, 18, 7, 11, 2, 25, 6, 14, 5, 8, 12, 3, 17, 9, 10]
CELLS = pd.DataFrame(itertools.product([0.5, 1.5, 4], "uvw", [False, True]), columns=list("abf"))
CELLS["n"] = COUNTS
PAIRS = pd.DataFrame({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1], "pair": ["00", "01", "01", "11"]})
PAIRS["n"] = [20, 30, 2, 20]


@pytest.fixture(params=["patsy", "formulaic"], autouse=True)
def engine(request, monkeypatch):
    monkeypatch.setattr(statsmodels.formula.options, "formula_engine", request.param)


def run(*args, **kwargs):
    return es.penalized_loglinear_test(*args, method="asymptotic", **kwargs)


def glm(text, frame):
    return smf.glm(text, frame, family=sm.families.Poisson()).fit()


def agrees(result, fit):
    assert (result.deviance, result.nominal_df) == (close(fit.deviance, 1e-7), fit.df_resid)


@pytest.mark.parametrize("dtype", [float, "category", object, "Float64", "double[pyarrow]"])
@pytest.mark.parametrize("text", ["n ~ a + b + f", "n ~ b:f + a", "n ~ b + a:I(~f)"])
def test_every_dtype_and_container(text, dtype):
    frame = CELLS.astype({"a": dtype})
    fit = glm(text, frame if dtype in ("category", object) else CELLS)
    forms = [frame, frame.to_dict("series")]
    if dtype is not object:  # an index does not keep it
        grouped = frame.groupby(list("abf"), observed=True).n.sum()
        forms += [grouped, grouped.unstack("a")]
    if dtype is float:
        forms += [pl.DataFrame(CELLS.to_dict("list")).lazy()]
        forms += [CELLS.convert_dtypes(dtype_backend="pyarrow")]
    for form in forms:
        agrees(run(text, data=form), fit)


def test_a_computed_left_side():
    agrees(run("I(n + 1) ~ C(a) + b + f", data=CELLS), glm("I(n + 1) ~ C(a) + b + f", CELLS))


def test_from_formula_reads_any_frame():
    lazy = pl.DataFrame(CELLS.to_dict("list")).lazy()
    for form in (CELLS.convert_dtypes(dtype_backend="pyarrow"), CELLS.convert_dtypes(), lazy):
        fit = es.PenalizedLogLinear.from_formula("n ~ a + b + f", form).fit()
        assert fit.params.to_dict() == close(glm("n ~ a + b + f", CELLS).params.to_dict(), 1e-6)


def test_a_formula_that_sums_away_a_column():
    with pytest.warns(UserWarning, match=r"axes=\['pair', 'a'\] and absent='impossible' to test"):
        assert run("n ~ pair", data=PAIRS).df == 0
    fit = glm("n ~ pair", PAIRS)
    agrees(run("n ~ pair", data=PAIRS, axes=["pair", "a"], absent="impossible"), fit)
    agrees(run("n ~ pair", data=PAIRS, axes=["a", "b"]), fit)
    agrees(run([["pair"]], data=PAIRS, axes=["a"], absent="impossible"), fit)
    assert run("n ~ pair", data=PAIRS, axes=["pair"]).df == 0
    with pytest.warns(UserWarning, match="'pair' follows from the other.*absent='impossible'"):
        run("n ~ pair", "n ~ pair + C(a):C(b)", PAIRS)


def test_which_column_counts():
    with pytest.warns(UserWarning, match="each row is one case and 'patients' is ignored"):
        run("~ b + f", data=CELLS.rename(columns={"n": "patients"}))
    rng = np.random.default_rng(0)
    cases = CELLS[["b", "f"]].sample(80, replace=True, random_state=0)
    for size in (rng.integers(1, 6, 80), rng.permutation(80)):
        run("~ b + f", data=cases.assign(age=size))
        with pytest.warns(UserWarning, match="'size' is taken for the counts.*counts='size'"):
            run([["b"], ["f"]], data=cases.assign(size=size))
    counted = cases.groupby(["b", "f"], as_index=False).size()
    assert run([["b"], ["f"]], data=counted) == run([["b"], ["f"]], data=cases)


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_a_frame_that_changes_after_the_fit():
    frame = CELLS.copy()
    fit = glm("n ~ C(a) + b + f", frame)
    wanted = run(fit).cells()
    frame.sort_values("n", inplace=True)
    assert run(fit).cells().equals(wanted)
    for change in (
        lambda d: d.sort_values("n", inplace=True, ignore_index=True),
        lambda d: d.replace({"b": {"u": "v", "v": "u"}}, inplace=True),
        lambda d: d.replace({"b": {"u": "x"}}, inplace=True),
        lambda d: d.drop(index=0, inplace=True),
    ):
        frame = CELLS.copy()
        fit = glm("n ~ C(a, Sum) + b + f", frame)
        change(frame)
        with pytest.raises(ValueError, match="changed since it was fitted"):
            run(fit)


def test_a_fit_whose_frame_is_as_it_was():
    def fitted_elsewhere():
        scores = np.arange(18) % 4  # noqa: F841  (the formula finds it)
        text = "n ~ C(a, Sum) + b + f + I(scores * 1.0)"
        return smf.glm(text, CELLS, family=sm.families.Poisson()).fit()

    for fit in (fitted_elsewhere(), glm("n ~ C(a) + b + f", CELLS.set_axis([0] * 18))):
        agrees(run(fit), fit)


def test_an_exposure_is_matched_by_label():
    table = pd.DataFrame(np.reshape(COUNTS[:9], (3, 3))).rename(index=str, columns=str)
    table = table.rename_axis(index="r", columns="c")
    exposure = table.iloc[::-1, ::-1].set_axis(table.index).set_axis(table.columns, axis=1) + 1
    wanted = run([[0], [1]], data=table.to_numpy(), exposure=exposure.to_numpy())
    axes = {"r": "012", "c": "012"}
    for result in (
        run([[0], [1]], data=table, exposure=exposure.T),
        run([[0], [1]], data=table.stack(), exposure=exposure.T.stack()),
        run([[0], [1]], data=table.stack().to_dict(), exposure=exposure[::-1].stack().to_dict()),
        run([[0], [1]], data=table.to_numpy(), axes=axes, exposure=exposure[::-1]),
    ):
        assert result == close(wanted)


def test_absent_rows_of_a_fit():
    fit = glm("n ~ b + f", CELLS[1:])
    with pytest.raises(ValueError, match=r"3 rows with \(u, True\) but 2 with \(u, False\); pass"):
        run(fit)
    agrees(run(fit, absent="impossible"), fit)
    arrays = sm.GLM(fit.model.endog, fit.model.exog, sm.families.Poisson()).fit()
    with pytest.raises(ValueError, match="absent='zero' cannot add cells"):
        run(arrays, absent="zero")


def test_a_fit_to_totals_is_not_altered():
    table = pd.crosstab(CELLS.a, CELLS.b, CELLS.n, aggfunc="sum", margins=True)
    fit = glm("n ~ a + b", table.rename(index=str).stack().rename("n").reset_index())
    with pytest.warns(UserWarning, match="'All' of 'a'.*tested like the rest"):
        agrees(run(fit), fit)


def test_the_advice_on_an_occupied_diagonal_works():
    table, mask = np.arange(1, 17).reshape(4, 4) % 7, np.eye(4, dtype=bool)
    long = pd.DataFrame(table).rename_axis(index="r", columns="c").stack().rename("n").reset_index()
    wanted = run([[0], [1]], data=np.where(mask, 0, table), structural_zeros=mask)
    with pytest.raises(ValueError, match=r"np\.where\(mask, 0, data\)"):
        run([[0], [1]], data=table, structural_zeros=mask)
    with pytest.raises(ValueError, match=r"data\[~mask\] with absent='impossible'"):
        run([["r"], ["c"]], data=long, structural_zeros=mask.ravel())
    assert run([["r"], ["c"]], data=long[~mask.ravel()], absent="impossible") == close(wanted)
