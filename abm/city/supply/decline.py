"""The exit rule in a city whose number of children changes."""

from collections.abc import Mapping, Sequence

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity, Population
from schoolmarket.abm.memo import per_owner
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.schools import TOO_FEW
from schoolmarket.agents.state import SchoolState
from schoolmarket.agents.vocabulary import Sector


def exit_scale(city: CalibratedCity, populations: Sequence[Population], school: Profile) -> float:
    """Return the children of a school's market and grades, relative to the base year."""
    if not city.lives.exit_follows_children:
        return 1.0
    grades = school.offered.tobytes()
    at_first = _children_in(city.populations[school.market], grades)
    now = _children_in(populations[school.market], grades)
    return now / at_first if at_first else 1.0


@per_owner(256)  # many schools teach the same grades
def _children_in(population: Population, grades: bytes) -> float:
    return float(population.by_grade @ np.frombuffer(grades, bool))


def last_public_schools(
    city: CalibratedCity,
    schools: Mapping[str, SchoolState],
    reasons: Mapping[str, str | None],
) -> set[str]:
    """Return the public schools with too few students that hold a grade's last public seats.

    The smallest close first, so that it is the largest of a grade's schools that stays.
    """
    if not city.lives.exit_follows_children or TOO_FEW not in reasons.values():
        return set()
    public = [
        school
        for name, school in schools.items()
        if school.sector is Sector.PUBLIC
        and not school.years_phasing_out
        and (reasons.get(name) or TOO_FEW) == TOO_FEW
    ]
    teaching = np.zeros((len(city.populations), len(city.grades)), int)
    for school in public:
        teaching[school.profile.market] += school.profile.offered
    failing = [school for school in public if reasons.get(school.school_id)]
    spared = set()
    for school in sorted(failing, key=lambda each: (each.expected_students, each.school_id)):
        profile = school.profile
        if (teaching[profile.market, profile.offered] == 1).any():
            spared.add(school.school_id)
        else:
            teaching[profile.market] -= profile.offered
    return spared
