"""The contents of each tab."""

from collections.abc import Callable, Mapping
from typing import Any

import solara
from mesa.visualization import Slider
from mesa.visualization.solara_viz import UserInputs

from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.report.stories import money
from schoolmarket.ui import components as c
from schoolmarket.ui import inspectors
from schoolmarket.ui.charts import trends
from schoolmarket.ui.controller import AppController
from schoolmarket.ui.forms import policy_forms
from schoolmarket.ui.game import game_view
from schoolmarket.ui.ledger import ledger_card
from schoolmarket.ui.lessons import LESSONS
from schoolmarket.ui.link import SLIDERS
from schoolmarket.ui.peers import peers_view

Act = Callable[[Mapping[str, Any]], None]


def _lessons(controller: AppController, act: Act) -> None:
    lessons = {
        name: {"question": each.question, "steps": each.steps} for name, each in LESSONS.items()
    }
    c.Lessons(view={"lessons": lessons, "open": controller.lesson}, event_act=act)


def _policies(controller: AppController, act: Act) -> None:
    session, study = controller.session, controller.session.study
    view = {
        "active": [policy.sentence() for policy in study.scenario.policies],
        "forms": policy_forms(study.calibrated),
        "school": controller.selected[1]
        if controller.selected and controller.selected[0] == "school"
        else "",
        "seed": str(session.link.seed),
        "binding": study.calibrated.seats_bind,
        "frozen": session.link.frozen,
    }
    c.Policies(view=view, event_act=act)
    values = study.provenance["parameters"] | study.provenance["fitted"]
    _Parameters({name: values[name] for name in SLIDERS}, act)
    solara.HTML("h3", "Download")
    solara.Text("schoolmarket run scenario.toml gives the same results.", classes=["sm-help"])
    for name in ["scenario", *["baseline"] * bool(session.baseline)]:
        with solara.Div(classes=["sm-row"]):
            for end, make in (("toml", session.scenario_file), ("csv", session.results)):
                data = make(baseline=name == "baseline")
                with solara.FileDownload(data, f"{name}.{end}"):
                    solara.Button(
                        f"{name}.{end}", classes=["sm-download"], outlined=True, small=True
                    )


@solara.component
def _Parameters(values: dict[str, float], act: Act) -> None:
    """Mesa's sliders report every step of a drag, so the model waits for Apply."""
    draft, set_draft = solara.use_state(dict[str, float]())

    def apply() -> None:
        set_draft({})
        act({"do": "parameter", "value": draft})

    solara.HTML("h3", "Parameters")
    for name, spec in SLIDERS.items():
        value = draft.get(name, values[name])
        slider = Slider(f"{spec.label} {value:.2f}", value, spec.low, spec.high, spec.step, float)
        UserInputs({name: slider}, on_change=lambda key, new: set_draft(draft | {key: new}))
        solara.Text(str(CityParameters.model_fields[name].description), classes=["sm-help"])
    solara.Button(
        "Apply parameters", apply, disabled=not draft, classes=["sm-download"], outlined=True
    )


def _regulator(controller: AppController, act: Act) -> None:
    c.Game(view=game_view(controller.session), event_act=act)


def _trends(controller: AppController, act: Act) -> None:
    names = (
        ("You", "The paper's regulator") if controller.session.is_game else ("Policy", "Baseline")
    )
    c.Charts(
        view={
            "charts": trends(controller.session),
            "key": names if controller.session.baseline else None,
        }
    )


def _ledger(controller: AppController, act: Act) -> None:
    c.Inspector(view=ledger_card(controller.session), event_act=act)
    c.Charts(view={"charts": trends(controller.session, money.TRENDS), "key": None})


def _inspect(controller: AppController, act: Act) -> None:
    session, (kind, name) = controller.session, controller.selected or ("", "")
    card = None
    if kind == "area":
        card = inspectors.area_card(session, name, controller.grade, controller.kind)
    elif kind == "child" and controller.child:
        card = inspectors.child_card(session, controller.child)
    elif kind:
        card = inspectors.applicant_card(session.model, name) or inspectors.school_card(
            session, name
        )
    hint = {"about": "Click a school, an application or a neighbourhood on the map."}
    c.Inspector(
        view=(card or hint) | {"following": bool(controller.child) and kind != "child"},
        event_act=act,
    )


def _peers(controller: AppController, act: Act) -> None:
    markets = controller.session.model.solver.equilibria.values()
    largest = max(markets, key=lambda solved: len(solved.beliefs))
    view, charts = peers_view(largest, controller.trial_response)
    c.Peers(view=view | {"most": SLIDERS["peer_response"].high}, event_act=act)
    c.Charts(view={"charts": charts, "key": None})


PANELS: dict[str, Callable[[AppController, Act], None]] = {
    "Lessons": _lessons,
    "Policies": _policies,
    "Regulator": _regulator,
    "Trends": _trends,
    "Ledger": _ledger,
    "Inspect": _inspect,
    "Peers": _peers,
}
