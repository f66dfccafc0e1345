"""A year's applications to open a charter, from the founders' draws to the openings."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from schoolmarket.abm.city.events import Event, EventName
from schoolmarket.agents.applicant import CharterApplicant
from schoolmarket.agents.regulator import chosen_among
from schoolmarket.agents.state import ApplicantState
from schoolmarket.agents.vocabulary import Sector

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation

_USUAL_CHANCE = CharterApplicant.chance_of_applying


class Applications:
    """The applicants of the current year."""

    def __init__(self, model: CitySimulation) -> None:
        self._model = model
        self.applicants: dict[str, CharterApplicant] = {}

    def take(self) -> None:
        """Let each founder apply, or not."""
        model = self._model
        city = model.city
        rules = model.next_rules
        applicant_class = model.agent_class(CharterApplicant)
        keys = city.entry_keys.copy()  # a read-only array would be compiled for separately
        draws = model.streams.uniforms("application", keys, model.year)
        could_apply = np.ones(len(draws), bool)
        if applicant_class.chance_of_applying is _USUAL_CHANCE:
            # Nearly all draws are too high for any rules to bring in, and need no closer look.
            most = math.prod(max(1.0, rate.factor) for rate in rules.application_rates)
            could_apply = draws <= most * city.entry_chances
        for place in np.flatnonzero(could_apply):
            point = city.entry_points[place]
            if draws[place] < applicant_class.chance_of_applying(point, rules):
                applicant = ApplicantState(f"new-{model.year + 1}-{point.name}", point)
                applicant.school_name = point.school_name(model.year + 1)
                model.state.applicants[applicant.school_id] = applicant
                model.state.events.append(self._event("applied", applicant))
                self.applicants[applicant.school_id] = applicant_class(model, applicant)

    def decide(self) -> None:
        """Put the applications that are still open to the regulator."""
        model = self._model
        undecided = [each for each in self.applicants.values() if each.approved is None]
        approved = set()
        if model.regulator:
            chosen = model.regulator.approve(undecided, len(model.registry.charters))
            approved = chosen_among(chosen, undecided)
        for applicant in undecided:
            self.record(applicant, applicant in approved)

    def record(self, agent: CharterApplicant, approved: bool) -> None:
        """Enter a decision, in place of any earlier one."""
        state = self._model.state
        if self.applicants.get(agent.school_id) is not agent:
            return
        applicant = state.applicants[agent.school_id]
        event = self._event("approved" if approved else "rejected", applicant)
        if applicant.approved is None:
            state.events.append(event)
        else:
            earlier = self._event("approved" if applicant.approved else "rejected", applicant)
            state.events[state.events.index(earlier)] = event
        applicant.approved = approved

    def withdraw(self, agent: CharterApplicant) -> None:
        """Drop the application of an agent that is removed."""
        if self.applicants.get(agent.school_id) is agent:
            del self.applicants[agent.school_id]
            del self._model.state.applicants[agent.school_id]

    def open_approved(self) -> None:
        """Turn last year's approved applicants into schools, and dismiss the others."""
        for name, applicant in list(self._model.state.applicants.items()):
            if applicant.approved:
                self._model.registry.open_charter(applicant)
            agent = self.applicants[name]
            self.withdraw(agent)
            agent.remove()

    def _event(self, name: EventName, applicant: ApplicantState) -> Event:
        area = applicant.point.area.name
        return Event(self._model.year, name, applicant.school_id, Sector.CHARTER, area)
