"""A figure of several panels: one wide chart for `plot`, or small ones that a phone can stack."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from schoolmarket.report.parts import Panels
from schoolmarket.report.style import PHONE_WIDTH, SMALL, Chart, legend

# Draws one panel, and returns its marks by their names in the legend.
Painter = Callable[[Axes], Mapping[str, Any]]

_LEGEND_HEIGHT = 0.35  # inches


class Panelled(NamedTuple):
    """The panels of one figure, and how many stand in a row of its wide form."""

    painters: Sequence[Painter]
    columns: int = 3
    height: float = SMALL[1]  # of a panel, in inches

    def whole(self) -> Chart:
        """Return one chart, with one legend."""
        columns = max(1, min(self.columns, len(self.painters)))
        rows = -(-len(self.painters) // columns)
        chart = Chart(10 if columns > 1 else 7, _LEGEND_HEIGHT + rows * self.height)
        marks: dict[str, Any] = {}
        for place, paint in enumerate(self.painters, 1):
            marks |= paint(chart.add_subplot(rows, columns, place))
        return _with_legend(chart, marks)

    def apart(self) -> Panels:
        """Return a chart for each panel, narrow enough for a phone."""
        width = PHONE_WIDTH if len(self.painters) < 3 else SMALL[0]
        charts = [Chart(width, _LEGEND_HEIGHT + self.height) for _ in self.painters]
        pairs = zip(charts, self.painters, strict=True)
        return Panels([_with_legend(chart, paint(chart.add_subplot())) for chart, paint in pairs])


def _with_legend(chart: Chart, marks: Mapping[str, Any]) -> Chart:
    if marks:
        legend(chart, list(marks.values()), list(marks))
    return chart
