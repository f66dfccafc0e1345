"""The contents of each tab."""

from collections.abc import Callable

import solara

from schoolmarket.report.basis import HEADING, basis_of
from schoolmarket.report.cautions import of_place
from schoolmarket.report.stories import money
from schoolmarket.ui import components as c
from schoolmarket.ui import inspectors
from schoolmarket.ui.actions import Act
from schoolmarket.ui.charts import trends
from schoolmarket.ui.controller import AppController
from schoolmarket.ui.game.view import class_view, game_view
from schoolmarket.ui.inspectors.links import REGULATOR_LINK
from schoolmarket.ui.ledger import ledger_card
from schoolmarket.ui.lessons.catalogue import is_guessing, lessons_view
from schoolmarket.ui.peers import peers_view
from schoolmarket.ui.policies.panel import File, download_buttons, policies_panel
from schoolmarket.ui.views import Card, ChartsView


def _lessons(controller: AppController, act: Act) -> None:
    c.Lessons(view=lessons_view(controller.session, controller.view.lesson), event_act=act)


def _regulator(controller: AppController, act: Act) -> None:
    view = game_view(controller.session)
    view["version"] = controller.version
    c.Game(view=view, event_act=act)
    table = controller.class_table
    c.ClassTable(view=class_view(table), event_act=act)
    if table and table.is_done:
        download_buttons({"class.csv": File("class.csv", table.as_csv)})


def _trends(controller: AppController, act: Act) -> None:
    session = controller.session
    key = None
    if session.is_game:
        key = ("You", "The paper's regulator")
    elif session.baseline:
        key = ("Policy", "Baseline")
    c.Charts(view=ChartsView(charts=trends(session), key=key))
    solara.HTML("h3", HEADING)
    for doubt in of_place(session.study.provenance):
        solara.Text(f"Caution. {doubt}", classes=["sm-note", "sm-help"])
    for line in basis_of([session.study.provenance]):
        solara.Text(str(line), classes=["sm-help"])


def _ledger(controller: AppController, act: Act) -> None:
    c.Inspector(view=ledger_card(controller.session), event_act=act)
    c.Charts(view=ChartsView(charts=trends(controller.session, money.TRENDS), key=None))


def _inspect(controller: AppController, act: Act) -> None:
    card = _selected_card(controller)
    if card is None:
        card = Card(about="Pick a child, a school, an application or a neighbourhood on the map.")
        card["links"] = [REGULATOR_LINK]
    shows_child = controller.view.selected is not None and controller.view.selected.what == "child"
    card["following"] = controller.view.child is not None and not shows_child
    c.Inspector(view=card, event_act=act)
    selected = controller.view.selected
    if selected and (closure := controller.session.recording.closures.get(selected.name)):
        c.Receivers(view=closure, event_act=act)


def _schools(controller: AppController, act: Act) -> None:
    c.Schools(event_act=act)


def _selected_card(controller: AppController) -> Card | None:
    session = controller.session
    if controller.view.selected is None:
        return None
    what, name = controller.view.selected
    if what == "area":
        return inspectors.area_card(session, name, controller.view.grade, controller.view.group)
    if what == "regulator":
        return inspectors.regulator_card(session)
    if what == "child":
        child = controller.child
        return inspectors.child_card(session, child) if child else None
    # An applicant that is approved becomes a school of the same name.
    card = inspectors.applicant_card(session, name) or inspectors.school_card(session, name)
    if card and is_guessing(session, controller.view.lesson, name):
        card.pop("rivals", None)
    return card


def _peers(controller: AppController, act: Act) -> None:
    view, charts = peers_view(controller.session, controller.view.trial_response)
    c.Peers(view=view, event_act=act)
    c.Charts(view=ChartsView(charts=charts, key=None))


PANELS: dict[str, Callable[[AppController, Act], None]] = {
    "Lessons": _lessons,
    "Policies": policies_panel,
    "Regulator": _regulator,
    "Trends": _trends,
    "Schools": _schools,
    "Ledger": _ledger,
    "Inspect": _inspect,
    "Peers": _peers,
}
