"""The pages of the duopoly and metro models: a few controls, a sentence, and figures."""

from collections.abc import Callable, Mapping
from functools import partial

import solara
from mesa.visualization import Slider
from mesa.visualization.solara_viz import UserInputs

from schoolmarket.calibration.duopoly.economy import DuopolyParameters
from schoolmarket.report.style import Chart
from schoolmarket.scenarios.scenario import Scenario
from schoolmarket.ui import duopoly_view, metro_view
from schoolmarket.ui.link import SliderSpec
from schoolmarket.ui.python_parts import python_parts


@solara.component
def DuopolyPage(scenario: Scenario) -> None:
    parameters = DuopolyParameters.parse(scenario.parameters, "parameters")
    _ModelPage(
        "Do public schools fight back?",
        duopoly_view.REFERENCE,
        duopoly_view.SLIDERS,
        {},
        partial(duopoly_view.market_view, parameters=parameters),
        "One typical market, at the estimates of Mehta (2016).",
        python_parts(scenario),
    )


@solara.component
def MetroPage(scenario: Scenario) -> None:
    _ModelPage(
        "Vouchers, house prices and votes",
        solara.use_memo(lambda: metro_view.opening_values(scenario), []),
        metro_view.SLIDERS,
        metro_view.SWITCHES,
        partial(metro_view.metro_view, scenario=scenario),
        solara.use_memo(lambda: metro_view.footnote(scenario), []),
        python_parts(scenario),
    )


@solara.component
def _ModelPage(
    title: str,
    opening: dict[str, float],
    sliders: Mapping[str, SliderSpec],
    switches: Mapping[str, str],
    view: Callable[[Mapping[str, float]], tuple[str, list[Chart]]],
    footnote: str,
    left_out: str,
) -> None:
    values, set_values = solara.use_state(opening)

    def draw() -> tuple[str, list[bytes]]:
        text, charts = view(values)
        return text, [chart.png(130) for chart in charts]

    def change(name: str, value: float) -> None:
        set_values(values | {name: value})

    # In a thread, so that a drag need not wait for every position on its way.
    drawn = solara.use_thread(draw, [values], intrusive_cancel=False)
    text, pictures = drawn.value or ("Solving.", [])
    is_stale = drawn.state != solara.ResultState.FINISHED
    with solara.Div(classes=["sm", "sm-lab"]):
        solara.HTML("div", f"<b>schoolmarket</b> {title}", classes=["sm-bar", "sm-brand"])
        with solara.Div(classes=["sm-dials"]):
            for name, spec in sliders.items():
                shown = f"{values[name]:,.0f}" if spec.step >= 1 else f"{values[name]:.2f}"
                UserInputs(
                    {name: Slider(f"{spec.label} {shown}", values[name], *spec[1:], float)},
                    on_change=change,
                )
            with solara.Div(classes=["sm-switches"]):
                for name, label in switches.items():
                    solara.Checkbox(label=label, value=values[name], on_value=partial(change, name))
        solara.Text(text, classes=["sm-note"])
        if left_out:
            solara.Text(
                f"This page uses the built-in rules, and leaves out the scenario's own {left_out}. "
                "schoolmarket run and Mesa's SolaraViz play them.",
                classes=["sm-help"],
            )
        with solara.Div(classes=["sm-figures", "sm-stale"] if is_stale else ["sm-figures"]):
            for picture in pictures:
                solara.Image(picture)
        solara.Text(footnote, classes=["sm-help"])
