"""What a visitor can do. Whatever fails becomes a message, and the last good state stays."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, FiniteFloat, NonNegativeInt

from schoolmarket.abm.user_code import explained
from schoolmarket.agents.vocabulary import GRADES, GROUPS
from schoolmarket.errors import InputError, SchoolmarketError, suggest
from schoolmarket.scenarios.scenario import Scenario
from schoolmarket.ui.actions import Action, Actions
from schoolmarket.ui.child import Child
from schoolmarket.ui.forms import policy_table
from schoolmarket.ui.lessons import LESSONS
from schoolmarket.ui.link import SLIDERS, Link
from schoolmarket.ui.map_view import MEASURES
from schoolmarket.ui.session import Session

logger = logging.getLogger("schoolmarket")

TABS = {
    "left": ("Lessons", "Policies", "Regulator"),
    "right": ("Trends", "Ledger", "Inspect", "Peers"),
}

Grade = Annotated[int, Field(ge=0, lt=len(GRADES))]
Group = Annotated[int, Field(ge=0, lt=len(GROUPS))]

_ACTIONS = Actions()


class Selection(NamedTuple):
    """What is being inspected."""

    what: Literal["school", "applicant", "area", "child"]
    name: str


def message_of(error: Exception) -> str:
    """Return what to tell a visitor. An error that we did not foresee is logged as well."""
    if isinstance(error, SchoolmarketError):
        return str(error)
    logger.error("The app could not carry out a request.", exc_info=error)
    return f"That did not work ({explained(error)})."


class AppController:
    """A session, and how the visitor is looking at it."""

    def __init__(self, opening: Scenario, query: str = "") -> None:
        self.message = ""
        self.ticks = 0
        try:
            self.session = Session(opening, Link.from_query(query))
        except SchoolmarketError as error:
            self.session = Session(opening)
            self.message = str(error)
        self.tabs = {"left": "Regulator" if self.session.is_game else "Lessons", "right": "Trends"}
        self.measure = "share_charter"
        self.selected: Selection | None = None
        self.grade = 0  # of the child whose options are shown
        self.group = 0
        self.child: Child | None = None
        self.lesson: str | None = None
        self.trial_response: float | None = None

    def act(self, action: Action) -> None:
        """Carry out a browser's request, or else leave the reason in `message`."""
        self.message = ""
        self.ticks += 1
        try:
            _ACTIONS.checked(self, action)()
        except Exception as error:
            self.message = message_of(error)

    # Playing.

    @_ACTIONS.named("stage")
    def play_stage(self) -> None:
        with self._undone_on_failure():
            self._play_stop()

    @_ACTIONS.named("year")
    def play_year(self) -> None:
        year = self.session.last_whole_year + 1
        with self._undone_on_failure():
            while self.session.last_whole_year < year and self.session.can_advance:
                self._play_stop()

    @_ACTIONS.named("reset")
    def reset(self) -> None:
        self._change(stages=0)

    def _play_stop(self) -> None:
        self.session.advance(1)
        if self.child:
            self.child.observe(self.session)
        if self.session.is_waiting:
            self.tabs["left"] = "Regulator"

    @contextmanager
    def _undone_on_failure(self) -> Iterator[None]:
        """A model that fails cannot go on, so new ones are played to where it was."""
        before = self.session.link
        try:
            yield
        except Exception:
            try:
                self.session = Session(self.session.opening, before)
            except SchoolmarketError:
                # The first error says more, and the model that failed can still be looked at.
                logger.warning("The scenario did not repeat the years that it had played.")
            if self.child:
                self.child.forget_after(self.session)
            raise

    def _change(self, until_year: int | None = None, **changes: Any) -> None:
        """Replay to the same point. A game starts again, as its applicants may differ."""
        link = self.session.link.replace(**changes)
        if self.session.is_game:
            self._begin_game(link)
        else:
            self._restart(link, until_year)

    def _restart(self, link: Link, until_year: int | None = None) -> None:
        """A followed child lives through the years again, so that a closure can displace it."""
        session = Session(self.session.opening, link.replace(stages=0))
        child = self.child.replayed(session) if self.child else None
        last_year = session.last_whole_year if until_year is None else until_year
        while session.can_advance and (
            session.link.stages < link.stages or session.last_whole_year < last_year
        ):
            session.advance(1)
            if child:
                child.observe(session)
        if child and not child.record:  # its first year has not come yet
            child = child.anew(session)
        self.child = child
        self.session = session

    # Settings and policies.

    @_ACTIONS.named("seed")
    def set_seed(self, seed: int) -> None:
        self._change(seed=seed)

    @_ACTIONS.named("frozen")
    def set_frozen(self, is_frozen: bool) -> None:
        self._change(frozen=is_frozen)

    @_ACTIONS.named("binding")
    def set_binding(self, seats_bind: bool) -> None:
        self._change(binding=seats_bind)

    @_ACTIONS.named("parameter")
    def set_parameters(self, values: dict[str, FiniteFloat]) -> None:
        self._change(parameters=self.session.link.parameters | values)
        self.trial_response = None

    @_ACTIONS.named("add_policy")
    def add_policy(self, form: dict[str, object]) -> None:
        self._change(policies=[*self.session.policy_tables(), policy_table(form)])
        self.tabs["right"] = "Trends"

    @_ACTIONS.named("remove_policy")
    def remove_policy(self, place: NonNegativeInt) -> None:
        policies = self.session.policy_tables()
        if place >= len(policies):
            raise InputError("There is no such policy to remove.", "Reload the page.")
        del policies[place]
        self._change(policies=policies)

    @_ACTIONS.named("close")
    def close_school(self, school_id: str) -> None:
        """Schools clicked shut in a row close in the same fall, which is then shown."""
        policies = self.session.policy_tables()
        latest = policies[-1] if policies else {}
        year = self.session.model.year
        if latest.get("kind") == "close_school" and latest.get("from_year") == year:
            closed = [*policies.pop()["school_id"], school_id]
        else:
            closed = [school_id]
            year += 1
        policy = {"kind": "close_school", "school_id": closed, "from_year": year}
        self._change(until_year=year, policies=[*policies, policy], stages=0)

    @_ACTIONS.named("lesson")
    def open_lesson(self, name: str) -> None:
        if name not in LESSONS:
            raise InputError(f"There is no lesson '{name:.60}'.", suggest(name, LESSONS))
        lesson = LESSONS[name]
        link = lesson.link(self.session.study.calibrated)
        self._restart(link.replace(seed=self.session.link.seed))
        self.lesson = name
        self.measure = lesson.measure
        self.tabs["right"] = lesson.tab
        self.trial_response = None

    # The regulator's game.

    @_ACTIONS.named("start_game")
    def start_game(self) -> None:
        self._begin_game(self.session.link.replace(frozen=False))

    @_ACTIONS.named("leave_game")
    def leave_game(self) -> None:
        self._restart(self.session.link.replace(game=None, stages=0))

    @_ACTIONS.named("mark")
    def mark(self, places: list[NonNegativeInt]) -> None:
        """The round under way is the last in the link, so a reload keeps its ticks."""
        if self.session.is_waiting:
            self._write_rounds(places)

    @_ACTIONS.named("decide")
    def decide(self, places: list[NonNegativeInt]) -> None:
        """Hand in a round, and play on to the next one or to the score."""
        if not self.session.is_waiting:
            return
        with self._undone_on_failure():
            self._write_rounds(places, [])
            while self.session.can_advance:
                self._play_stop()

    def _begin_game(self, link: Link) -> None:
        """The first decisions stop the play before the year's end."""
        first_year = self.session.model.base_year + 1
        self._restart(link.replace(game=((),), stages=0), until_year=first_year)

    def _write_rounds(self, *rounds: list[int]) -> None:
        session = self.session
        handed_in = (session.link.game or ())[: session.round]
        session.link = session.link.replace(game=(*handed_in, *rounds))

    # Looking.

    @_ACTIONS.named("select")
    def select(self, selection: Selection) -> None:
        self.selected = selection
        self.tabs["right"] = "Inspect"

    @_ACTIONS.named("who")
    def pick_child(self, grade_and_group: tuple[Grade, Group]) -> None:
        self.grade, self.group = grade_and_group

    @_ACTIONS.named("follow")
    def follow_child(self, area: str) -> None:
        areas = self.session.model.city.area_index
        if area not in areas:
            raise InputError(f"There is no area '{area:.60}'.", suggest(area, areas))
        self.child = Child(self.session, area, self.grade, self.group, self.ticks)
        self.select(Selection("child", area))

    @_ACTIONS.named("measure")
    def shade_by(self, name: str) -> None:
        if name not in MEASURES:
            raise InputError(f"The map cannot show '{name:.60}'.", suggest(name, MEASURES))
        self.measure = name

    @_ACTIONS.named("tab")
    def open_tab(self, name: str) -> None:
        side = next((side for side, names in TABS.items() if name in names), None)
        if side is None:
            raise InputError(f"There is no tab '{name:.60}'.", "Reload the page.")
        self.tabs[side] = name

    @_ACTIONS.named("trial")
    def try_response(self, peer_response: FiniteFloat) -> None:
        self.trial_response = SLIDERS["peer_response"].held(peer_response)

    @_ACTIONS.named("dismiss")
    def dismiss(self) -> None:
        """Every action clears the message."""
