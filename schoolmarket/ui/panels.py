"""The contents of each tab."""

from collections.abc import Callable

import solara
from mesa.visualization import Slider
from mesa.visualization.solara_viz import UserInputs

from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.report.basis import HEADING, basis_of
from schoolmarket.report.cautions import of_place
from schoolmarket.report.stories import money
from schoolmarket.ui import components as c
from schoolmarket.ui import inspectors
from schoolmarket.ui.actions import Act, Action
from schoolmarket.ui.charts import trends
from schoolmarket.ui.controller import AppController
from schoolmarket.ui.forms import policy_forms
from schoolmarket.ui.game import game_view
from schoolmarket.ui.ledger import ledger_card
from schoolmarket.ui.lessons import LESSONS
from schoolmarket.ui.link import SLIDERS
from schoolmarket.ui.peers import peers_view
from schoolmarket.ui.session import Session
from schoolmarket.ui.views import Card, ChartsView, LessonsView, LessonText, PoliciesView


def _lessons(controller: AppController, act: Act) -> None:
    lessons = {
        name: LessonText(question=each.question, steps=each.steps) for name, each in LESSONS.items()
    }
    c.Lessons(view=LessonsView(lessons=lessons, open=controller.view.lesson), event_act=act)


def _policies(controller: AppController, act: Act) -> None:
    session = controller.session
    study = session.study
    selected = controller.view.selected
    view = PoliciesView(
        active=[policy.sentence() for policy in study.scenario.policies],
        forms=policy_forms(study.calibrated),
        school=selected.name if selected and selected.what == "school" else "",
        seed=str(session.link.seed),
        binding=study.calibrated.seats_bind,
        frozen=session.link.frozen,
    )
    c.Policies(view=view, event_act=act)
    values = study.provenance["parameters"] | study.provenance["fitted"]
    _Parameters({name: values[name] for name in SLIDERS}, act)
    solara.HTML("h3", "Download")
    solara.Text(session.download_help(), classes=["sm-help"])
    _downloads(session, baseline=False)
    if session.baseline:
        _downloads(session, baseline=True)


def _downloads(session: Session, *, baseline: bool) -> None:
    arm = "baseline" if baseline else "scenario"
    files = {
        f"{arm}.toml": session.scenario_file(baseline),
        f"{arm}.csv": session.results(baseline),
    }
    with solara.Div(classes=["sm-row"]):
        for name, text in files.items():
            with solara.FileDownload(text, name):
                solara.Button(name, classes=["sm-download"], outlined=True, small=True)


@solara.component
def _Parameters(values: dict[str, float], act: Act) -> None:
    """Mesa's sliders report every step of a drag, so the model waits for Apply."""
    draft, set_draft = solara.use_state(dict[str, float]())

    def apply() -> None:
        set_draft({})
        act(Action(do="parameter", value=draft))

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
        card = Card(about="Click a school, an application or a neighbourhood on the map.")
    shows_child = controller.view.selected is not None and controller.view.selected.what == "child"
    card["following"] = controller.view.child is not None and not shows_child
    c.Inspector(view=card, event_act=act)


def _selected_card(controller: AppController) -> Card | None:
    session = controller.session
    if controller.view.selected is None:
        return None
    what, name = controller.view.selected
    if what == "area":
        return inspectors.area_card(session, name, controller.view.grade, controller.view.group)
    if what == "child":
        child = controller.child
        return inspectors.child_card(session, child) if child else None
    # An applicant that is approved becomes a school of the same name.
    return inspectors.applicant_card(session, name) or inspectors.school_card(session, name)


def _peers(controller: AppController, act: Act) -> None:
    markets = controller.session.model.solver.equilibria.values()
    largest = max(markets, key=lambda solved: len(solved.beliefs))
    view, charts = peers_view(largest, controller.view.trial_response, controller.session.lacks)
    c.Peers(view=view, event_act=act)
    c.Charts(view=ChartsView(charts=charts, key=None))


PANELS: dict[str, Callable[[AppController, Act], None]] = {
    "Lessons": _lessons,
    "Policies": _policies,
    "Regulator": _regulator,
    "Trends": _trends,
    "Schools": _trends,
    "Ledger": _ledger,
    "Inspect": _inspect,
    "Peers": _peers,
}
