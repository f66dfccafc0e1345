"""What each agent knew when it last decided, noted as the stages are played.

The model keeps none of this, so that a run without the app spends no time on it.
"""

from collections.abc import Mapping

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.schools import FIXED_COST
from schoolmarket.agents.vocabulary import Sector
from schoolmarket.ui.sums.application import Application, Decider
from schoolmarket.ui.sums.enrolment import Enrolment, enrolments
from schoolmarket.ui.sums.exits import CostGame, Exit, cost_games
from schoolmarket.ui.sums.relocation import Relocation
from schoolmarket.ui.sums.review import Review


class Decisions:
    """The latest decision of each kind, by school. Those of closed schools are kept."""

    def __init__(self, model: CitySimulation) -> None:
        self._model = model
        self._open = dict(model.state.schools)  # before the stop that is being played
        self.applications: dict[str, Application] = {}
        self.reviews: dict[str, Review] = {}
        self.relocations: dict[str, Relocation] = {}
        self.exits: dict[str, Exit] = {}
        self.cost_games: dict[str, CostGame] = {}
        self.last_fall: dict[str, Enrolment] = {}
        self.this_fall: dict[str, Enrolment] = {}

    def note(self, played: Mapping[str, bool], *, by_player: bool = False) -> None:
        """Note the stages just played, each with whether it is the model's own."""
        model = self._model
        is_base_year = model.year == model.base_year  # whose schools are as observed
        if "relocate" in played and not is_base_year:
            self._note_relocations(is_built_in=played["relocate"])
        if "exit" in played and not is_base_year:
            self._note_exits(is_built_in=played["exit"])
        if played.get("exit_game") and model.rules.exit_game and not is_base_year:
            self.cost_games.update(cost_games(model))
        if "choose" in played:
            self.last_fall, self.this_fall = self.this_fall, enrolments(model)
        if "review" in played:
            for school in model.registry.charters:
                review = Review.of(model, school, is_built_in=played["review"])
                self.reviews[school.school_id] = review
        decider: Decider = "player" if by_player else "regulator"
        self._note_applications(decider if played.get("approve") else "own rule")
        self._open = dict(model.state.schools)

    def _note_applications(self, decider: Decider) -> None:
        """A user's stage may decide at any time, or overrule a decision."""
        for applicant in self._model.applicants:
            known = self.applications.get(applicant.school_id)
            if applicant.approved != (known.approved if known else None):
                application = Application.of(self._model, applicant, decider)
                self.applications[applicant.school_id] = application

    def _note_relocations(self, *, is_built_in: bool) -> None:
        model = self._model
        events = model.state.events_in(model.year)
        moves = {event.school_id: event for event in events if event.event == "moved"}
        new = {event.school_id for event in events if event.event in ("opened", "reopened")}
        for school in model.registry.charters:
            name = school.school_id
            if name not in new:
                move = moves.get(name)
                self.relocations[name] = Relocation.of(model, school, move, is_built_in=is_built_in)

    def _note_exits(self, *, is_built_in: bool) -> None:
        model = self._model
        reasons = {
            event.school_id: event.reason
            for event in model.state.events_in(model.year)
            if event.event == "closed" and event.reason != FIXED_COST
        }
        for name, state in self._open.items():
            if state.sector is not Sector.CHARTER:
                self.exits[name] = Exit.of(model, state, reasons.get(name), is_built_in=is_built_in)
