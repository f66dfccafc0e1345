"""How many children each school can take."""

import math
from collections.abc import Collection

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import GRADES, Floats, Sector


def seats_of(city: CalibratedCity, school: Profile) -> float:
    """For modelled students. A school over capacity in the base year keeps the seats it uses."""
    if math.isnan(school.capacity):
        return math.inf
    as_observed = school.capacity == city.capacities.get(school.school_id)
    used = school.observed.get(city.base_year, 0.0) if as_observed else 0.0
    return max(school.capacity - school.other_students, used, 1e-6)


def grades_short_of_seats(
    city: CalibratedCity, students: Floats, closed: Collection[str]
) -> list[str]:
    """Grades whose displaced outnumber the spare seats of the public schools that teach them.

    `students` is [school, grade], in the order of `setup.schools`.
    """
    schools = city.schools
    gone = np.array([school.school_id in closed for school in schools])
    public = np.array([school.sector is Sector.PUBLIC for school in schools])
    markets = np.array([school.market for school in schools])
    spare = np.array([seats_of(city, school) for school in schools]) - students.sum(axis=1)
    short = np.zeros(len(GRADES), bool)
    for market in set(markets[gone & public].tolist()):
        leaving, staying = (
            public & (markets == market) & (gone == is_gone) for is_gone in (True, False)
        )
        room = np.where(students[staying] > 0, spare[staying, None].clip(0), 0.0).sum(axis=0)
        short |= students[leaving].sum(axis=0) > room + 1e-6
    return [GRADES[grade] for grade in np.flatnonzero(short)]
