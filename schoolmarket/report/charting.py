"""Figures of a user's own numbers, and a slider over several figures."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from schoolmarket.abm.user_code import check_function
from schoolmarket.calibration.arguments import as_list, as_text, shown
from schoolmarket.errors import InputError, suggest
from schoolmarket.report.style import (
    DASHES,
    GREY,
    SERIES,
    Chart,
    alt_text,
    dress,
    encoded,
    legend,
    plain,
)
from schoolmarket.report.templates import TEMPLATES

T = TypeVar("T")
_KINDS = ("line", "bar", "scatter")


def chart(
    data: "pd.Series[Any] | pd.DataFrame",
    title: str,
    x: str = "",
    y: str = "",
    *,
    kind: Literal["line", "bar", "scatter"] = "line",
) -> Figure:
    """Draw a series, or each column of a DataFrame, against its index.

    Args:
        data: The numbers, with their labels in the index.
        title: The figure's title.
        x: The label of the horizontal axis.
        y: The label of the vertical axis.
        kind: How to draw the numbers.

    Returns:
        A Matplotlib figure in the style of the reports.

    Raises:
        InputError: If the data are not numbers, or there is no such kind of chart.

    Example:
        ```python
        sm.chart(pd.Series({"public": 60, "charter": 25}), "Students", y="percent", kind="bar")
        ```
    """
    if as_text(kind, "kind") not in _KINDS:
        raise InputError(f"There is no kind of chart '{kind}'.", suggest(kind, _KINDS))
    try:
        table = pd.DataFrame(data)
    except (TypeError, ValueError):
        remedy = "Give a pandas Series or DataFrame."
        raise InputError(f"{shown(data)} is not a table.", remedy, "data") from None
    figure = Chart()
    if table.empty or table.select_dtypes(["number", "bool"]).shape != table.shape:
        raise InputError("A chart needs columns of numbers.", "Put the labels in the index.")
    axes, count, marks = figure.add_subplot(), table.shape[1], []
    dress(axes, plain(title, 80), plain(x, 80), plain(y))
    is_scale = kind != "bar" and pd.api.types.is_numeric_dtype(table.index)
    places = table.index.to_numpy() if is_scale else np.arange(len(table))
    for number, values in enumerate(table.to_numpy(float, na_value=np.nan).T):
        colour, width = SERIES[number % len(SERIES)], 0.8 / count
        if kind == "bar":
            shift = width * (number - (count - 1) / 2)
            marks.append(axes.bar(places + shift, values, width, color=colour)[0])
            axes.axhline(0, color=GREY, linewidth=0.8)
        else:
            dashes = "" if kind == "scatter" else DASHES[number % len(DASHES)]
            marker = "o" if kind == "scatter" or len(table) < 15 else ""
            marks += axes.plot(places, values, color=colour, ls=dashes, marker=marker, ms=4)
    if not is_scale:
        _name_ticks(axes, [plain(name, 24) for name in table.index])
    elif pd.api.types.is_integer_dtype(table.index):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    if count > 1:
        legend(figure, marks, [str(name) for name in table.columns])
    return figure


def _name_ticks(axes: Axes, names: Sequence[str]) -> None:
    is_crowded = len(names) * max(map(len, names)) > 75
    slant = {"rotation": 30, "ha": "right"} if is_crowded else {}
    axes.set_xticks(range(len(names)), names, **slant)  # type: ignore[arg-type]


class Slider:
    """Shows itself in a notebook or a lesson's page, and needs no running Python."""

    def __init__(self, label: str, figures: dict[str, Figure]) -> None:
        self.label, self.figures = label, figures

    def __repr__(self) -> str:
        return f"A slider over {self.label}: {', '.join(self.figures)}"

    def _repr_html_(self) -> str:
        frames = [
            {"value": value, "alt": alt_text(figure), "image": encoded(figure, 110)}
            for value, figure in self.figures.items()
        ]
        return TEMPLATES.get_template("slider.html").render(label=self.label, frames=frames)


def slider(draw: Callable[[T], Figure], values: Iterable[T], label: str) -> Slider:
    """Draw a figure for each value now, and put them on common axes behind a slider.

    Args:
        draw: A function from one value to a figure.
        values: The slider's positions.
        label: What the values are.

    Returns:
        An object that shows itself in a notebook, and needs no running Python.

    Raises:
        InputError: If there is no value, or `draw` does not return a figure.

    Example:
        ```python
        result = sm.run(years=5)
        sm.slider(result.plot, ["share_public", "share_charter"], "Metric")
        ```
    """
    check_function(draw, "`draw`", "a value")
    label = as_text(label, "label")
    positions = list(values) if isinstance(values, Mapping) else as_list(values, "values")
    figures = {str(value): draw(value) for value in positions}
    if not figures or not all(isinstance(figure, Figure) for figure in figures.values()):
        cause = "A slider needs a value or more, and a figure for each."
        raise InputError(cause, "Let the function return sm.chart(...) or result.plot(...).")
    for same in zip(*(figure.axes for figure in figures.values()), strict=False):
        if same[0].get_label() != "<colorbar>":
            _share_limits(same)
    return Slider(label, figures)


def _share_limits(panels: Sequence[Axes]) -> None:
    for name in ("xlim", "ylim"):
        ends = np.array([getattr(axes, f"get_{name}")() for axes in panels])
        limits = sorted([ends.min(), ends.max()], reverse=bool(ends[0, 0] > ends[0, 1]))
        for axes in panels:
            axes.set(**{name: limits})
