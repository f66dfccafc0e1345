"""The registry of schools: which are open, and a log of every opening, move and closing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from schoolmarket.abm.city.events import Event, EventName
from schoolmarket.abm.city.supply import founding, growth, phase_out
from schoolmarket.agents.profile import Area, Profile
from schoolmarket.agents.rules import CityRules, Opening
from schoolmarket.agents.schools import CharterSchool, School, class_for
from schoolmarket.agents.state import ApplicantState, SchoolState
from schoolmarket.agents.vocabulary import Sector
from schoolmarket.errors import InputError

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation

BY_POLICY = "policy"
REMOVED = "removed"


class OpenSchools(Mapping[str, School]):
    """The open schools by identifier. A loop over them may remove some."""

    def __init__(self, registry: SchoolRegistry) -> None:
        self._registry = registry

    def __getitem__(self, school_id: str) -> School:
        return self._registry.schools[school_id]

    def __iter__(self) -> Iterator[str]:
        return (name for name in list(self._registry.schools) if name in self._registry.schools)

    def __len__(self) -> int:
        return len(self._registry.schools)

    def __repr__(self) -> str:
        return repr(self._registry.schools)


class SchoolRegistry:
    """Carries out what agents decide and what the rules order."""

    def __init__(self, model: CitySimulation) -> None:
        self._model = model
        self.schools: dict[str, School] = {}  # an agent for each open school

    @property
    def charters(self) -> list[CharterSchool]:
        """The open charters."""
        return [school for school in self.schools.values() if isinstance(school, CharterSchool)]

    def add(self, school: SchoolState) -> None:
        """Put a school in the market, and give it an agent."""
        model = self._model
        model.state.schools[school.school_id] = school
        agent_class = model.agent_class(class_for(school.sector))
        self.schools[school.school_id] = agent_class(model, school)

    def view_of(self, school: SchoolState) -> School:
        """Return a school's agent, or one that Mesa does not list if the school has closed."""
        model = self._model
        if model.state.schools.get(school.school_id) is school:
            return self.schools[school.school_id]
        return model.agent_class(class_for(school.sector)).unlisted(model, _state=school)

    def log(
        self, event: EventName, school: SchoolState, reason: str = "", origin: str | None = None
    ) -> None:
        """Record an event of this year, or of the next if this one is over."""
        model = self._model
        year = model.year + 1 if model.clock.next_stage is None else model.year
        area = school.profile.area.name
        model.state.events.append(
            Event(year, event, school.school_id, school.sector, area, reason, origin)
        )

    def close(self, school_id: str, reason: str) -> SchoolState:
        """Shut a school now."""
        self.log("closed", self._model.state.schools[school_id], reason)
        return self._take_out(school_id)

    def withdraw(self, agent: School) -> None:
        """Shut a school whose agent a user removes."""
        state = self._model.state
        name = agent.school_id
        if self.schools.get(name) is not agent:
            return
        del self.schools[name]
        school = state.schools.pop(name)
        if state.pending_closures.pop(name, None) is None:
            self.log("closed", school, REMOVED)
            state.shut_since_choice.append(school)

    def schedule_closures(self, reasons: object) -> None:
        """Note the charters that a review closes, each with its reason."""
        state = self._model.state
        charters = set(self.charters)
        if not isinstance(reasons, Mapping) or not reasons.keys() <= charters:
            raise InputError(
                f"The regulator's review returned {reasons!r:.60}.",
                "Return a dictionary from open charters to the reason why each must close.",
            )
        for school, reason in reasons.items():
            state.pending_closures[school.school_id] = str(reason)
            self.log("closed", state.schools[school.school_id], str(reason))

    def carry_out_closures(self) -> None:
        """Shut the charters that failed last year's review, whose closing is logged already."""
        pending = self._model.state.pending_closures
        for school_id in list(pending):
            self._take_out(school_id)
        pending.clear()

    def open_charter(self, applicant: ApplicantState) -> None:
        """Open an approved charter. Only now does anyone learn its quality and productivity."""
        model = self._model
        entrant = founding.drawn_entrant(model.city, applicant, model.streams)
        if (entrant.market, entrant.span) in model.city.lives.demand:
            students = model.solver.demand_for(entrant)
            entrant = growth.as_planned(model.city, entrant, students, model.streams)
        self._open(entrant, "approved")

    def open_private(self, entrant: Profile, reason: str) -> None:
        """Open a private school that a founder starts, under this year's rules."""
        self._change(self._open(entrant, reason), self._model.rules)

    def move(self, agent: CharterSchool, area: Area) -> None:
        """Move a charter. It keeps its enrolment, as its fitted appeal is partly its old site's."""
        model = self._model
        school = model.state.schools[agent.school_id]
        if school.profile.lat != school.own_profile.lat:
            return  # the rules have put it where it is
        origin = school.profile.area.name
        site = {"area": area, "lat": area.lat, "lon": area.lon}
        shift = self._moving_shift(school, school.profile.replace(**site))
        site["site_utility"] = school.profile.site_utility + shift
        school.own_profile = school.own_profile.replace(**site)
        school.profile = school.profile.replace(**site)
        self.log("moved", school, f"from {origin}", origin)

    def apply_rules(self, rules: CityRules) -> None:
        """Begin a year: add grades, and shut, reopen, change and open schools as ordered."""
        state = self._model.state
        ended = state.ordered - {opening.school_id for opening in rules.openings}

        def is_gone_for_good(school: SchoolState) -> bool:
            is_banned = school.sector is Sector.CHARTER and not rules.charters_allowed
            return is_banned or school.school_id in ended

        for name, school in list(state.schools.items()):
            is_phasing_out = name in rules.phasing_out
            school.years_phasing_out = school.years_phasing_out + 1 if is_phasing_out else 0
            if name in rules.closed or is_gone_for_good(school) or self._has_run_out(school, rules):
                state.suspended[name] = self.close(name, BY_POLICY)
                state.shut_since_choice.append(school)
        for name, school in list(state.suspended.items()):
            if is_gone_for_good(school):
                del state.suspended[name]
            elif name not in rules.closed and name not in rules.phasing_out:
                self.add(SchoolState.of(state.suspended.pop(name).own_profile))
                self.log("reopened", state.schools[name], BY_POLICY)
        self._add_grades()
        for school in state.schools.values():
            self._change(school, rules)
        for opening in rules.openings:
            is_allowed = rules.charters_allowed or opening.sector is not Sector.CHARTER
            if is_allowed and opening.school_id not in state.ordered | rules.closed:
                state.ordered.add(opening.school_id)
                self._change(self._open(self._as_ordered(opening), BY_POLICY), rules)
                self._share_annexes(opening.school_id, rules)

    def _moving_shift(self, school: SchoolState, moved: Profile) -> float:
        """The two sites are compared at the grades and demand of the latest equilibrium."""
        solver = self._model.solver
        solved = solver.equilibria[moved.market]
        place = solver.rosters[moved.market].index(school)
        before = solved.model.schools[place]
        if before.shock:  # or the shift would make last year's luck last for ever
            moved = moved.replace(shock=before.shock)
        if (before.offered != moved.offered).any():
            moved = moved.replace(grade_utility=before.grade_utility)
        shift = solver.moving_shift(school, moved)
        if moved.seats_per_grade > 0:
            shift += float(solved.shadow_prices[place])  # a full school keeps its waiting list
        return shift

    def _add_grades(self) -> None:
        model = self._model
        if model.year == model.base_year:
            return
        for school in model.state.schools.values():
            if school.own_profile.opened != model.year and not school.years_phasing_out:
                school.own_profile = growth.grown(model.city, school.own_profile)

    def _has_run_out(self, school: SchoolState, rules: CityRules) -> bool:
        """Whether a phase-out has left the school no grade."""
        return bool(school.years_phasing_out) and not self._taught(school, rules).offered.any()

    def _take_out(self, school_id: str) -> SchoolState:
        school = self._model.state.schools.pop(school_id)
        self.schools.pop(school_id).remove()
        return school

    def _open(self, profile: Profile, reason: str) -> SchoolState:
        school = SchoolState.of(profile.replace(opened=self._model.year))
        self.log("opened", school, reason)
        self.add(school)
        return school

    def _change(self, school: SchoolState, rules: CityRules) -> None:
        city = self._model.city
        profile = self._taught(school, rules)
        # Under cohorts a receiver gets the displaced children themselves, and needs no annex.
        for closed, receiver in () if city.dynamics else rules.mergers:
            if receiver == school.school_id and (part := self._part_to_annex(closed, rules)):
                profile = founding.merged(city, profile, part)
        if school.sector is Sector.PUBLIC:
            grant = rules.grant_for(school.school_id)
            profile = founding.funded(profile, grant, self._spending_felt(profile))
        school.profile = profile

    def _as_changed(self, school: SchoolState, rules: CityRules) -> Profile:
        profile = school.own_profile
        for change in rules.changes_to(school.school_id):
            profile = growth.changed(self._model.city, profile, change)
        return profile

    def _taught(self, school: SchoolState, rules: CityRules) -> Profile:
        """The school with the changes that are ordered, less the grades that it has phased out."""
        profile = self._as_changed(school, rules)
        years = school.years_phasing_out
        return phase_out.remainder(profile, years) if years else profile

    def _part_to_annex(self, closed: str, rules: CityRules) -> Profile | None:
        """A receiver's part of a merged school: each grade is split among those who teach it."""
        state = self._model.state
        school = state.suspended.get(closed) or state.schools.get(closed)
        if school is None:
            return None
        if closed in state.suspended:
            lost = self._as_changed(school, rules) if school.years_phasing_out else school.profile
        elif school.years_phasing_out:
            lost = phase_out.part_lost(self._as_changed(school, rules), school.years_phasing_out)
        else:
            return None
        receivers = {to for name, to in rules.mergers if name == closed and to in state.schools}
        teaching = sum(self._taught(state.schools[name], rules).offered * 1 for name in receivers)
        return lost.replace(grade_utility=lost.grade_utility - np.log(np.maximum(teaching, 1)))

    def _share_annexes(self, opened: str, rules: CityRules) -> None:
        """A receiver that has just opened takes its part from the other receivers."""
        schools = self._model.state.schools
        merged = {closed for closed, receiver in rules.mergers if receiver == opened}
        for closed, receiver in rules.mergers:
            if closed in merged and receiver != opened and receiver in schools:
                self._change(schools[receiver], rules)

    def _spending_felt(self, school: Profile) -> float:
        """Families see a grant at once, but their district's spending a year late."""
        finance = self._model.behaviour.finance
        if not finance.feedback:
            return 0.0
        most = finance.public_cost  # a district with few students left has no limit
        return min(max(self._model.districts.of(school).teaching_change, -most), most)

    def _as_ordered(self, opening: Opening) -> Profile:
        model = self._model
        profile = founding.ordered_school(model.city, opening)
        profile = growth.starting_with(profile, opening.first_span or opening.span)
        if opening.students is not None:
            profile = model.solver.sized(profile, opening.students, model.state.schools.values())
        if opening.seats_per_grade is not None:
            profile = profile.replace(seats_per_grade=opening.seats_per_grade)
        return profile
