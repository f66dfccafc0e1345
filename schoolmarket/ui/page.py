"""The page: controls above, the map in the centre, and a panel on each side."""

from collections.abc import Callable, Mapping
from importlib.resources import files
from typing import Any

import solara

from schoolmarket.scenarios.scenario import Scenario
from schoolmarket.ui import components as c
from schoolmarket.ui import inspectors, panels
from schoolmarket.ui.controller import TABS, AppController
from schoolmarket.ui.map_view import canvas_of, map_view
from schoolmarket.ui.model_pages import DuopolyPage, MetroPage
from schoolmarket.ui.narration import strip
from schoolmarket.ui.session import opening_scenario

_STYLE = files(c).joinpath("style.css").read_text(encoding="utf-8")


@solara.component
def Layout(children: list[Any]) -> None:
    """In place of Solara's app bar and sidebar."""
    solara.Div(children=children)


@solara.component
def Page() -> None:
    scenario = solara.use_memo(opening_scenario, [])
    solara.Title("schoolmarket")
    solara.Style(_STYLE)
    {"city": CityPage, "duopoly": DuopolyPage, "metro": MetroPage}[scenario.model](scenario)


@solara.component
def CityPage(scenario: Scenario) -> None:
    query = solara.use_router().search or ""
    controller = solara.use_memo(lambda: AppController(scenario, query), [])
    _, redraw = solara.use_state(0)

    def act(action: Mapping[str, Any]) -> None:
        controller.act(action)
        redraw(controller.ticks)

    with solara.Div(classes=["sm"]):
        c.Toolbar(view=_toolbar(controller), event_act=act)
        with solara.Div(classes=["sm-main"]):
            for side in TABS:
                with solara.Div(classes=["sm-side", f"sm-{side}"]):
                    c.Tabs(view={"names": TABS[side], "open": controller.tabs[side]}, event_act=act)
                    with solara.Div(classes=["sm-panel"]).key(controller.tabs[side]):
                        panels.PANELS[controller.tabs[side]](controller, act)
            _map(controller, act)


def _toolbar(controller: AppController) -> dict[str, Any]:
    session = controller.session
    city = session.study.city
    return strip(session) | {
        "city": city.name + " (a reconstruction)" * bool(city.settings.reconstruction),
        "message": controller.message,
        "query": session.link.query,
        "halted": session.is_over or session.is_waiting,
        "ticks": controller.ticks,
    }


def _map(controller: AppController, act: Callable[[Mapping[str, Any]], None]) -> None:
    kind, name = (
        controller.selected
        if controller.selected and controller.tabs["right"] == "Inspect"
        else ("", "")
    )
    homes = inspectors.homes_of(controller.session.model, name) if kind == "school" else None
    canvas = canvas_of(controller.session)
    with solara.Div(classes=["sm-centre"]):
        c.Map(
            ground={"box": canvas.box, "paths": canvas.paths},
            view=map_view(controller.session, controller.measure, homes)
            | {"selected": [kind, name]},
            event_act=act,
        )
