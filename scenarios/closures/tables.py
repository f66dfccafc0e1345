"""The tables of a briefing. Each function gives the rows of one plan."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from schoolmarket.abm.city.choice.seats import district_of
from schoolmarket.abm.city.geography import SAME_SITE_MILES, points
from schoolmarket.abm.metric import ratio
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import GROUPS, Sector
from schoolmarket.scenarios.closures.appraisal import Appraisal, Appraiser, per_child
from schoolmarket.scenarios.closures.play import Trips, Year

Rows = Iterator[dict[str, Any]]

_SMALLEST_MOVE = 0.05  # students


def summary(appraise: Appraiser, plan: Appraisal) -> Rows:
    """plans.csv, but for the range of the harm."""
    figures = plan.figures
    yield {
        "schools": "; ".join(appraise.profile(name).name for name in sorted(plan.closed)),
        "saving": figures.saving,
        "harm": figures.harm,
        "harm_low": math.nan,
        "harm_high": math.nan,
        "harm_per_dollar": figures.harm / max(figures.saving, 1.0),
        "displaced": figures.displaced,
        "leave_district": plan.mean("leaving"),
        "extra_miles": figures.extra_miles,
        "seats": sum(map(appraise.seats, sorted(plan.closed))),
        "count": len(plan.closed),
        "without_seat": plan.without_seat,
        "net_saving": figures.net_saving,
        "revenue_lost": plan.mean("revenue_lost"),
        "new_school_cost": plan.mean("building_cost"),
        **_trips(plan.trips),
        "relocated": _relocated(appraise, plan),
        "schools_over_capacity": len(plan.pushed_over),
        "over_capacity": figures.over_capacity,
    }


def years(appraise: Appraiser, plan: Appraisal) -> Rows:
    districts = {district_of(appraise.city, appraise.profile(name)) for name in plan.closed}

    def utilization(year: Year) -> float:
        own = [
            school
            for school in year.schools
            if school.sector is Sector.PUBLIC
            and school.capacity > 0
            and district_of(appraise.city, school) in districts
        ]
        filled = sum(year.sizes[school.school_id] + school.other_students for school in own)
        return filled / sum(school.capacity for school in own) if own else math.nan

    for effect in plan.effects:
        before, after = _falls(appraise, plan, effect.year)
        yield {
            "year": effect.year,
            "without_seat": effect.shortage.without_seat,
            "leave_district": effect.leaving,
            "utilization_before": utilization(before),
            "utilization": utilization(after),
            "schools_over_capacity": len(effect.pushed_over),
            "over_capacity": effect.over_capacity,
            "saving": effect.saving,
            "revenue_lost": effect.revenue_lost,
            "new_school_cost": effect.building_cost,
            "net_saving": effect.net_saving,
            "harm": effect.harm,
        }


def closed(appraise: Appraiser, plan: Appraisal) -> Rows:
    for name, year in sorted(plan.closing_years.items()):
        before, after = _falls(appraise, plan, year)
        school = before.school(name)
        own = [each for each in plan.trips if each.from_school == name]
        named = [to for source, to in after.receivers if source == name and to in after.places]
        yield {
            "school_id": name,
            "name": school.name,
            "span": str(school.span),
            "year": year,
            "phase_out": name in after.places,
            "receivers": "; ".join(after.school(to).name for to in named),
            "displaced": plan.displaced_by_school[name],
            "other_students": school.other_students,
            "capacity": school.capacity,
            "short_of_seats": name in plan.shortest_year.shortage.school_ids,
            "extra_miles": per_child(own, "extra_miles"),
            **_trips(own),
            "saving": appraise.saving(name),
            "harm_weight": appraise.weights.get(name, 1.0),
            "lat": school.lat,
            "lon": school.lon,
        }


def moves(appraise: Appraiser, plan: Appraisal) -> Rows:
    """A named receiver has a row even if nobody moves to it, as in a phase-out."""
    for name, year in sorted(plan.closing_years.items()):
        after = _falls(appraise, plan, year)[1]
        named = {to for source, to in after.receivers if source == name and to in after.places}
        rows = dict.fromkeys(sorted(named), (0.0, math.nan, math.nan))
        for trips in (each for each in after.trips if each.from_school == name):
            for place in np.flatnonzero(trips.students >= _SMALLEST_MOVE).tolist():
                students = trips.students[place]
                extra = (trips.extra_miles[place], trips.extra_minutes[place])
                rows[trips.to_schools[place]] = (students, extra[0] / students, extra[1] / students)
            rows[""] = (trips.in_no_school, math.nan, math.nan)
        for to, (students, miles, minutes) in sorted(rows.items(), key=lambda row: -row[1][0]):
            yield {
                "from_school": name,
                "to_school": to,
                "is_receiver": to in named,
                "students": students,
                "extra_miles": miles,
                "extra_minutes": minutes,
                "from_name": appraise.profile(name).name,
                "to_name": after.school(to).name if to else "",
            }


def receivers(appraise: Appraiser, plan: Appraisal) -> Rows:
    """The schools that gain or take children, in the fall of the last closure and at the end."""
    before, after = _falls(appraise, plan, max(plan.closing_years.values()))
    last = plan.years[-1]
    taking = {
        row["to_school"]
        for row in moves(appraise, plan)
        if row["is_receiver"] or row["students"] >= 1
    }
    gains = {name: size - before.sizes.get(name, 0.0) for name, size in after.sizes.items()}
    for name in sorted(gains, key=lambda name: -gains[name]):
        if gains[name] < 1 and name not in taking | plan.pushed_over:
            continue
        school = after.school(name)
        yield {
            "school_id": name,
            "name": school.name,
            "sector": str(school.sector),
            "students_gained": gains[name],
            "utilization_before": before.filled(name),
            "utilization": after.filled(name),
            "year": after.year,
            "students_before": before.sizes.get(name, 0.0),
            "students": after.sizes[name],
            "capacity": school.capacity,
            "utilization_last": last.filled(name),
            "utilization_peak": np.fmax.reduce([year.filled(name) for year in plan.years]),
            "pushed_over": name in plan.pushed_over,
            "lat": school.lat,
            "lon": school.lon,
        }


def burden(appraise: Appraiser, plan: Appraisal) -> Rows:
    harm = np.mean([effect.harm_by_group for effect in plan.effects], axis=0)
    children = np.mean([year.children for year in plan.years[-len(plan.effects) :]], axis=0)
    displaced = np.zeros(len(GROUPS))
    for name, year in plan.closing_years.items():
        before = _falls(appraise, plan, year)[0]
        displaced += before.by_group[before.places[name]]
    for place, group in enumerate(GROUPS):
        yield {
            "race": group.race,
            "poverty": "poor" if group.poor else "nonpoor",
            "harm_per_child": float(ratio(harm[place], children[place])),
            "share_of_harm": harm[place] / (harm.sum() or math.nan),
            "share_of_children": children[place] / children.sum(),
            "share_of_displaced": displaced[place] / (displaced.sum() or math.nan),
        }


def _falls(appraise: Appraiser, plan: Appraisal, year: int) -> tuple[Year, Year]:
    """Return a year without the plan, and with it."""
    place = year - plan.years[0].year
    return appraise.forecast[place], plan.years[place]


def _trips(trips: list[Trips]) -> dict[str, float]:
    return {
        "moved": sum(each.students.sum() + each.in_no_school for each in trips),
        "minutes_before": per_child(trips, "minutes_before"),
        "extra_minutes": per_child(trips, "extra_minutes"),
        "much_longer": sum(each.much_longer for each in trips),
    }


def _relocated(appraise: Appraiser, plan: Appraisal) -> float:
    """Return the students of the schools that the plan moves to another building."""

    def is_elsewhere(old: Profile, new: Profile) -> bool:
        gap = points(old.lat, old.lon) - points(new.lat, new.lon)
        return bool(np.linalg.norm(gap) > SAME_SITE_MILES)

    students: dict[str, float] = {}
    for before, after in zip(appraise.forecast, plan.years, strict=True):
        for name in sorted((before.places.keys() & after.places.keys()) - students.keys()):
            old = before.school(name)
            new = after.school(name)
            if (old.lat, old.lon) != (new.lat, new.lon) and is_elsewhere(old, new):
                students[name] = before.sizes[name]
    return sum(students.values())
