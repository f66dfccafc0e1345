"""The numbers that the first release gave."""

import pytest

from tests.compatibility.results import CITIES, RESOLUTIONS, pinned, results


@pytest.mark.parametrize("households", RESOLUTIONS)
@pytest.mark.parametrize("city", CITIES)
def test_results_are_the_releases(city, households, request):
    if city == "dc2013":
        request.getfixturevalue("real_data")
    expected = {case: row for case, row in pinned().items() if f"{city} {households} " in case}
    found = dict(results(city, households))
    assert found.keys() == expected.keys()
    for case, row in expected.items():
        same = pytest.approx(row, rel=1e-9, abs=1e-9, nan_ok=True)
        assert {name: found[case][name] for name in row} == same, case
