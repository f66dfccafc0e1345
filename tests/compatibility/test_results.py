"""The numbers that the first release gave."""

from itertools import islice, product

import pytest

from tests.compatibility.results import CITIES, RESOLUTIONS, pinned, results

# Of these, `make test` checks only the first few cases.
SLOWEST = {("borough2005", "individual"): 1, ("dc2013", "individual"): 4}


def assert_same(found, expected):
    for case, row in expected.items():
        same = pytest.approx(row, rel=1e-9, abs=1e-9, nan_ok=True)
        assert {name: found[case][name] for name in row} == same, case


@pytest.mark.parametrize(
    ("city", "households"),
    [
        pytest.param(*pair, marks=[pytest.mark.slow] if pair in SLOWEST else [])
        for pair in product(CITIES, RESOLUTIONS)
    ],
)
def test_results_are_the_releases(city, households, request):
    if city == "dc2013":
        request.getfixturevalue("real_data")
    expected = {case: row for case, row in pinned().items() if f"{city} {households} " in case}
    found = dict(results(city, households))
    assert found.keys() == expected.keys()
    assert_same(found, expected)


@pytest.mark.parametrize(("city", "households"), SLOWEST)
def test_the_first_of_the_slowest_results_are_the_releases(city, households, request):
    if city == "dc2013":
        request.getfixturevalue("real_data")
    found = dict(islice(results(city, households), SLOWEST[city, households]))
    assert_same(found, {case: pinned()[case] for case in found})
