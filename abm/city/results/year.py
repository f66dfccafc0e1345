"""The year's books: what happened, and the metrics that sum it up."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.model import Choices
from schoolmarket.abm.city.money.districts import ledger_metrics
from schoolmarket.abm.city.people.households import Attendance
from schoolmarket.abm.city.results import segregation
from schoolmarket.abm.city.results.metrics import (
    AREA_METRICS,
    GROUP_METRICS,
    NET_BENEFITS,
    opening_metrics,
)
from schoolmarket.abm.city.results.trips import median_miles
from schoolmarket.abm.metric import ratio
from schoolmarket.agents.district import District
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.schools import School
from schoolmarket.agents.vocabulary import (
    GRADES,
    GROUPS,
    IS_POOR,
    RACES,
    SECTORS,
    Floats,
    Ints,
    Sector,
)

EventName = Literal["applied", "approved", "rejected", "opened", "moved", "closed", "reopened"]

# Table 17's second assumption.
PUBLIC_PREMIUM, CATHOLIC_COST_TO_TUITION = 1.2, 1.5

# As in the paper's Tables 15 and 16.
LEVELS = {"elementary": range(7), "middle": range(7, 9), "high": range(9, 13)}
RESULT_GROUPS = tuple(
    itertools.product(("all", *RACES), ("all", "poor", "nonpoor"), ("all", *LEVELS))
)
_MEMBERS = np.array(
    [
        np.outer(
            [level == "all" or grade in LEVELS[level] for grade in range(len(GRADES))],
            [
                race in ("all", kind.race) and poverty in ("all", str(kind).split("_")[0])
                for kind in GROUPS
            ],
        )
        for race, poverty, level in RESULT_GROUPS
    ],
    float,
)
_PUBLIC, _CHARTER, _CATHOLIC = range(3)


class Event(NamedTuple):
    """Something that happened to a school or an applicant."""

    year: int
    event: EventName
    school_id: str
    sector: Sector
    area: str
    reason: str = ""


@dataclass(frozen=True, eq=False)
class YearResults:
    """One year's results."""

    year: int
    metrics: dict[str, float]
    groups: Floats  # [GROUPS, GROUP_METRICS]
    areas: Floats  # [area, AREA_METRICS]
    districts: Floats  # [district, LEDGER_METRICS]


def sum_up_year(
    city: CalibratedCity,
    year: int,
    schools: Sequence[School],
    markets: Sequence[Choices],
    uncapped: Sequence[Choices],
    attendance: Sequence[Attendance],
    events: Sequence[Event],
    districts: Sequence[District],
) -> YearResults:
    """Sum up a year. `schools` are in the order of the markets' own lists."""
    students = np.concatenate([market.students for market in attendance])
    sectors = np.concatenate([market.demand.sectors for market in markets])
    size, by_group = students.sum(axis=(1, 2)), students.sum(axis=1)
    groups = _groups(schools, sectors, students, markets, attendance)
    metrics = dict(zip(GROUP_METRICS, groups[0].tolist(), strict=True))
    children, enrolled = metrics.pop("children"), size.sum()
    is_new = np.array([_is_entrant(school.profile) for school in schools], bool)
    demanded = np.concatenate([market.size for market in uncapped])
    miles = median_miles((m.demand, a.flows) for m, a in zip(markets, attendance, strict=True))
    by_race = by_group.reshape(-1, len(RACES), 2).sum(axis=2)
    black, white, hispanic = by_race.T
    poor = by_group[:, IS_POOR].sum(axis=1)
    seats, filled = _seats(city, schools, size)
    metrics |= {
        "utilization_public": float(ratio(filled.sum(), seats.sum())),
        "waiting_list": float(sum(market.waiting.sum() for market in attendance)),
        "share_first_choice": 1 - sum(market.denied for market in attendance) / children,
        "share_new_charters": float(ratio(size[is_new].sum(), enrolled)),
        "share_private_uncapped": float(ratio(demanded[sectors > _CHARTER].sum(), demanded.sum())),
        "students": float(enrolled),
        "charters_open": float((sectors == _CHARTER).sum()),
        "largest_school": float(size.max(initial=0.0)),
        "median_miles_public": float(miles[_PUBLIC]),
        "median_miles_charter": float(miles[_CHARTER]),
        "dissimilarity_black_white": segregation.dissimilarity(black, white),
        "dissimilarity_hispanic_white": segregation.dissimilarity(hispanic, white),
        "dissimilarity_poor": segregation.dissimilarity(poor, size - poor),
        "isolation_black": segregation.isolation(black, size),
        "entropy_race": segregation.entropy_index(by_race),
    }
    metrics |= ledger_metrics(districts)
    costs = _costs(metrics, schools, sectors, by_group, markets)
    metrics |= {name: cost / children for name, cost in costs.items()}
    for net, cost in NET_BENEFITS.items():
        metrics[net] = metrics["welfare_per_student"] - metrics[cost]
    metrics |= _counts(city, events)
    areas = _areas(city, markets, attendance, events, ratio(filled, seats))
    ledgers = np.array([list(ledger_metrics([each]).values()) for each in districts])
    return YearResults(year, metrics, groups, areas, ledgers)


def _is_entrant(profile: Profile) -> bool:
    return profile.sector is Sector.CHARTER and not profile.observed


