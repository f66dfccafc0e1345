"""Counting the children for whom a plan leaves no seat, and saying so first."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket.abm.city.choice.seats import shortage_of_seats
from schoolmarket.calibration.city.observed import observe
from schoolmarket.report.findings import findings
from tests.schoolmarket.reading import statements
from tests.support import calibrated_city, make_town, public_schools

ONCE = {"years": 1, "replications": 1, "workers": 1}
CLOSE_A = sm.policies.CloseSchool(school_id="A")
NO_ROOM = {"A": (0.0, 300), "B": (1.4, 360)}


def counted(city, closed):
    calibrated = calibrated_city(city, dynamics="static")
    left = [school for school in calibrated.schools if school.school_id not in closed]
    return shortage_of_seats(calibrated, calibrated.schools, observe(city).students, left)


def shortage_in(city, *policies, years=1):
    return sm.run({"extends": "frozen", "policies": policies}, city=city, **ONCE | {"years": years})


@pytest.mark.parametrize("seed", range(4))
def test_the_shortage_is_the_worst_of_any_set_of_grades(seed):
    """Hall's theorem, by brute force."""
    town = make_town(seed, ["public"] * 8, 8, ((0, 2), (1, 4), (3, 5), (0, 5)))
    students = observe(town).students
    spare = np.random.default_rng(seed).integers(0, 130, 8)
    town = replace(town, schools=town.schools.assign(capacity=students.sum(axis=1) + spare))
    for closed in itertools.combinations(range(8), 2):
        is_left = ~np.isin(range(8), closed)
        worst = max(
            students[~is_left][:, grades].sum()
            - spare[is_left & students[:, grades].any(axis=1)].sum()
            for count in range(7)
            for grades in map(list, itertools.combinations(range(6), count))
        )
        found = counted(town, [f"{place + 1:03}" for place in closed])
        assert found.without_seat == pytest.approx(worst, abs=1e-3)


def test_seats_count_once_and_only_within_reach():
    found = counted(public_schools(NO_ROOM), "A")
    assert found[:3] == pytest.approx((240, 300, 60), abs=1e-3)
    assert (found.grades, found.school_ids) == (tuple("K12345"), ("A",))
    for miles, expected in ((6, 0), (7, 240)):
        city = public_schools(NO_ROOM | {"C": (miles, 900)})
        assert counted(city, "A").without_seat == pytest.approx(expected, abs=1e-3)


def test_another_districts_seats_do_not_count():
    city = public_schools(NO_ROOM | {"C": (1, 900)}, district=["East", "East", "West"])
    assert counted(city, "A").without_seat == pytest.approx(240, abs=1e-3)


def test_seats_that_a_plan_adds_count_and_a_phase_out_needs_them_later():
    city = public_schools(NO_ROOM)
    larger = sm.policies.ChangeSchool(school_id="B", capacity=500)
    new = sm.policies.OpenSchool(sector="public", span="K-5", lat=40, lon=-80, capacity=100)
    assert shortage_in(city, CLOSE_A, larger).run["seat_shortage"]["seats"] == pytest.approx(200)
    assert "seat_shortage" not in shortage_in(city, CLOSE_A, larger, new).run
    slowly = sm.policies.CloseSchool(school_id="A", phase_out=True)
    found = shortage_in(city, slowly, years=3).run["seat_shortage"]
    assert (found["year"], round(found["without_seat"])) == (2023, 90)


@pytest.mark.parametrize("seats", ["reported", "binding"])
def test_every_report_says_so_first_and_calls_nobody_a_leaver(seats):
    options = ONCE | {"parameters": {"seats": seats}}
    city = public_schools(NO_ROOM)
    compared = sm.compare("frozen", CLOSE_A, city=city, **options)
    for result in (compared, sm.forecast(city, CLOSE_A, **options)):
        found = findings(result.store)
        assert found.title.startswith("Too few seats: 240 children")
        assert found.lead[0].startswith("This plan leaves too few public seats in grades K-5")
        assert "300 children meet 60 spare seats" in found.lead[0]
        assert "none of the city's schools" not in found.lead[0]
    assert "No school in the city" not in statements(compared)
