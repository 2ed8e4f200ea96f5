"""What users pickled, with this release or an earlier one, opens whole."""

import pickle

import numpy as np
import pytest

from tests.stored_cases import MAKERS, readings
from tests.support import DATA, close

FORMAT_1 = pickle.loads((DATA / "stored_format_1.pickle").read_bytes())


def assert_holds(found, wanted, where=""):
    """A later release may add fields and columns, but must keep those that were there."""
    if isinstance(wanted, dict):
        for key in wanted:
            assert key in found, f"{where} lost {key}"
            assert_holds(found[key], wanted[key], f"{where}.{key}")
    elif isinstance(wanted, list | tuple | np.ndarray):
        for a, b in zip(found, wanted, strict=True):
            assert_holds(a, b, where)
    elif isinstance(wanted, float) and 0 < abs(wanted) < 1e-12:  # a zero, give or take rounding
        assert abs(found) < 1e-12, where
    else:
        assert found == (close(wanted, 1e-9) if isinstance(wanted, float) else wanted), where


@pytest.mark.parametrize("name", FORMAT_1)
def test_format_1_opens_whole_and_can_be_stored_again(name):
    data, wanted = FORMAT_1[name]
    thing = pickle.loads(data)
    assert_holds(readings(thing), wanted)
    assert repr(thing)
    assert_holds(readings(pickle.loads(pickle.dumps(thing))), wanted)


@pytest.mark.parametrize("name", FORMAT_1)
def test_the_calls_that_made_format_1_give_the_same_today(name):
    assert_holds(readings(MAKERS[name]()), FORMAT_1[name][1])
