"""What a visitor can do. Whatever fails becomes a message, and the last good state stays."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

from schoolmarket.abm.errors import SchoolmarketError
from schoolmarket.scenarios.manifest import as_table
from schoolmarket.scenarios.scenario import Scenario
from schoolmarket.ui.child import Child
from schoolmarket.ui.forms import policy_table
from schoolmarket.ui.lessons import LESSONS
from schoolmarket.ui.link import SLIDERS, Link
from schoolmarket.ui.map_view import MEASURES
from schoolmarket.ui.session import STAGES, Session

logger = logging.getLogger("schoolmarket")

TABS = {
    "left": ("Lessons", "Policies", "Regulator"),
    "right": ("Trends", "Ledger", "Inspect", "Peers"),
}


class AppController:
    """A session, and how the visitor is looking at it."""

    def __init__(self, opening: Scenario, query: str = "") -> None:
        self.message, self.ticks = "", 0
        try:
            self.session = Session(opening, Link.from_query(query))
        except SchoolmarketError as error:
            self.session, self.message = Session(opening), str(error)
        self.tabs = {"left": "Regulator" if self.session.is_game else "Lessons", "right": "Trends"}
        self.measure = "share_charter"
        self.selected: tuple[str, str] | None = None  # a kind of thing, and its name
        self.grade, self.kind = 0, 0  # of the child whose options are shown
        self.child: Child | None = None
        self.lesson: str | None = None
        self.trial_response: float | None = None

    def act(self, action: Mapping[str, Any]) -> None:
        """`action` comes from the browser: {"do": a name, "value": anything}."""
        before, self.message = self.session.link, ""
        self.ticks += 1
        try:
            handler: Callable[[Any], None] = getattr(self, f"_do_{action['do']}")
            handler(action.get("value"))
            return
        except SchoolmarketError as error:
            self.message = str(error)
        except Exception:
            logger.exception("The app could not carry out a request.")
            self.message = "That did not work, and nothing has changed."
        if action.get("do") in ("stage", "year", "decide"):  # it may have stopped midway
            self.session = Session(self.session.opening, before)

    def _restart(self, link: Link) -> None:
        self.session = Session(self.session.opening, link)
        if self.child:
            self.child = self.child.anew(self.session)

    def _change(self, **changes: Any) -> None:
        """Replay to the same point. A game starts again, as its applicants may differ."""
        again = {"game": ((),), "stages": len(STAGES)} if self.session.is_game else {}
        self._restart(self.session.link.replace(**changes | again))

    def _advance(self, stages: int) -> None:
        for _ in range(stages):
            self.session.advance(1)
            if self.child:
                self.child.observe(self.session)
        if self.session.is_waiting:
            self.tabs["left"] = "Regulator"

    def _do_stage(self, _: None) -> None:
        self._advance(1)

    def _do_year(self, _: None) -> None:
        self._advance(len(STAGES) - self.session.link.stages % len(STAGES))

    def _do_reset(self, _: None) -> None:
        self._change(stages=0)

    def _do_seed(self, value: object) -> None:
        self._change(seed=value)

    def _do_frozen(self, value: object) -> None:
        self._change(frozen=value)

    def _do_parameter(self, value: Mapping[str, float]) -> None:
        self._change(parameters=self.session.link.parameters | dict(value))
        self.trial_response = None

    @property
    def _policies(self) -> list[dict[str, Any]]:
        tables: list[dict[str, Any]] = as_table(self.session.study.scenario)["policy"]
        return tables

    def _do_add_policy(self, form: Mapping[str, Any]) -> None:
        self._change(policies=[*self._policies, policy_table(form)])
        self.tabs["right"] = "Trends"

    def _do_close(self, school_id: str) -> None:
        """Schools clicked shut in a row close in the same fall, which is then shown."""
        model, policies = self.session.model, self._policies
        year = model.year + 1
        if (
            policies
            and policies[-1]["kind"] == "close_school"
            and policies[-1].get("from_year") == model.year
        ):
            year = model.year
            closed = [*policies.pop()["school_id"], school_id]
        else:
            closed = [school_id]
        policy = {"kind": "close_school", "school_id": closed, "from_year": year}
        self._change(policies=[*policies, policy], stages=len(STAGES) * (year - model.base_year))

    def _do_binding(self, value: object) -> None:
        self._change(binding=value)

    def _do_remove_policy(self, place: int) -> None:
        self._change(policies=[table for n, table in enumerate(self._policies) if n != place])

    def _do_lesson(self, name: str) -> None:
        lesson = LESSONS[name]
        self._restart(
            lesson.link(self.session.study.calibrated).replace(seed=self.session.link.seed)
        )
        self.lesson, self.measure, self.tabs["right"] = name, lesson.measure, lesson.tab
        self.trial_response = None

    def _do_start_game(self, _: None) -> None:
        self._restart(self.session.link.replace(game=((),), stages=len(STAGES), frozen=False))

    def _do_leave_game(self, _: None) -> None:
        self._restart(self.session.link.replace(game=None, stages=0))

    def _do_mark(self, places: list[int]) -> None:
        """The round under way is the last in the link, so a reload keeps its ticks."""
        if self.session.is_waiting:
            done = (self.session.link.game or ())[: self.session.round]
            self.session.link = self.session.link.replace(game=(*done, places))

    def _do_decide(self, places: list[int]) -> None:
        if self.session.is_waiting:
            self._do_mark(places)
            self.session.link = self.session.link.replace(
                game=(*(self.session.link.game or ()), ())
            )
            self._advance(2 * len(STAGES))

    def _do_select(self, value: list[str]) -> None:
        kind, name = map(str, value)
        self.selected, self.tabs["right"] = (kind, name), "Inspect"

    def _do_who(self, value: list[int]) -> None:
        self.grade, self.kind = range(13)[int(value[0])], range(6)[int(value[1])]

    def _do_follow(self, area: str) -> None:
        self.child = Child(self.session, area, self.grade, self.kind, self.ticks)
        self._do_select(["child", area])

    def _do_measure(self, name: str) -> None:
        self.measure = name if name in MEASURES else self.measure

    def _do_tab(self, name: str) -> None:
        self.tabs |= {side: name for side, names in TABS.items() if name in names}

    def _do_trial(self, value: float) -> None:
        self.trial_response = SLIDERS["peer_response"].held(value)

    def _do_dismiss(self, _: None) -> None:
        """Every action clears the message."""
