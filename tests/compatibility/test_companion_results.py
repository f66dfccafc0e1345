"""The numbers that the first release gave for the duopoly and the metropolis."""

from importlib.metadata import version

import pytest

from tests.compatibility.companion_results import DUOPOLY, METRO, pinned, results

PINNED_WITH = {"numba": "0.68.1", "numpy": "2.4.6", "scipy": "1.17.1"}


def tolerance(preset):
    """A metropolis's search stops within 1e-8, at a point that the libraries' rounding moves."""
    has_same_libraries = all(version(name) == number for name, number in PINNED_WITH.items())
    return 1e-9 if preset in DUOPOLY or has_same_libraries else 1e-6


@pytest.mark.parametrize("preset", [*DUOPOLY, *METRO])
def test_results_are_the_releases(preset):
    expected = pinned()[preset]
    found = results(preset)
    same = pytest.approx(expected, rel=tolerance(preset), abs=tolerance(preset), nan_ok=True)
    assert {name: found[name] for name in expected} == same
