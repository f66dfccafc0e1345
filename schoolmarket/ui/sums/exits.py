"""Why a public or private school shut before the fall, or stayed open."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.schools import (
    FIXED_COST,
    TOO_FEW,
    PrivateSchool,
    School,
    too_few_students,
)
from schoolmarket.agents.state import SchoolState
from schoolmarket.agents.vocabulary import Sector
from schoolmarket.ui.sums.own_rules import OWN_RULE, overrides
from schoolmarket.ui.sums.writing import against_draw, in_words, side, summed
from schoolmarket.ui.views import Sum


class Exit(NamedTuple):
    """One school's test of its enrolment, before a fall."""

    year: int
    is_closed: bool
    is_own_rule: bool
    students: float
    threshold: float  # the share of its lowest observed enrolment that it must reach
    lowest: float
    fewest: float

    @classmethod
    def of(
        cls, model: CitySimulation, state: SchoolState, reason: str | None, *, is_built_in: bool
    ) -> "Exit":
        """`reason` is why it closed in this stage, if it did."""
        school = model.registry.view_of(state)
        is_own_rule = (
            not is_built_in
            or overrides(school, School, "reason_to_exit", "fewest_students")
            or too_few_students not in model.rules.exits
            or reason not in (None, TOO_FEW)
        )
        fewest = 0.0 if is_own_rule else school.fewest_students
        is_short = state.foreseen_students < fewest
        may_be_spared = state.sector is Sector.PUBLIC and model.city.lives.exit_follows_children
        is_explained = is_short if reason else may_be_spared or not is_short
        return cls(
            year=model.year,
            is_closed=reason is not None,
            is_own_rule=is_own_rule or not is_explained,
            students=state.foreseen_students,
            threshold=model.behaviour.closing.exit_threshold,
            lowest=min(state.profile.observed.values(), default=0.0),
            fewest=fewest,
        )

    def explained(self) -> Sum:
        """Return its students against the fewest with which it opens."""
        heading = f"Why it {'shut' if self.is_closed else 'stayed open'} in {self.year}"
        if self.is_own_rule:
            return in_words(
                heading, f"{OWN_RULE} {'shut it' if self.is_closed else 'kept it open'}."
            )
        if not self.fewest:
            return in_words(heading, "No enrolment is too small for it: it is new or phasing out.")
        usual = self.threshold * self.lowest
        terms = {
            "The students that it foresaw": self.students,
            f"{self.threshold:.0%} of its lowest enrolment on record, {self.lowest:,.0f}": -usual,
        }
        if round(self.fewest - usual, 1):
            terms["Allowed for the change in the number of children"] = usual - self.fewest
        verdict = (
            f"{side(not self.is_closed)}, so it {'shut' if self.is_closed else 'stayed open'}."
        )
        if self.students < self.fewest and not self.is_closed:
            verdict = "Below zero, but it holds a grade's last public seats, so it stayed open."
        note = "No luck enters this decision."
        return summed(heading, note, terms, "To spare", 0, of_levels=True, verdict=verdict)


class CostGame(NamedTuple):
    """One private school's part in a year's exit game."""

    year: int
    is_closed: bool
    needed: float | None  # students; None under a user's rule
    students: float  # had it stayed, beside the rivals that did
    chance_of_ruin: float
    draw: float  # that had to be below that chance

    def explained(self) -> Sum:
        """Return its students against its fixed cost."""
        heading = f"Its fixed cost in {self.year}"
        if self.is_closed:
            heading = f"Why it shut in {self.year}"
        outcome = "shut" if self.is_closed else "stayed open"
        if self.needed is None:
            return in_words(heading, f"{OWN_RULE} set its fixed cost, and it {outcome}.")
        if not self.needed and not self.is_closed:
            return in_words(heading, "It may draw one every second year, and this year drew none.")
        if math.isinf(self.needed):
            chances = {"The chance of a cost that no enrolment covers": self.chance_of_ruin}
            return against_draw(heading, "", chances, self.draw, "Above zero, so it shut.")
        if (self.students > self.needed) == self.is_closed:
            words = f"It needed {self.needed:,.0f} students. Foreseeing its rivals' answers, it"
            return in_words(heading, f"{words} {outcome}.")
        terms = {
            "Its students, beside the rivals that stayed open": self.students,
            "Luck: the fixed cost that it drew, in students": -self.needed,
        }
        note = "Private schools decide in turn, from the largest down, and foresee each other."
        verdict = f"{side(not self.is_closed)}, so it {outcome}."
        return summed(heading, note, terms, "To spare", 0, of_levels=True, verdict=verdict)


def cost_games(model: CitySimulation) -> Iterator[tuple[str, CostGame]]:
    """Yield each private school's part, while the markets are still those that it played in."""
    events = model.state.events_in(model.year)
    shut = {event.school_id for event in events if event.reason == FIXED_COST}
    for market, roster in enumerate(model.solver.rosters):
        closed = {place for place, state in enumerate(roster) if state.school_id in shut}
        sizes = model.solver.enrolment_without(market, closed)
        for place, state in enumerate(roster):
            school = model.registry.view_of(state)
            if not isinstance(school, PrivateSchool):
                continue
            is_own_rule = overrides(school, PrivateSchool, "cost_from", "students_needed")
            students = sizes[place]
            if place in closed:
                students = model.solver.enrolment_without(market, closed - {place})[place]
            game = CostGame(
                year=model.year,
                is_closed=place in closed,
                needed=None if is_own_rule else school.students_needed(),
                students=float(students),
                chance_of_ruin=model.behaviour.exit_costs.infinite,
                draw=1 - model.draw("kind of cost", state.school_id),
            )
            yield state.school_id, game
