"""The numbers that the first release gave for the duopoly and the metropolis."""

import pytest

from tests.compatibility.companion_results import DUOPOLY, METRO, pinned, results


@pytest.mark.parametrize("preset", [*DUOPOLY, *METRO])
def test_results_are_the_releases(preset):
    expected = pinned()[preset]
    found = results(preset)
    same = pytest.approx(expected, rel=1e-9, abs=1e-9, nan_ok=True)
    assert {name: found[name] for name in expected} == same
