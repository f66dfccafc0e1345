"""The duopoly model's page: sliders for one market, and its figures."""

import solara
from mesa.visualization import Slider
from mesa.visualization.solara_viz import UserInputs

from schoolmarket.calibration.duopoly.economy import DuopolyParameters
from schoolmarket.scenarios.scenario import Scenario
from schoolmarket.ui.duopoly_view import DIALS, REFERENCE, market_view


@solara.component
def DuopolyPage(scenario: Scenario) -> None:
    values, set_values = solara.use_state(REFERENCE)
    parameters = DuopolyParameters.parse(scenario.parameters, "parameters")

    def draw() -> tuple[str, list[bytes]]:
        text, charts = market_view(values, parameters)
        return text, [chart.png(130) for chart in charts]

    # In a thread, so that a drag need not wait for every position on its way.
    drawn = solara.use_thread(draw, [values], intrusive_cancel=False)
    text, pictures = drawn.value or ("", [])
    with solara.Div(classes=["sm", "sm-lab"]):
        solara.HTML(
            "div",
            "<b>schoolmarket</b> Do public schools fight back?",
            classes=["sm-bar", "sm-brand"],
        )
        with solara.Div(classes=["sm-dials"]):
            for name, dial in DIALS.items():
                slider = Slider(f"{dial.label} {values[name]:.2f}", values[name], *dial[1:], float)
                UserInputs(
                    {name: slider}, on_change=lambda key, new: set_values(values | {key: new})
                )
        solara.Text(text, classes=["sm-note"])
        with solara.Div(classes=["sm-figures"]):
            for picture in pictures:
                solara.Image(picture)
        solara.Text("One typical market, at the estimates of Mehta (2016).", classes=["sm-help"])
