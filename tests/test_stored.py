"""What users pickled, with this release or an earlier one, opens whole."""

import io
import pickle

import numpy as np
import pytest

import exactstats as es
from exactstats import _stored
from tests.stored_cases import MAKERS, readings
from tests.support import DATA, close
from tests.test_properties import arguments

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


class Strict(pickle.Unpickler):
    def find_class(self, module, name):
        if module.startswith("exactstats"):
            assert module in ("exactstats._stored", "exactstats.loglinear.model"), name
        return super().find_class(module, name)


@pytest.mark.parametrize("name", [*MAKERS, *arguments(0)])
def test_a_pickle_names_no_class_that_is_free_to_move(name):
    if name in MAKERS:
        thing = MAKERS[name]()
    else:
        args, options = arguments(1)[name]
        thing = getattr(es, name)(*args, **options)
    if hasattr(thing, "cells"):
        thing.cells()  # with whatever that caches
    opened = Strict(io.BytesIO(pickle.dumps(thing))).load()
    assert type(opened) is type(thing)
    if hasattr(thing, "pvalue_bounds"):
        assert repr(opened) == repr(thing)


def test_a_later_format_asks_for_an_upgrade():
    with pytest.raises(ValueError, match="format 3, by a later release; upgrade"):
        _stored.restore(3, "RunsResult", {})
