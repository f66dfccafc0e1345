"""Whether the schools that policies send children to are open, and teach their grades."""

from collections.abc import Iterator, Mapping
from itertools import compress

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.supply import founding, growth
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Rezoning, Rules
from schoolmarket.agents.vocabulary import GRADES, Sector, grades_in_words
from schoolmarket.errors import InputError
from schoolmarket.scenarios.policies.base import entrant_named


def check_receivers(city: CalibratedCity, yearly: Mapping[int, Rules], where: str) -> None:
    """Follow the schools through each year's rules, and check each merger in its first year."""
    named = {name for rules in yearly.values() for pair in rules.mergers for name in pair}
    last_year = {school.school_id: school for school in city.schools}
    last_mergers: set[tuple[str, str]] = set()
    for year, rules, now in _followed(city, yearly, named):
        for closed in sorted({name for name, _ in set(rules.mergers) - last_mergers}):
            receivers = [receiver for name, receiver in rules.mergers if name == closed]
            for name in receivers:
                if not _is_open(city, now.get(name), rules):
                    raise InputError(
                        f"The receiver '{name}' is not open in {year}, or is being phased out, "
                        f"when '{closed}' closes.",
                        "Choose another receiver, or change the years of the policies.",
                        where,
                    )
            if school := last_year.get(closed):
                _check_grades(city, school, [now[name] for name in receivers], where)
        last_year = now
        last_mergers = set(rules.mergers)


def check_rezonings(city: CalibratedCity, yearly: Mapping[int, Rules], where: str) -> None:
    """Check that each rezoning's school is open in its first year, and will teach its grades."""
    named = {order.school_id for rules in yearly.values() for order in rules.rezonings}
    checked: set[Rezoning] = set()
    for year, rules, now in _followed(city, yearly, named):
        for order in (order for order in rules.rezonings if order not in checked):
            school = now.get(order.school_id)
            if school is None or not _is_open(city, school, rules):
                raise InputError(
                    f"'{order.school_id}' is not open in {year}, or is being phased out, when "
                    "children are zoned to it.",
                    "Choose another school, or change the years of the policies.",
                    where,
                )
            taught = school.offered.copy()
            if school.planned_span:
                taught[school.planned_span.grades] = True
            if lacking := [GRADES[grade] for grade in order.grades if not taught[grade]]:
                raise InputError(
                    f"'{order.school_id}' does not teach {grades_in_words(lacking)} in {year}, "
                    "when children are zoned to it.",
                    "Give the rezoning other `grades`, or widen the span with change_school.",
                    where,
                )
        checked.update(rules.rezonings)


def _followed(
    city: CalibratedCity, yearly: Mapping[int, Rules], named: set[str]
) -> Iterator[tuple[int, Rules, dict[str, Profile]]]:
    """Yield each year and its rules, with the named schools as those make them."""
    own = {school.school_id: school for school in city.schools if school.school_id in named}
    for year, rules in yearly.items():
        if year > city.base_year:
            own = {name: growth.grown(city, school) for name, school in own.items()}
        own = _newcomers(city, year, rules, named) | own
        yield year, rules, {name: _as_changed(city, school, rules) for name, school in own.items()}


def _newcomers(
    city: CalibratedCity, year: int, rules: Rules, named: set[str]
) -> dict[str, Profile]:
    """An applicant's first grades are drawn in the run, so it is taken at its full span."""
    found = {}
    for opening in rules.openings:
        if opening.school_id in named:
            school = founding.ordered_school(city, opening)
            found[opening.school_id] = growth.starting_with(
                school, opening.first_span or opening.span
            )
    for name in named:
        entrant = entrant_named(city, name)
        if entrant and entrant.year == year:
            average = founding.average_entrant(city, entrant.point)
            found[name] = average.replace(school_id=name)
    return found


def _as_changed(city: CalibratedCity, school: Profile, rules: Rules) -> Profile:
    for change in rules.changes_to(school.school_id):
        school = growth.changed(city, school, change)
    return school


def _is_open(city: CalibratedCity, school: Profile | None, rules: Rules) -> bool:
    if school is None or school.school_id in rules.closed | rules.phasing_out:
        return False
    if school.sector is Sector.CHARTER and not rules.charters_allowed:
        return False
    name = school.school_id
    is_ordered = any(opening.school_id == name for opening in rules.openings)
    return is_ordered or name in city.capacities or entrant_named(city, name) is not None


def _check_grades(
    city: CalibratedCity, closed: Profile, receivers: list[Profile], where: str
) -> None:
    needed = closed.offered.copy()
    if city.dynamics:
        # The displaced have moved up a grade, so none of them goes into the lowest.
        needed &= np.append(False, closed.offered[:-1])
    for receiver in receivers:
        is_useless = closed.offered.any() and not (receiver.offered & closed.offered).any()
        if receiver.market != closed.market or (is_useless and len(receivers) > 1):
            raise InputError(
                f"The receiver '{receiver.school_id}' cannot take any grade of "
                f"'{closed.school_id}'.",
                "Choose a receiver in the same market that teaches some of its grades.",
                where,
            )
    lacking = needed & ~np.any([receiver.offered for receiver in receivers], axis=0)
    if lacking.any():
        names = ", ".join(f"'{receiver.school_id}'" for receiver in receivers)
        raise InputError(
            f"The receiver{'s' if len(receivers) > 1 else ''} {names} cannot take "
            f"{grades_in_words(compress(GRADES, lacking))} of '{closed.school_id}'.",
            "Add a receiver that teaches them to `into`, or widen one's span with change_school.",
            where,
        )