def _seats(city: CalibratedCity, schools: Sequence[School], size: Floats) -> Floats:
    """[2, area]: the seats of public schools with a known capacity, and the students in them."""
    sums = np.zeros((2, len(city.areas)))
    for school, students in zip(schools, size.tolist(), strict=True):
        profile = school.profile
        if profile.capacity > 0 and profile.sector is Sector.PUBLIC:
            area = city.area_index[profile.area.name]
            sums[0, area] += profile.capacity
            sums[1, area] += students + profile.other_students
    return sums


def _groups(
    schools: Sequence[School],
    sectors: Ints,
    students: Floats,
    markets: Sequence[Choices],
    attendance: Sequence[Attendance],
) -> Floats:
    def summed(cells: Floats) -> Floats:
        sums: Floats = np.einsum("...gt,ngt->...n", cells, _MEMBERS)
        return sums

    by_sector = summed(np.array([students[sectors == s].sum(axis=0) for s in range(len(SECTORS))]))
    enrolled = by_sector.sum(axis=0)
    children = summed(np.sum([market.children.sum(axis=2) for market in attendance], axis=0))
    expected = np.sum([market.demand.population.children.sum(axis=2) for market in markets], axis=0)
    welfare = np.sum([market.welfare.sum(axis=2) for market in markets], axis=0)
    rates = np.array([school.proficiency for school in schools])
    passing = np.einsum("j,jgt->gt", np.where(sectors <= _CHARTER, rates, 0.0), students)
    columns = {
        "children": children,
        "welfare_per_student": ratio(summed(welfare), summed(expected)),
        "proficiency": ratio(summed(passing), by_sector[: _CHARTER + 1].sum(axis=0)),
        "share_public": ratio(by_sector[_PUBLIC], enrolled),
        "share_charter": ratio(by_sector[_CHARTER], enrolled),
        "share_private": ratio(by_sector[_CATHOLIC:].sum(axis=0), enrolled),
        "share_catholic": ratio(by_sector[_CATHOLIC], enrolled),
        "share_not_enrolled": 1 - ratio(enrolled, children),
    }
    return np.column_stack([columns[name] for name in GROUP_METRICS])


def _costs(
    ledger: dict[str, float],
    schools: Sequence[School],
    sectors: Ints,
    by_group: Floats,
    markets: Sequence[Choices],
) -> dict[str, float]:
    size = by_group.sum(axis=1)
    tuition = size * [school.profile.tuition for school in schools]
    paid = (by_group * np.concatenate([market.demand.net_tuition for market in markets])).sum()
    public = ledger["district_fixed_cost"] + ledger["district_variable_cost"]
    total = float(public + ledger["charter_tuition"] + tuition.sum())
    subsidy = (CATHOLIC_COST_TO_TUITION - 1) * tuition[sectors == _CATHOLIC].sum()
    return {
        "cost_per_student": total,
        "cost_per_student_high": float(total + (PUBLIC_PREMIUM - 1) * public + subsidy),
        "taxpayer_cost_per_student": float(total - paid),
    }


def _counts(city: CalibratedCity, events: Sequence[Event]) -> dict[str, float]:
    seen = Counter(("private" if e.sector.is_private else e.sector, e.event) for e in events)
    by_region = Counter(
        city.areas[city.area_index[event.area]].region
        for event in events
        if event.event == "opened" and event.sector is Sector.CHARTER
    )
    counts = {
        "applications": seen["charter", "applied"],
        "approvals": seen["charter", "approved"],
        "charter_openings": seen["charter", "opened"],
        "charter_closings": seen["charter", "closed"],
        "charter_moves": seen["charter", "moved"],
        "public_closings": seen["public", "closed"],
        "private_closings": seen["private", "closed"],
    } | {name: by_region[region] for region, name in opening_metrics(city.regions).items()}
    return {name: float(count) for name, count in counts.items()}


def _areas(
    city: CalibratedCity,
    markets: Sequence[Choices],
    attendance: Sequence[Attendance],
    events: Sequence[Event],
    utilization: Floats,
) -> Floats:
    by_zone = np.empty((6, len(city.zone_ids)))
    for market, (_, flows, living, *_) in zip(markets, attendance, strict=True):
        demand = market.demand
        by_zone[:, demand.population.zones] = (
            living.sum(axis=(0, 1)),
            demand.population.children.sum(axis=(0, 1)),
            market.welfare.sum(axis=(0, 1)),
            flows.sum(axis=0),
            flows[demand.sectors == _CHARTER].sum(axis=0),
            np.einsum("jz,jz->z", flows, demand.miles),
        )
    children, expected, welfare, enrolled, in_charters, miles = (
        np.bincount(city.zone_areas, row, len(city.areas)).astype(float) for row in by_zone
    )
    openings, closings = np.zeros((2, len(city.areas)))
    for event in events:
        if event.event == "closed":
            closings[city.area_index[event.area]] += 1
        elif event.event == "opened" and event.sector is Sector.CHARTER:
            openings[city.area_index[event.area]] += 1
    columns = {
        "children": children,
        "welfare_per_student": ratio(welfare, expected),
        "share_charter": ratio(in_charters, enrolled),
        "mean_miles": ratio(miles, enrolled),
        "charter_openings": openings,
        "closings": closings,
        "utilization_public": utilization,
    }
    return np.column_stack([columns[name] for name in AREA_METRICS])
