"""The page: controls above, the map in the centre, and a panel on each side."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import solara

from schoolmarket.errors import SchoolmarketError
from schoolmarket.replay import web
from schoolmarket.scenarios.city.study import CITY
from schoolmarket.scenarios.duopoly.study import DUOPOLY
from schoolmarket.scenarios.metro.study import METRO
from schoolmarket.scenarios.models import spec_of
from schoolmarket.scenarios.scenario import Scenario
from schoolmarket.ui import components as c
from schoolmarket.ui import inspectors, panels
from schoolmarket.ui.actions import Act, Action
from schoolmarket.ui.components.template import SEEN, styles
from schoolmarket.ui.controller import AppController, message_of
from schoolmarket.ui.looking import TABS
from schoolmarket.ui.map_view import map_view
from schoolmarket.ui.model_pages.pages import DuopolyPage, MetroPage
from schoolmarket.ui.narration import strip
from schoolmarket.ui.session import opening_scenario
from schoolmarket.ui.views import TabsView, ToolbarView

_STYLE = web.text_of("base.css", "map.css") + styles()


@solara.component
def Layout(children: list[Any]) -> None:
    """In place of Solara's app bar and sidebar."""
    solara.Div(children=children)


@solara.component
def Page() -> None:
    scenario = solara.use_memo(opening_scenario, [])
    solara.Title("schoolmarket")
    solara.Style(_STYLE)
    PAGES[spec_of(scenario.model).name](scenario)


@solara.component
def CityPage(scenario: Scenario) -> None:
    query = solara.use_router().search or ""
    opened = solara.use_memo(lambda: _opened(scenario, query), [])
    _, redraw = solara.use_state(0)
    if isinstance(opened, SchoolmarketError):
        solara.Error(str(opened))
        return
    controller: AppController = opened

    def act(action: Action) -> None:
        controller.act(action)
        redraw(controller.ticks)

    SEEN.provide(controller.version)
    with solara.Div(classes=["sm"]):
        c.Toolbar(view=_toolbar(controller), event_act=act)
        with solara.Div(classes=["sm-main"]):
            for side, names in TABS.items():
                tab = getattr(controller.view, side)
                with solara.Div(classes=["sm-side", f"sm-{side}"]):
                    c.Tabs(view=TabsView(names=names, open=tab), event_act=act)
                    # With the focus, a panel that has no controls can be scrolled by keyboard.
                    panel = solara.Div(classes=["sm-panel"], attributes={"tabindex": "0"})
                    with panel.key(tab), _failure_shown():
                        panels.PANELS[tab](controller, act)
            with solara.Div(classes=["sm-centre"]), _failure_shown():
                _map(controller, act)


# By the name in each model's `ModelSpec`.
PAGES: dict[str, Callable[[Scenario], object]] = {
    CITY.name: CityPage,
    DUOPOLY.name: DuopolyPage,
    METRO.name: MetroPage,
}


def _opened(scenario: Scenario, query: str) -> AppController | SchoolmarketError:
    try:
        return AppController(scenario, query)
    except SchoolmarketError as error:
        return error


@contextmanager
def _failure_shown() -> Iterator[None]:
    """Drawing a card runs the scenario's own rules, whose errors must not take the page down."""
    try:
        yield
    except Exception as error:
        solara.Text(message_of(error), classes=["sm-note", "sm-help", "sm-failure"])


def _toolbar(controller: AppController) -> ToolbarView:
    session = controller.session
    city = session.study.city
    return ToolbarView(
        **strip(session),
        city=f"{city.name} (a reconstruction)" if city.settings.reconstruction else city.name,
        message=controller.message,
        notice=controller.notice,
        query=controller.query,
        restarts=controller.restarts,
        halted=session.is_over or session.is_waiting,
        ticks=controller.ticks,
    )


def _map(controller: AppController, act: Act) -> None:
    session = controller.session
    view = controller.view
    homes = None
    if view.selected and view.selected.what == "school" and view.right == "Inspect":
        homes = inspectors.homes_of(session.model, view.selected.name)
    years = session.frames.years.values() if controller.sends_years else None
    c.Map(
        ground=session.frames.ground,
        frame=session.frames.now_json(),
        years=f"[{','.join(years)}]" if years else "",
        view=map_view(session, view, homes),
        event_act=act,
    )
