"""What a change to the engines must keep: the released methods, p-values and seeded draws."""

import pytest

from tests.benchmarks.method_map import changes
from tests.support import read_csv


@pytest.mark.parametrize("cells", [3, 4, 6, 9, 15, 30, 100, 1000, 10**4])
def test_the_quick_part_of_the_method_map(cells):
    rows = [r for r in read_csv("method_map.csv") if (r["cells"], r["quick"]) == (str(cells), "1")]
    assert rows
    assert list(changes(rows)) == []
