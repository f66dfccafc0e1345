"""Sketches as Matplotlib figures, which users can change and save."""

from functools import singledispatch

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from schoolmarket.report.colours import FAINT, GREY
from schoolmarket.report.maps import shade
from schoolmarket.report.sketches.kinds import AreaMap, Bars, Sketch, Trend
from schoolmarket.report.style import Chart, dress, legend, plain


def chart_of(*sketches: Sketch) -> Chart:
    """Return one figure with the sketches side by side."""
    widths, heights = zip(*(sketch.size for sketch in sketches), strict=True)
    chart = Chart(sum(widths), max(heights))
    for place, sketch in enumerate(sketches, 1):
        _draw(sketch, chart.add_subplot(1, len(sketches), place), chart)
    return chart


@singledispatch
def _draw(sketch: Sketch, axes: Axes, chart: Chart) -> None:
    raise TypeError(f"{type(sketch).__name__} has no drawing.")


@_draw.register
def _trend(trend: Trend, axes: Axes, chart: Chart) -> None:
    dress(axes, plain(trend.title, 72), trend.time_label, trend.unit)
    axes.ticklabel_format(axis="y", useOffset=False, style="plain")
    if trend.has_zero_line:
        axes.axhline(0, color=GREY, linewidth=0.8)
    marks = []
    for _, colour, dashes, years, mean, low, high in trend.lines:
        marker = "o" if len(years) == 1 else None
        marks += axes.plot(years, mean, color=colour, ls=dashes, marker=marker)
        if len(years) == 1:
            axes.vlines(years, low, high, color=colour, alpha=0.3, linewidth=6)
        axes.fill_between(years, low, high, color=colour, alpha=0.15, linewidth=0)
    axes.set_xlim(trend.time_limits, auto=None)
    axes.set_ylim(trend.limits, auto=None)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if trend.is_count and trend.limits.high - trend.limits.low >= 1:
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    if trend.has_legend:
        legend(chart, marks, [line.name for line in trend.lines])


@_draw.register
def _bars(bars: Bars, axes: Axes, chart: Chart) -> None:
    marks = {}
    for number, series in enumerate(bars.series):
        whiskers = series.whiskers if series.whiskers.any() else None
        places = bars.places(number)
        mark = axes.barh(places, series.values, bars.thickness, xerr=whiskers, color=series.colours)
        if bars.has_labels:
            axes.bar_label(mark, fmt=lambda value: f"{round(value):+,}", padding=2, fontsize=8)
        if series.name:
            marks[series.name] = mark
    dress(axes, plain(bars.title), bars.unit, "")
    axes.set_yticks(range(len(bars.rows)), [plain(name) for name in bars.rows])
    axes.invert_yaxis()
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.grid(axis="y", visible=False)
    axes.grid(axis="x", color=FAINT, linewidth=0.8)
    axes.set_xlim(bars.limits, auto=None)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    if marks:
        legend(chart, list(marks.values()), list(marks))


@_draw.register
def _map(area_map: AreaMap, axes: Axes, chart: Chart) -> None:
    shade(axes, area_map)
