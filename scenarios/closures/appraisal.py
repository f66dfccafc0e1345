"""What closing a set of schools saves, and what it does to families."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.seats import shortage_of_seats
from schoolmarket.abm.city.people.trend import expected_census
from schoolmarket.abm.city.solver import MarketSolver
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Floats, Sector

# Assumed where schools.csv gives no fixed_cost: New York's foundation grant for a school's own
# staff, in dollars of 2000, and Ridley and Terrier's share of spending that is fixed, by the seat.
_OFFICE, _FIXED_SHARE = 166_000, 0.16


class Appraisal(NamedTuple):
    closed: frozenset[str]
    saving: float  # dollars a year
    harm: float  # families' loss, dollars a year
    harm_by_group: Floats
    displaced: float
    leaving: float  # the public schools' net loss of students
    extra_miles: float  # all added travel, over the displaced
    short_grades: list[str]

    @property
    def ratio(self) -> float:
        return self.harm / max(self.saving, 1.0)


class Appraiser:
    """Compares one year's market without some schools with the same market with them."""

    def __init__(self, calibrated: CalibratedCity, year: int, price_level: float) -> None:
        self.calibrated, self.year, self._price_level = calibrated, year, price_level
        self.schools = {school.school_id: school for school in calibrated.schools}
        self._solver = MarketSolver(calibrated)
        self._solver.state.populations = expected_census(calibrated, year).populations
        self.before = [
            self._solver.solve(m, schools) for m, schools in enumerate(calibrated.schools_by_market)
        ]
        by_id = {
            school.school_id: row
            for solved in self.before
            for school, row in zip(
                solved.model.schools, solved.choices.students.sum(axis=2), strict=True
            )
        }
        self._by_grade = np.array([by_id[name] for name in self.schools])
        self.sizes = {name: float(row.sum()) for name, row in by_id.items()}
        self._known: dict[frozenset[str], Appraisal] = {}

    def seats(self, school_ids: Collection[str]) -> float:
        """Return the schools' seats; one with no capacity counts its students."""
        schools = [self.schools[name] for name in sorted(school_ids)]
        year = self.calibrated.base_year
        return float(sum(np.nan_to_num(s.capacity, nan=s.observed[year]) for s in schools))

    def saving(self, school: Profile) -> float:
        if school.fixed_cost is not None:
            return school.fixed_cost
        seats = self.seats([school.school_id])
        return float(
            _OFFICE * self._price_level + _FIXED_SHARE * self.calibrated.public_cost * seats
        )

    def __call__(self, school_ids: Collection[str]) -> Appraisal:
        closed = frozenset(school_ids)
        if closed not in self._known:
            self._known[closed] = self._appraise(closed)
        return self._known[closed]

    @property
    def appraised(self) -> list[Appraisal]:
        return list(self._known.values())

    def _appraise(self, closed: frozenset[str]) -> Appraisal:
        gone, change = [self.schools[name] for name in sorted(closed)], np.zeros(8)
        for market in sorted({school.market for school in gone}):
            left = [
                s for s in self.calibrated.schools_by_market[market] if s.school_id not in closed
            ]
            for sign, solved in (
                (1, self._solver.solve(market, left)),
                (-1, self.before[market]),
            ):
                choices, demand = solved.choices, solved.model
                public = choices.size[
                    [school.sector is Sector.PUBLIC for school in demand.schools]
                ].sum()
                miles = np.einsum("jz,jz->", choices.flows, demand.miles)
                change += sign * np.append(choices.welfare.sum(axis=(0, 2)), [public, miles])
        displaced = sum(self.sizes[school.school_id] for school in gone)
        # Pre-kindergarten is not modelled, but closing it is not free.
        others = sum(school.other_students for school in gone)
        change[:6] *= 1 + others / max(displaced, 1.0)
        return Appraisal(
            closed=closed,
            saving=sum(map(self.saving, gone)),
            harm=-float(change[:6].sum()),
            harm_by_group=-change[:6],
            displaced=displaced + others,
            leaving=-float(change[6]),
            extra_miles=float(change[7]) / max(displaced, 1e-9),
            short_grades=list(
                shortage_of_seats(
                    self.calibrated,
                    self.calibrated.schools,
                    self._by_grade,
                    [s for s in self.calibrated.schools if s.school_id not in closed],
                ).grades
            ),
        )
