import statistics
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from exactstats import runs_test_markov
from tests.oracles import runs as oracle
from tests.support import close

BITS = [1, 1, 1, 0, 0, 0, 0, 0, 1, 1, 0, 0]
FLAGS = [bool(bit) for bit in BITS]
WORDS = ["yes" if bit else "no" for bit in BITS]
RANKS = pd.CategoricalDtype(["low", "middle", "high"], ordered=True)
RIGHT = (12, 5, 4, close(float(oracle.pvalue("conditional", 12, 5, 4, "two-sided"))))


def summary(result):
    return result.n, result.ones, result.statistic, result.pvalue


FORMS = {
    "tuple": tuple(BITS),
    "booleans": np.array(FLAGS),
    "signs": np.where(BITS, 1, -1).astype(np.int8),
    "two numbers": np.where(BITS, 7.5, 3).astype(np.float32),
    "infinities": np.where(BITS, np.inf, -np.inf),
    "big-endian": np.array(BITS, ">i4"),
    "huge integers": np.array(BITS, np.uint64) << np.uint64(63),
    "decimals": [Decimal(bit) for bit in BITS],
    "string": "TTTHHHHHTTHH",
    "digits": "111000001100",
    "bytes": b"111000001100",
    "words": WORDS,
    "numpy text": np.array(WORDS),
    "numpy bytes": np.array(WORDS, "S"),
    "numpy strings": np.array(WORDS, np.dtypes.StringDType()),
    "numbers as text": ["10" if bit else "9" for bit in BITS],
    "dict": dict(zip("abcdefghijkl", BITS, strict=True)),
    "Int64": pd.Series(BITS, dtype="Int64"),
    "boolean": pd.array(FLAGS, dtype="boolean"),
    "arrow": pd.Series(FLAGS, dtype="bool[pyarrow]"),
    "arrow text": pd.Series(WORDS, dtype="string[pyarrow]"),
    "pyarrow": pa.array(WORDS),
    "unused level": pd.Categorical(WORDS, ["maybe", "yes", "no"]),
    "ordered": pd.Series(["high" if bit else "low" for bit in BITS], dtype=RANKS),
    "polars": pl.Series(FLAGS),
    "polars categorical": pl.Series(WORDS, dtype=pl.Categorical),
    "masked": np.ma.masked_equal([9, *BITS, 9], 9),
    "masked words": np.ma.masked_equal(["?", *WORDS], "?"),
}
GAPPY = {
    "None": [None, *BITS],
    "NaN among words": [*WORDS[:4], np.nan, *WORDS[4:]],
    "Int64": pd.Series([*BITS, None], dtype="Int64"),
    "boolean": pd.Series([*FLAGS, None], dtype="boolean"),
    "string": pd.Series([*WORDS, None], dtype="string"),
    "categorical": pd.Categorical([*WORDS, None]),
    "polars": pl.Series([None, *FLAGS]),
    "polars text": pl.Series([None, *WORDS]),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_two_valued_series(form):
    assert summary(runs_test_markov(FORMS[form], nan_policy="raise")) == RIGHT


@pytest.mark.parametrize("form", GAPPY)
def test_missing_items(form):
    assert np.isnan(summary(runs_test_markov(GAPPY[form]))).all()
    assert summary(runs_test_markov(GAPPY[form], nan_policy="omit")) == RIGHT
    with pytest.raises(ValueError, match="x has missing values"):
        runs_test_markov(GAPPY[form], nan_policy="raise")


@pytest.mark.parametrize(
    ("x", "error", "message"),
    [
        ("H H H", ValueError, "gap"),
        (np.array(["H", np.nan]), ValueError, "gap"),
        (["1.5", "2", "0.1"], ValueError, "to_numeric"),
        (pd.DataFrame({"a": ["x", ""]}), ValueError, "series 'a' of x"),
        ([1, "NA", 1], TypeError, "mixes the number 1 with the text 'NA'"),
        (2**60 + np.array([0, 1, 0]), ValueError, r"2\*\*53"),
        ([2**70, 2**70 + 1], ValueError, r"2\*\*53"),
        ([10**400, 1], ValueError, "too large"),
        ([1j, 2], TypeError, "complex"),
        (np.arange(3).astype("M8[D]"), TypeError, "datetime"),
        (pd.Series([[1], [2]]), TypeError, "lists"),
        ({0, 1}, TypeError, "no order"),
        (5, TypeError, "not a series"),
        (None, TypeError, "not a series"),
    ],
)
def test_series_that_are_refused(x, error, message):
    with pytest.raises(error, match=message):
        runs_test_markov(x)


@pytest.mark.parametrize("x", [["H", "h", "H"], ["1", "1.0", "1"], ["yes", "yes.", "yes"]])
def test_labels_that_look_alike_are_kept_apart_with_a_warning(x):
    with pytest.warns(UserWarning, match="differ only in"):
        assert runs_test_markov(x).statistic == 3


@pytest.mark.parametrize("ties", ["drop", "above", "below"])
@pytest.mark.parametrize("cutoff", ["median", "mean", 0.3])
@pytest.mark.filterwarnings("ignore:.*equal the cutoff")
def test_splits_against_fractions(cutoff, ties):
    rng = np.random.default_rng(6)
    for length in [*rng.integers(0, 12, 100), 300, 301]:
        tenths = rng.permutation([1, 3, 5, *rng.integers(0, 7, length)]).tolist()
        exact = [Fraction(k, 10) for k in tenths]
        at = Fraction(3, 10) if cutoff == 0.3 else getattr(statistics, cutoff)(exact)
        bits = [
            int(v > at or (v == at and ties == "above")) for v in exact if v != at or ties != "drop"
        ]
        pairs = list(pairwise(bits))
        for dtype in (np.float64, np.float32):
            for x in np.array(exact, dtype), np.array([np.nan, *exact], dtype):
                before = x.copy()
                result = runs_test_markov(x, cutoff=cutoff, ties=ties, nan_policy="omit")
                assert (result.n, result.ones, result[0]) == (len(bits), *oracle.outcome(bits))
                assert result.transitions.tolist() == [
                    [pairs.count((i, j)) for j in (0, 1)] for i in (0, 1)
                ]
                assert np.array_equal(x, before, equal_nan=True)


@pytest.mark.parametrize("cutoff", ["median", "mean", 0])
def test_negation_leaves_the_p_value_unchanged(cutoff):
    rng = np.random.default_rng(7)
    for length in (30, 31, 400):
        x = rng.normal(size=(length, 200)).round(1)
        expected = runs_test_markov(x, cutoff=cutoff).pvalue
        assert runs_test_markov(-x, cutoff=cutoff).pvalue == close(expected, 1e-12)


def test_medians_between_neighbouring_doubles_and_infinities():
    assert runs_test_markov([0, 1, np.nextafter(1, 2), 2]).n == 4
    assert runs_test_markov([-np.inf, 1e308, 1.7e308, np.inf]).ones == 2
    with pytest.raises(ValueError, match="no finite mean"):
        runs_test_markov([0, 1, np.inf], cutoff="mean")


def test_warnings_about_the_cutoff():
    x = [0, 0, 0, 0, 0, 1, 2, 0, 3]
    with pytest.warns(UserWarning, match="6 of the 9 values") as caught:
        assert runs_test_markov(x).n == 3
    assert caught[0].filename == __file__
    assert runs_test_markov(x, ties="below").n == 9
    with pytest.warns(UserWarning, match="used as it is"):
        assert summary(runs_test_markov(BITS, cutoff=5)) == RIGHT
    assert summary(runs_test_markov(BITS, cutoff=1)) == RIGHT


def test_constant_and_empty_series():
    for x, ones in ([0, 0], 0), ([True, True], 2), ("HH", 2), ("00", 0), ([np.inf] * 2, 2):
        assert summary(runs_test_markov(x)) == (2, ones, 1, 1)
    assert runs_test_markov([3, 3], cutoff=5).ones == 0
    assert runs_test_markov(pd.Categorical(["a", "a"], ["a", "b"])).ones == 0
    for test in ("conditional", "supremum", "data-driven"):
        for x in ([], "", [np.nan]):
            result = runs_test_markov(x, test=test, nan_policy="omit")
            assert summary(result) == (0, 0, 0, close(np.nan))
        assert runs_test_markov(np.empty((5, 0)), test=test).pvalue.shape == (0,)


def test_estimates():
    result = runs_test_markov(iter(BITS))
    assert result.transitions.tolist() == [[5, 1], [2, 3]]
    assert (result.p_hat, result.theta_hat) == (close(5 / 12), close(3 / 5 - 1 / 6))
    assert np.isnan(runs_test_markov([0, 0, 1]).theta_hat)


@pytest.mark.parametrize("nan_policy", ["omit", "propagate"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cutoff": "mean"},
        {"cutoff": 0, "test": "supremum"},
        {"cutoff": 0, "test": "unconditional", "p": 0.4},
    ],
    ids=str,
)
def test_a_batch_is_its_series_one_by_one(options, nan_policy):
    x = np.random.default_rng(8).normal(size=(3, 20, 4))
    x[0, :, 0], x[0, :, 1], x[1, 3:6, 2], x[2, :, 3] = x[0, :, 0] > 0, 1, np.nan, np.nan
    batch = runs_test_markov(x, axis=1, nan_policy=nan_policy, **options)
    for i, j in np.ndindex(3, 4):
        single = runs_test_markov(x[i, :, j], nan_policy=nan_policy, **options)
        for name in ("statistic", "pvalue", "n", "theta_hat", "transitions", "asymptotic_pvalue"):
            assert getattr(batch, name)[i, j] == close(getattr(single, name), 1e-12)
        assert batch.method[i, j] == single.method


def test_axes():
    x = np.reshape(BITS, (3, 4))
    assert summary(runs_test_markov(x, axis=None)) == RIGHT
    assert runs_test_markov(x, keepdims=True).pvalue.shape == (1, 4)
    assert runs_test_markov(x, axis=-1, keepdims=True).transitions.shape == (3, 1, 2, 2)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, dict])
