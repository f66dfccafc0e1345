"""Which individual children stay where they are, and which choose."""

from collections import defaultdict
from itertools import repeat

import numpy as np

from schoolmarket.abm.city.choice.choices import Children
from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.city.cohorts.stayers import Stayers
from schoolmarket.abm.city.people.attendance import Transfer, Turnover
from schoolmarket.abm.kernels.draws import NO_SCHOOL
from schoolmarket.abm.streams import RandomStreams
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.state import ChildTable
from schoolmarket.agents.vocabulary import Flags, Floats, Ints

CHOOSING = -2
NEVER = -1  # in ChildTable.chose_in
_GONE = -2  # last fall's school has shut, and displaces nobody


class Careers:
    """One market's children in one fall, under the same rule as the expected ones."""

    def __init__(
        self,
        solved: Equilibrium,
        stayers: Stayers,
        table: ChildTable,
        children: Children,
        streams: RandomStreams,
    ) -> None:
        self._solved = solved
        self._stayers = stayers
        self._table = table
        self._children = children
        self._streams = streams

    def settle(self, *, is_base_year: bool) -> Ints:
        """Return each child's school, NO_SCHOOL or CHOOSING. Choosers get new tastes."""
        table = self._table
        children = self._children
        rows = children.child_id
        year = self._stayers.year
        if is_base_year:
            self._live_through_earlier_grades()
        numbers = self._school_numbers()
        was_in = map(numbers.get, table.school_id[rows].tolist(), repeat(_GONE))
        last = np.fromiter(was_in, np.int64, len(rows))
        is_open = (last >= 0) & (last < len(self._solved.model.schools))
        self._last = np.where(is_open, last, NO_SCHOOL)
        was_outside = (table.chose_in[rows] != NEVER) & (last == NO_SCHOOL)
        draws = self.stay_draws = self._streams.uniforms("staying", rows, year)
        self.stay_chances = self._stay_chances(self._last, was_outside, children)
        stays = draws < self.stay_chances
        settled = np.where(stays, self._last, CHOOSING)

        # By [school, grade], the number of each displaced class. The last rows are for no school.
        grades = len(self._stayers.choosers)
        lost = np.full((len(numbers) + 1, grades), -1)
        for number, each in enumerate(self._stayers.displaced):
            lost[numbers[each.school_id], each.grade] = number
        self._lost = lost[last, children.grade]
        displaced = np.flatnonzero(self._lost >= 0)
        for number, each in enumerate(self._stayers.displaced):
            own = displaced[self._lost[displaced] == number]
            stays[own] = draws[own] < each.keep  # with their tastes, they take their second best
            pulls = self._streams.uniforms("receiver", rows[own], year)
            receiver = (pulls >= each.pull[:, children.zone[own]].cumsum(axis=0)).sum(axis=0)
            settled[own] = np.append(each.receivers, CHOOSING)[receiver]
        table.chose_in[rows[~stays]] = year
        return settled

    def turnover(self, chosen: Ints, closed: dict[str, Profile]) -> Turnover:
        """Count those who continued and those who moved. `closed` are last fall's lost schools."""
        children = self._children
        model = self._solved.model
        class_of = self._stayers.class_of
        has_class = self._last != NO_SCHOOL
        has_class[has_class] = class_of[self._last[has_class], children.grade[has_class]] >= 0
        continues = has_class & (chosen == self._last)
        classes = (chosen * len(self._stayers.choosers) + children.grade)[continues]
        continuing = np.bincount(classes, minlength=class_of.size).astype(float)
        moves: dict[tuple[str, int], list[float]] = defaultdict(list)
        for number, each in enumerate(self._stayers.displaced):
            if (school := closed.get(each.school_id)) is None:
                continue
            before = model.population.miles_from(school.lat, school.lon)
            for child in np.flatnonzero(self._lost == number).tolist():
                to = int(chosen[child])
                zone = children.zone[child]
                extra = np.nan if to == NO_SCHOOL else model.miles[to, zone] - before[zone]
                moves[each.school_id, to].append(extra)
        names = [*(school.school_id for school in model.schools), None]
        transfers = tuple(
            Transfer(name, names[to], float(len(miles)), float(np.mean(miles)))
            for (name, to), miles in sorted(moves.items())
        )
        displaced = float((self._lost >= 0).sum())
        could_continue = float(has_class.sum()) + displaced
        return Turnover(continuing.reshape(class_of.shape), could_continue, displaced, transfers)

    def _school_numbers(self) -> dict[str | None, int]:
        """Each open school's place, then numbers for those that have shut, and one for none."""
        numbers: dict[str | None, int] = dict(self._solved.model.places.items())
        for each in self._stayers.displaced:
            numbers.setdefault(each.school_id, len(numbers))
        return numbers | {None: NO_SCHOOL}

    def _stay_chances(self, last: Ints, was_outside: Flags, children: Children) -> Floats:
        stayers = self._stayers
        classes = stayers.classes
        chances = np.where(was_outside, stayers.outside_keep[children.grade], 0.0)
        enrolled = np.flatnonzero(last != NO_SCHOOL)
        own = stayers.class_of[last[enrolled], children.grade[enrolled]]
        enrolled = enrolled[own >= 0]
        own = own[own >= 0]
        following = classes.follow[classes.trip[own], children.zone[enrolled]]
        chances[enrolled] = classes.keep[own] * following
        return chances

    def _live_through_earlier_grades(self) -> None:
        """Give the base year's children a past, in a city that has always been as it is."""
        table = self._table
        children = self._children
        solved = self._solved
        expected = solved.model.population.children
        was_here = np.zeros(expected.shape)
        was_here[1:] = expected[:-1] / np.maximum(expected[1:], 1e-300)
        schools = np.full(len(children.child_id), NO_SCHOOL)
        for years_ago in range(len(expected) - 1, -1, -1):
            year = self._stayers.year - years_ago
            born = np.flatnonzero(children.grade >= years_ago)
            then = children.only(born)._replace(grade=children.grade[born] - years_ago)
            arrival = self._streams.uniforms("arrival", then.child_id, year)
            is_new = arrival >= was_here[then.grade, then.group, then.zone]
            schools[born[is_new]] = NO_SCHOOL
            table.chose_in[then.child_id[is_new]] = NEVER
            if not years_ago:
                break
            chances = self._stay_chances(
                schools[born], ~is_new & (schools[born] == NO_SCHOOL), then
            )
            choosing = np.flatnonzero(
                self._streams.uniforms("staying", then.child_id, year) >= chances
            )
            table.chose_in[then.child_id[choosing]] = year
            choosers = with_tastes_of(then.only(choosing), table)
            best = solved.choices.rank_schools(choosers, self._streams.stream("tastes"))
            schools[born[choosing]] = best[:, 0]
        names = np.array([*(school.school_id for school in solved.model.schools), None], object)
        table.school_id[children.child_id] = names[schools]


def with_tastes_of(children: Children, table: ChildTable) -> Children:
    """Return the children under the numbers that their taste shocks are drawn by."""
    return children._replace(
        child_id=taste_number(children.child_id, table.chose_in[children.child_id])
    )


def taste_number(child_id: Ints, chose_in: Ints) -> Ints:
    """A child's tastes are a hash of who it is and of the year in which it last thought again."""
    return child_id + (chose_in << 32)
