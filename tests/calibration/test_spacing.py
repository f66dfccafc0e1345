"""Default distance slopes follow the spacing of a place's schools."""

from dataclasses import replace

import pandas as pd
import pytest

import schoolmarket as sm
from schoolmarket.calibration.city.catalogue import load_city
from schoolmarket.calibration.city.choice_fit import default_slopes, fit_choices
from schoolmarket.calibration.city.history.events import event_fit
from schoolmarket.calibration.city.observed import observe
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.spacing import spacing_of, steepness_at
from tests.support import make_town, sizes

MILE = 1 / 69.09  # degrees of latitude


def valley(miles_apart, sectors=("public",) * 5):
    """Villages in a line, each with a school of 120 children at its centre."""
    names = [f"S{n}" for n in range(len(sectors))]
    places = pd.DataFrame({"lat": [40 + n * miles_apart * MILE for n in range(len(names))]})
    places["lon"] = -83.0
    classes = [(name, grade, 20) for name in names for grade in range(6)]
    return {
        "schools": places.assign(school_id=names, name=names, sector=sectors),
        "enrollment": pd.DataFrame(classes, columns=["school_id", "grade", "students"]),
        "zones": places.assign(zone_id=names, children=120),
    }


def observed_of(frames):
    return observe(sm.Scenario(city=frames).city)


def stretched(city, factor):
    def moved(table):
        return table.assign(
            lat=39 + factor * (table["lat"] - city.zones["lat"].mean()),
            lon=-77 + factor * (table["lon"] - city.zones["lon"].mean()),
        )

    return replace(city, schools=moved(city.schools), zones=moved(city.zones))


def test_the_spacing_is_the_trip_to_the_second_nearest_free_school():
    assert spacing_of(observed_of(valley(10))) == pytest.approx(10, rel=0.01)
    mixed = ("public", "catholic", "charter", "catholic", "public")
    assert spacing_of(observed_of(valley(10, mixed))) == pytest.approx(20, rel=0.01)
    alone = ("public", *["catholic"] * 4)
    assert spacing_of(observed_of(valley(10, alone))) == pytest.approx(20, rel=0.01)
    assert spacing_of(observed_of(valley(10, ["catholic"] * 5))) == pytest.approx(10, rel=0.01)


@pytest.mark.parametrize(
    ("spacing", "steepness"), [(0, 1), (2, 1), (2.001, 0.999), (4, 0.25), (11, 0.05)]
)
def test_the_rule(spacing, steepness):
    assert steepness_at(spacing) == pytest.approx(steepness, abs=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "dc2013",
        "dc-history",
        "indianapolis",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("nyc", "chicago")),
    ],
)
def test_real_cities_keep_washingtons_slopes(real_data, name):
    assert default_slopes(observe(load_city(real_data / name))) == (-2.2, -0.75)


def test_a_rural_closure_sends_children_to_other_schools():
    closing = sm.Scenario(extends="frozen", policies=[sm.policies.CloseSchool(school_id="S2")])

    def in_no_school(**slopes):
        model = sm.build(closing, city=valley(10), dynamics="static", **slopes)
        model.step()
        return 600 - sum(sizes(model).values())

    assert in_no_school() < 6
    assert in_no_school(distance_public=-2.2) > 115


def test_only_a_slope_with_no_trip_and_no_value_takes_the_default():
    county = observe(stretched(make_town(median_miles_public=15.0), 10))
    public, charter = default_slopes(county)
    assert public * spacing_of(county) == pytest.approx(-2.2 * 0.55, rel=0.01)
    fit = fit_choices(county, CityParameters())
    assert fit.slopes[0] != public
    assert fit.slopes[1:] == (charter, charter / 2)
    (note,) = fit.notes
    assert "charter schools: assumed 0.04" in note
    assert fit_choices(county, CityParameters(distance_charter=-1.0)).slopes[1] == -1.0


def test_slopes_learnt_from_events_start_from_the_places_own(real_data):
    spread_out = observe(stretched(load_city(real_data / "dc-history"), 20))
    found = event_fit(spread_out, CityParameters())
    slope = found.applied_to(CityParameters()).distance_public
    assert slope == pytest.approx(found.steepness * default_slopes(spread_out)[0], abs=1e-3)
    assert -0.25 < slope < -0.05