def test_each_column_is_read_in_its_own_way(frame):
    columns = {"words": WORDS, "flags": FLAGS, "numbers": [b + i / 99 for i, b in enumerate(BITS)]}
    table = runs_test_markov(frame(columns), cutoff=0.5).to_frame()
    assert list(table.index) == list(columns)
    assert [summary(row) for row in table.itertuples()] == [RIGHT] * 3


def test_the_printed_result_spells_out_the_alternative():
    assert "too few runs" in repr(runs_test_markov(BITS, alternative="greater"))
    assert "too many runs" in repr(runs_test_markov([BITS, BITS], axis=1, alternative="less"))


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ("0,1,1,0,0,1", r"pass x.split\(','\)"),
        (pd.Series(list("aabbbcabcc")).value_counts(), "counts of labels"),
        (Counter("aabbbcabcc"), "counts of labels"),
        (np.array([[0, 1, 1, 0, 1]]), "5 series of one item each"),
        (pd.Series([1, 0, 1, 0, 2], [*"abcd", "Total"]), "'Total', is read as data"),
    ],
)
def test_what_was_hardly_meant_as_a_series(x, message):
    with pytest.warns(UserWarning, match=message):
        runs_test_markov(x, cutoff=None)


def test_a_column_called_count_is_a_series():
    x = [3.5, 9, 4, 8, 1, 7]
    assert runs_test_markov(pd.Series(x, name="count")) == runs_test_markov(x)
