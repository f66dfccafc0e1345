"""A city's districts: whose students and schools are whose, and their ledgers as metrics."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.results.metrics import LEDGER_METRICS
from schoolmarket.agents.district import Claims, District
from schoolmarket.agents.market import Market
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.schools import CharterSchool, School
from schoolmarket.agents.vocabulary import Floats, Sector


class Districts:
    def __init__(self, market: Market, city: CalibratedCity) -> None:
        self._market, self._city = market, city
        self.members = [District(market, name) for name in city.districts.names]

    def at(self, lat: float, lon: float) -> District:
        if len(self.members) == 1:
            return self.members[0]
        zone, _ = self._city.nearest_zone(lat, lon)
        return self.members[int(self._city.districts.of_zone[zone])]

    def of(self, school: Profile) -> District:
        place = self._city.districts.of_school.get(school.school_id)
        return self.at(school.lat, school.lon) if place is None else self.members[place]

    def settle(self, rosters: Sequence[Sequence[School]], flows: Iterable[Floats]) -> None:
        """`flows` is each market's students by [school, zone]."""
        city, finance = self._city, self._market.behaviour.finance
        tuition = np.zeros(len(self.members))
        own = {district: [0.0, 0.0, 0.0] for district in self.members}
        for roster, flow, people in zip(rosters, flows, city.populations, strict=True):
            rates = [
                s.reimbursement(self._market.rules) if isinstance(s, CharterSchool) else 0.0
                for s in roster
            ]
            tuition += np.bincount(city.districts.of_zone[people.zones], rates @ flow, len(tuition))
            for school, students in zip(roster, flow.sum(axis=1).tolist(), strict=True):
                if school.sector is Sector.PUBLIC:
                    profile, sums = school.profile, own[self.of(school.profile)]
                    built_for = profile.observed.get(city.base_year, students)
                    usual = finance.fixed_share * finance.public_cost * built_for
                    sums[0] += students
                    sums[1] += students * profile.extra_funding
                    sums[2] += usual if profile.fixed_cost is None else profile.fixed_cost
        for (district, (students, grants, fixed)), paid in zip(
            own.items(), tuition.tolist(), strict=True
        ):
            district.settle(Claims(students, paid, grants, fixed))


def ledger_metrics(districts: Sequence[District]) -> dict[str, float]:
    """The latest ledgers of some districts, together."""
    revenue, refund, tuition, fixed, variable = (
        sum(column) / 100 for column in zip(*(each.ledgers[-1] for each in districts), strict=True)
    )
    students = sum(each.claims[-1].students for each in districts) or math.nan
    values = (
        *(revenue, refund, tuition, fixed, variable),
        *((fixed + variable) / students, variable / students),
        tuition / ((revenue + refund) or math.nan),
    )
    return dict(zip(LEDGER_METRICS, values, strict=True))
