"""Tests that start R in their own process; test_rpy2.py runs them."""

import numpy as np
import pandas as pd
import pytest

import exactstats as es
from exactstats.r import attach, from_r, to_htest


@pytest.fixture(scope="module")
def r():
    attach()
    attach()
    from rpy2.robjects import r

    assert list(r("search()")).count("exactstats") == 1
    return r


def test_arrays_keep_their_shape(r):
    found = from_r(r("array(1:24, 2:4)"))
    assert found.dtype == np.int64
    np.testing.assert_array_equal(found, np.arange(1, 25).reshape(2, 3, 4, order="F"))
    assert from_r(r("2^40 + 1")).tolist() == [2**40 + 1]
    assert from_r(r("c(TRUE, FALSE)")).dtype == bool
    assert from_r(r("numeric()")).size == 0
    assert from_r(r("NULL")) is None


@pytest.mark.parametrize("code", ["c(1, NA)", "c(1L, NA)", "c(TRUE, NA)"])
def test_na_is_nan(r, code):
    np.testing.assert_array_equal(from_r(r(code)) + 0, [1, np.nan])


def test_tables_keep_their_labels(r):
    table = from_r(r("HairEyeColor"))
    assert table.index.names == ["Hair", "Eye", "Sex"]
    assert table["Blond", "Blue", "Female"] == 64
    assert from_r(r("ftable(HairEyeColor)")).equals(table)
    assert from_r(r("HairEyeColor[, , 1]")).loc["Red", "Green"] == 7
    assert from_r(r("table(c('b', 'a', 'b'))")).to_dict() == {"a": 1, "b": 2}
    assert from_r(r("c(one = 1)")).to_dict() == {"one": 1}
    ours = es.penalized_loglinear_test([["Hair", "Eye"], ["Sex"]], data=table, method="asymptotic")
    theirs = r("penalized_loglinear_test(~ Hair * Eye + Sex, HairEyeColor, method = 'asymptotic')")
    assert from_r(theirs)["p.value"][0] == ours.pvalue


def test_frames_and_factors(r):
    code = r"""data.frame(
      f = factor(c("\u732b", NA), c("unused", "\u732b")), o = addNA(ordered(c(NA, "z"))),
      s = c(iconv("\u00e9", "UTF-8", "latin1"), NA), n = c("NA", "x"), i = c(NA, 2L),
      row.names = c("u", "v")
    )"""
    wanted = {
        "f": pd.Categorical(["\u732b", None], ["unused", "\u732b"]),
        "o": pd.Categorical([None, "z"], ordered=True),
        "s": np.array(["\u00e9", None], object),
        "n": ["NA", "x"],
        "i": [np.nan, 2],
    }
    pd.testing.assert_frame_equal(from_r(r(code)), pd.DataFrame(wanted, ["u", "v"]))


def test_a_list_keeps_every_element(r):
    found = from_r(r("list(1, b = 2, 3, b = 4)"))
    assert {key: value[0] for key, value in found.items()} == {0: 1, "b": 2, 2: 3, 3: 4}


def test_a_batch_keeps_labels_that_are_integers(r):
    counts = pd.DataFrame([[7, 1], [2, 2]], index=[2020, 2021])
    assert list(to_htest(es.chisquare_exact(counts, axis=1)).rownames) == ["2020", "2021"]


@pytest.mark.parametrize("code", ["sum", "1i", "data.frame(m = I(diag(2)))", "~ a + b"])
def test_what_is_no_data_is_refused(r, code):
    with pytest.raises(TypeError, match="pass"):
        from_r(r(code))


def test_results_become_what_r_would_return(r):
    same = r("""function(ours, theirs) {
      parts <- setdiff(names(theirs), c("method", "data.name", "null.model", "full.model"))
      plain <- function(x) lapply(unclass(x)[parts], as.vector)
      identical(class(ours), class(theirs)) && identical(plain(ours), plain(theirs)) &&
        identical(dimnames(ours$expected), dimnames(theirs$expected)) &&
        identical(names(ours$expected), names(theirs$expected)) &&
        identical(rownames(ours), rownames(theirs))
    }""")
    r("x <- HairEyeColor[1:3, 3:4, 2]")
    table = from_r(r("x"))
    for result, code in [
        (es.chisquare_exact({"a": 7, "\u732b": 1}), r"chisquare_exact(c(a = 7, '\u732b' = 1))"),
        (es.chisquare_exact(table, axis=1), "chisquare_exact(x, margin = 1)"),
        (es.runs_test_markov("HHHTTH", alternative="less"), "runs_test_markov('HHHTTH', 'less')"),
        (es.runs_test_markov(np.eye(4)), "runs_test_markov(diag(4), margin = 2)"),
        (es.independence_test(table), "independence_test(x)"),
    ]:
        assert same(to_htest(result), r(code))[0], code
    printed = " ".join(r["capture.output"](to_htest(es.multinomial_test([7, 1, 2]), "votes")))
    assert "exact p-value" in printed and "data:  votes" in printed
    assert r["nrow"](to_htest(es.chisquare_exact(np.ones((2, 3, 4)))))[0] == 12
    with pytest.raises(TypeError, match="what a test returned"):
        to_htest((1.0, 0.5))


def test_results_from_python_keep_their_labels(r):
    runs = from_r(to_htest(es.runs_test_markov("HHHTTH")))
    assert runs["statistic"].to_dict() == {"runs": 3}
    assert runs["transitions"].columns.name == "to"
    table = from_r(to_htest(es.independence_test([[8, 2], [1, 5]])))
    assert table["observed"].loc["0", "1"] == 2


def test_results_of_every_subject_become_htests(r):
    table = [[8, 2], [1, 5]]
    for result in [
        es.fisher_exact(table),
        es.chi2_contingency_exact(table),
        es.stratified_test([table, table, table]),
        es.trend_test(table),
        es.symmetry_test(table),
        es.goodness_of_fit_exact("poisson", counts=[9, 6, 2, 1]),
        es.hardy_weinberg_test([12, 5, 9]),
        es.markov_test([0, 1, 1, 0, 0, 0, 1]),
        es.exceedance_test([0, 0, 1, 1, 0], 0.1),
    ]:
        test = to_htest(result)
        assert from_r(test)["p.value"][0] == result.pvalue
        assert "exact p-value" in " ".join(" ".join(r["capture.output"](test)).split())
    fisher = es.fisher_exact(table)
    assert tuple(from_r(to_htest(fisher))["conf.int"]) == tuple(fisher.confidence_interval())


def test_attach_ignores_what_the_user_has_defined(r):
    r("length <- paste0 <- function(...) stop('mine')")
    try:
        assert r("chisquare_exact(c(2, 2))$p.value")[0] == 1
    finally:
        r("rm(length, paste0)")
