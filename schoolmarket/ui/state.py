"""One tab's session and view, and the ways in which an action may replace them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from schoolmarket.errors import SchoolmarketError
from schoolmarket.scenarios.scenario import Scenario
from schoolmarket.ui.actions import Actions
from schoolmarket.ui.child import Child
from schoolmarket.ui.game.class_table import ClassTable
from schoolmarket.ui.link import Link
from schoolmarket.ui.looking import NewChild, View
from schoolmarket.ui.policies.views import Refusal
from schoolmarket.ui.session import Session

logger = logging.getLogger("schoolmarket")

ACTIONS = Actions()

_OLD_LINK = (
    "This link is from an earlier release, so it plays the static model, in which every child "
    "chooses afresh each year."
)


class AppState:
    """What the actions work on.

    Attributes:
        message: What went wrong with the last request.
        notice: What else the visitor should know about it.
        refusal: Why a form was last refused, which is shown beside its fields.
        ticks: The requests so far.
        restarts: The changes that the browser's Back button should undo.
        class_table: The games that a teacher has pasted, which no address holds.
        sends_years: Whether the last request was for the frames of all the years played.
    """

    def __init__(self, opening: Scenario, query: str = "") -> None:
        self.message = ""
        self.notice = ""
        self.refusal: Refusal | None = None
        self.ticks = 0
        self.restarts = 0
        self.class_table: ClassTable | None = None
        self.sends_years = False
        try:
            self.open(opening, query)
        except SchoolmarketError as error:
            self.open(opening, "")
            self.message = str(error)

    def open(self, opening: Scenario, query: str) -> None:
        """Go to the state that an address holds."""
        link = Link.from_query(query)
        view = View.from_query(query)
        self.session = Session(opening, link, child=_made_up(view))
        self.view = view or View(
            left="Regulator" if self.session.is_game else "Lessons",
            measure=self.session.frames.first_measure,
        )
        if link and link.static and view is None:
            self.notice = _OLD_LINK

    @property
    def query(self) -> str:
        """The address of this state."""
        return f"{self.session.link.query}&{self.view.query}"

    @property
    def child(self) -> Child | None:
        """The child who is being followed."""
        return None if self.view.child is None else Child(self.session, self.view.child)

    def play_stop(self) -> None:
        """Play one stop of the year."""
        self.session.advance(1)
        if self.session.is_waiting:
            self.view.left = "Regulator"

    @contextmanager
    def undone_on_failure(self) -> Iterator[None]:
        """A model that fails cannot go on, so new ones are played to where it was."""
        before = self.session.link
        try:
            yield
        except Exception:
            try:
                self.session = self.replayed(before)
            except SchoolmarketError:
                # The first error says more, and the model that failed can still be looked at.
                logger.warning("The scenario did not repeat the years that it had played.")
            raise

    def change(self, **changes: Any) -> None:
        """Replay to the same point. A game starts again, as its applicants may differ."""
        link = self.session.link.replace(**changes)
        if self.session.is_game:
            self.begin_game(link)
        else:
            self.restart(link)

    def begin_game(self, link: Link) -> None:
        """Start a game. The first decisions stop the play before the year's end."""
        first_year = self.session.model.base_year + 1
        self.restart(link.replace(game=((),), stages=0), until_year=first_year)
        self.view.difference = False  # which would hide the applications

    def restart(self, link: Link, until_year: int | None = None) -> None:
        """Play another link, in a way that the browser's Back button undoes."""
        has_decided = len(self.session.link.game or ()) > 1
        session = self.replayed(link, until_year)
        child = _made_up(self.view)
        if child and child.first_year > session.model.year:  # it starts again with the city
            self.view.child = child._replace(first_year=session.last_whole_year)
        self.session = session
        self.restarts += 1
        if has_decided:
            self.notice = "Your game was put aside. Undo, or the browser's Back, returns to it."

    def replayed(self, link: Link, until_year: int | None = None) -> Session:
        """Return a new session. The followed child lives through its years again."""
        session = Session(self.session.opening, link, child=_made_up(self.view))
        while until_year and session.last_whole_year < until_year and session.can_advance:
            session.advance(1)
        return session


def _made_up(view: View | None) -> NewChild | None:
    return view.child if view and isinstance(view.child, NewChild) else None
