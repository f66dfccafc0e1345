"""A series' past, forecast, range and seats, as a few hundred bytes of SVG.

A city has hundreds of them, which as Matplotlib figures would take a minute and many megabytes.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from markupsafe import Markup
from matplotlib.ticker import MaxNLocator

from schoolmarket.report.stories.forecast_outlook import Series
from schoolmarket.report.style import BLUE, INK, RED, Chart, dress, legend, plain

_LETTER = 6.5  # the width of a digit in the labels
_TOP = 8
_BOTTOM = 20
_RIGHT = 16


class Size(NamedTuple):
    """A chart's units are about pixels on a phone, so that its labels can be read there."""

    width: int
    height: int
    ticks: int  # the most gaps between its grid lines
    from_zero: bool


SMALL = Size(240, 120, 3, from_zero=True)
TINY = Size(170, 105, 4, from_zero=False)
LARGE = Size(400, 210, 5, from_zero=False)


def svg(series: Series, years: range, base_year: int, size: Size, label: str) -> Markup:
    """Draw a series over `years`. `label` says in words what it shows."""
    ticks = _ticks(series, size)
    left = _LETTER * len(f"{ticks[-1]:,}") + 8
    right = size.width - _RIGHT
    bottom = size.height - _BOTTOM

    def x(year: int) -> str:
        return f"{left + (right - left) * (year - years[0]) / (years[-1] - years[0]):.0f}"

    def y(students: float) -> str:
        return f"{bottom - (bottom - _TOP) * (students - ticks[0]) / (ticks[-1] - ticks[0]):.1f}"

    def line(values: Mapping[int, int]) -> str:
        # A run of one year is a line of no length, which a round cap makes a dot.
        runs = (" ".join(f"{x(year)} {y(values[year])}" for year in run) for run in _runs(values))
        return "".join(f"M{points}h0" for points in runs)

    band = ""
    for run in _runs(series.students):
        upper = [f"{x(year)} {y(series.high[year])}" for year in run]
        lower = [f"{x(year)} {y(series.low[year])}" for year in reversed(run)]
        band += f"M{' '.join(upper + lower)}z"
    paths = {
        "grid": "".join(f"M{left:.0f} {y(tick)}H{right}" for tick in ticks),
        "range": band,
        "seats": line(series.seats),
        "ahead": line(series.students),
        "past": line(series.past),
        "counts": "".join(f"M{x(year)} {y(count)}h0" for year, count in series.past.items()),
    }
    marks = [f'<path class="{name}" d="{path}"/>' for name, path in paths.items() if path]
    marks += [f'<text class="y" x="{left - 5:.0f}" y="{y(t)}">{t:,}</text>' for t in ticks]
    for year in _labelled_years(years, base_year, right - left):
        marks.append(f'<text x="{x(year)}" y="{size.height - 4}">{year}</text>')
    opening = Markup('<svg class="series" viewBox="0 0 {} {}" role="img" aria-label="{}">')
    return opening.format(size.width, size.height, label) + Markup("".join(marks) + "</svg>")


def figure(series: Series, title: str) -> Chart:
    """Draw the same with Matplotlib, for `Result.plot`."""
    chart = Chart()
    axes = chart.subplots()
    ahead = range(min(series.students), max(series.students) + 1)
    low, high = (_with_gaps(end, ahead) for end in (series.low, series.high))
    marks: dict[str, object] = {}
    if series.past:
        past = range(min(series.past), max(series.past) + 1)
        counts = _with_gaps(series.past, past)
        marks["Counted"] = axes.plot(past, counts, "o-", color=INK, ms=4, zorder=3)[0]
    marks["Forecast"] = axes.plot(ahead, _with_gaps(series.students, ahead), color=BLUE)[0]
    marks["90% range"] = axes.fill_between(ahead, low, high, color=BLUE, alpha=0.2, linewidth=0)
    if series.seats:
        marks["Seats"] = axes.plot(ahead, _with_gaps(series.seats, ahead), "--", color=RED)[0]
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    dress(axes, plain(title), "fall", "students")
    legend(chart, list(marks.values()), list(marks))
    return chart


def _with_gaps(values: Mapping[int, int], years: range) -> list[float]:
    return [values.get(year, float("nan")) for year in years]


def _ticks(series: Series, size: Size) -> list[int]:
    values = [*series.past.values(), *series.low.values(), *series.high.values()]
    values += series.seats.values()
    highest = max(values)
    # Without a margin, a change of a few students would fill the chart.
    lowest = 0 if size.from_zero else min(*values, 0.9 * highest)
    locator = MaxNLocator(size.ticks, steps=[1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10], integer=True)
    return [round(tick) for tick in locator.tick_values(lowest, max(highest, size.ticks))]


def _runs(values: Mapping[int, int]) -> Iterator[list[int]]:
    """Yield each run of years without a gap."""
    run: list[int] = []
    for year in sorted(values):
        if run and year > run[-1] + 1:
            yield run
            run = []
        run.append(year)
    if run:
        yield run


def _labelled_years(years: range, base_year: int, width: float) -> list[int]:
    """The two ends, and the base year where it does not run into them."""
    nearest = min(base_year - years[0], years[-1] - base_year)
    has_room = width * nearest / (years[-1] - years[0]) > 5.2 * _LETTER
    return [years[0], base_year, years[-1]] if has_room else [years[0], years[-1]]
