"""The map as a component of Mesa's `SolaraViz`."""

from collections.abc import Callable
from typing import Any

import solara
from matplotlib.axes import Axes
from mesa.visualization.utils import update_counter

from schoolmarket.abm.staged_model import StagedModel
from schoolmarket.visualization.maps import Outlines, draw_map


def make_map_component(
    *,
    outlines: Outlines | None = None,
    post_process: Callable[[Axes], object] | None = None,
    page: int = 0,
) -> tuple[Callable[[StagedModel], Any], int]:
    """Return a component that shows `draw_map`'s picture, and redraws it at each step.

    Args:
        outlines: As for `draw_map`.
        post_process: Takes the Matplotlib axes before they are shown, to add to them.
        page: The page of `SolaraViz` to put it on.

    Returns:
        An entry for the `components` of `SolaraViz`, as Mesa's `make_plot_component` returns.

    Example:
        ```python
        page = SolaraViz(sm.MetroModel("metro-voucher"), components=[make_map_component()])
        ```
    """

    def component(model: StagedModel) -> Any:
        return _MapPage(model, outlines, post_process)

    return component, page


@solara.component
def _MapPage(
    model: StagedModel, outlines: Outlines | None, post_process: Callable[[Axes], object] | None
) -> None:
    """Show the map. Reading Mesa's counter is what has it drawn again after a step."""
    update_counter.get()
    figure = draw_map(model, outlines=outlines)
    if post_process is not None:
        post_process(figure.axes[0])
    solara.FigureMatplotlib(figure, format="png", bbox_inches="tight")
