"""The pages of the duopoly and metro models: a few controls, a sentence, and charts."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import solara

from schoolmarket.calibration.duopoly.economy import DuopolyParameters
from schoolmarket.scenarios.metro.study import MetroStudy
from schoolmarket.scenarios.policies.voucher import Voucher
from schoolmarket.scenarios.scenario import Scenario
from schoolmarket.ui import components as c
from schoolmarket.ui.actions import Action, value_of
from schoolmarket.ui.controller import message_of
from schoolmarket.ui.model_pages import duopoly as duopoly_view
from schoolmarket.ui.model_pages import metro as metro_view
from schoolmarket.ui.model_pages.controls import Control, Values, checked, from_query, query_of
from schoolmarket.ui.model_pages.views import Answer, ControlView, LabView
from schoolmarket.ui.python_parts import needs_python, python_parts


class Lab(NamedTuple):
    """All that one model's page has of its own."""

    title: str
    controls: Mapping[str, Control]
    opening: Values
    solve: Callable[[Values], Answer]
    notes: Sequence[str]


def duopoly_lab(scenario: Scenario) -> Lab:
    parameters = DuopolyParameters.parse(scenario.parameters, "parameters")
    return Lab(
        "Do public schools fight back?",
        duopoly_view.CONTROLS,
        duopoly_view.REFERENCE,
        partial(duopoly_view.market_view, parameters=parameters),
        [*duopoly_view.NOTES, *_left_out(scenario, shown=None)],
    )


def metro_lab(scenario: Scenario) -> Lab:
    study = MetroStudy(scenario)
    voucher = next((each for each in scenario.policies if isinstance(each, Voucher)), None)
    return Lab(
        "Vouchers, house prices and votes",
        metro_view.controls(study),
        metro_view.opening_values(study),
        partial(metro_view.metro_view, scenario=scenario),
        [*metro_view.notes(study), *_left_out(scenario, shown=voucher)],
    )


def _left_out(scenario: Scenario, shown: Voucher | None) -> list[str]:
    notes = [
        f"This page leaves out a policy of the scenario: {policy.sentence()}"
        for policy in scenario.policies
        if policy is not shown and not needs_python(policy)
    ]
    if parts := python_parts(scenario):
        notes.append(
            f"This page uses the built-in rules, and leaves out the scenario's own {parts}. "
            "schoolmarket run and Mesa's SolaraViz play them."
        )
    return notes


@solara.component
def DuopolyPage(scenario: Scenario) -> None:
    _LabPage(solara.use_memo(lambda: duopoly_lab(scenario), []))


@solara.component
def MetroPage(scenario: Scenario) -> None:
    _LabPage(solara.use_memo(lambda: metro_lab(scenario), []))


@solara.component
def _LabPage(lab: Lab) -> None:
    query = solara.use_router().search or ""
    (values, warning), set_asked = solara.use_state(from_query(query, lab.controls, lab.opening))

    def ask(request: Action) -> None:
        given = value_of(request)
        set_asked(checked(given if isinstance(given, dict) else {}, lab.controls, lab.opening))

    def solve() -> tuple[Values, Answer]:
        try:
            return values, lab.solve(values)
        except Exception as error:
            return values, Answer(sentence=message_of(error), charts=[])

    # In a thread, so that a drag need not wait for every position on its way.
    solved, answer = solara.use_thread(solve, [values], intrusive_cancel=False).value or (
        None,
        None,
    )
    view = LabView(
        title=lab.title,
        controls=[_control_view(name, control) for name, control in lab.controls.items()],
        opening=lab.opening,
        values=values,
        query=query_of(values),
        solved=solved,
        answer=answer,
        warning=warning,
        notes=list(lab.notes),
    )
    c.Lab(view=view, event_act=ask)


def _control_view(name: str, control: Control) -> ControlView:
    return ControlView(
        name=name,
        label=control.label,
        help=control.help,
        range=None if control.is_switch else (control.low, control.high, control.step),
        pattern=control.pattern,
    )
