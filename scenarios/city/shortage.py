"""Whether a scenario's closures leave a public seat for every child, before it is played."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.seats import Shortage, shortage_of_seats
from schoolmarket.abm.city.supply import founding, growth, phase_out
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Rules
from schoolmarket.agents.vocabulary import Floats

KEY = "seat_shortage"  # in run.json


def worst_shortage(
    city: CalibratedCity, students: Floats, yearly: Mapping[int, Rules]
) -> dict[str, Any] | None:
    """Return the shortage of the worst year, with its `year`; None if every child has a seat.

    Each school's `students`, by [school, grade], follow the trend of the area in which it stands.
    """
    worst = Shortage()
    found = None
    areas = [city.area_index[school.area.name] for school in city.schools]
    years_phasing_out: Counter[str] = Counter()
    years_open: Counter[str] = Counter()
    for year, rules in yearly.items():
        years_phasing_out = Counter({n: years_phasing_out[n] + 1 for n in rules.phasing_out})
        years_open.update(opening.school_id for opening in rules.openings)
        if not (rules.closed or rules.phasing_out):
            continue
        schools = [*city.schools, *_opened(city, rules, years_open)]
        after = _as_ruled(city, schools, rules, years_phasing_out)
        expected = students * city.trend.after(year - city.base_year).T[areas]
        shortage = shortage_of_seats(city, city.schools, expected, after)
        if shortage.without_seat >= worst.without_seat + 0.5:
            worst = shortage
            found = {"year": year} | shortage._asdict()
    return found


def _opened(city: CalibratedCity, rules: Rules, years_open: Mapping[str, int]) -> list[Profile]:
    schools = []
    for opening in rules.openings:
        school = founding.ordered_school(city, opening)
        school = growth.starting_with(school, opening.first_span or opening.span)
        for _ in range(years_open[opening.school_id] - 1):
            school = growth.grown(city, school)
        if opening.seats_per_grade is not None:
            school = school.replace(seats_per_grade=opening.seats_per_grade)
        schools.append(school)
    return schools


def _as_ruled(
    city: CalibratedCity,
    schools: Sequence[Profile],
    rules: Rules,
    years_phasing_out: Mapping[str, int],
) -> list[Profile]:
    left = []
    for school in schools:
        for change in rules.changes_to(school.school_id):
            school = growth.changed(city, school, change)
        if years := years_phasing_out.get(school.school_id):
            school = phase_out.remainder(school, years)
        if school.school_id not in rules.closed and school.offered.any():
            left.append(school)
    return left
