"""The numbers that the first release gave for the duopoly and the metropolis."""

import pytest

from tests.compatibility.companion_results import DUOPOLY, METRO, pinned, results


def tolerance(preset):
    """A metropolis's search stops within 1e-8, at a point that the processor's rounding moves."""
    return 1e-9 if preset in DUOPOLY else 1e-6


@pytest.mark.parametrize("preset", [*DUOPOLY, *METRO])
def test_results_are_the_releases(preset):
    expected = pinned()[preset]
    found = results(preset)
    same = pytest.approx(expected, rel=tolerance(preset), abs=tolerance(preset), nan_ok=True)
    assert {name: found[name] for name in expected} == same
