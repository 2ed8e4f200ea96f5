import os
import sys

import pytest

from tests import both_ways

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("EXACTSTATS_COMPILE", "always")  # child processes share the suite's cache
both_ways.install()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
