"""The city model's own figures."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from schoolmarket.abm.city.results.groups import LEVELS
from schoolmarket.abm.city.results.metrics import NET_BENEFITS
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.errors import InputError
from schoolmarket.report import numbers
from schoolmarket.report.maps import shade
from schoolmarket.report.plots import widen
from schoolmarket.report.reading import Reading
from schoolmarket.report.style import (
    BLUE,
    DIVERGING,
    FAINT,
    GREY,
    ORANGE,
    PHONE_WIDTH,
    SERIES,
    SMALL,
    Chart,
    dress,
    legend,
)
from schoolmarket.report.words import capitalised

RACES = {"black": "Black", "hispanic": "Hispanic", "white_other": "White, other"}
POVERTY = {"poor": "poor", "nonpoor": "not poor"}
COSTS = dict(zip(NET_BENEFITS, ("Cost I", "Cost II", "Taxpayers' cost"), strict=True))
GRADES_OF = dict(zip(LEVELS, ("K-6", "7-8", "9-12"), strict=True))
_LEAST_SCHOOLS = 0.05  # openings or closings in an area that are worth a map


class _Map(NamedTuple):
    values: dict[Any, float]
    title: str
    unit: str
    is_signed: bool
    colours: str
    least: float  # the smallest value that is more than noise


def group_name(race: str, poverty: str) -> str:
    """Return a label such as "Black, poor". Either part may be "all"."""
    parts = filter(None, [RACES.get(race), POVERTY.get(poverty)])
    return capitalised(", ".join(parts)) or "All families"


def families(race: str, poverty: str) -> str:
    """Return the same group as a sentence names it."""
    who = (
        f"{RACES[race].replace('White, ', 'white and ')} families" if race in RACES else "families"
    )
    return f"{who} who are {POVERTY[poverty]}" if poverty in POVERTY else who


def whiskers(reading: Reading) -> str:
    """Explain the thin lines on a chart, if there are any."""
    if reading.settings["replications"] == 1:
        return ""
    return (
        "The thin lines are 95% confidence intervals: how far each mean might move with more "
        "simulated futures. They do not cover errors in the data or the model."
    )


def _maps(reading: Reading, name: str) -> list[_Map]:
    gains = reading.effects("areas", name, "welfare_per_student")
    if gains.empty:
        return []
    paired = name in reading.bases
    title = f"Families' gain, {reading.last_year}"
    values = dict(gains[["area", "mean"]].to_numpy())
    maps = [_Map(values, title, "dollars a child and year", True, DIVERGING, 0.5)]
    for metric, title in {"charter_openings": "Charter openings", "closings": "Closings"}.items():
        rows = reading.rows("area_differences" if paired else "areas", scenario=name, metric=metric)
        totals = rows.groupby("area")["mean"].sum().to_dict()
        unit = "extra schools, over all years" if paired else "schools, over all years"
        maps.append(_Map(totals, title, unit, paired, "PuOr", _LEAST_SCHOOLS))
    return maps


def _draw(axes: Axes, reading: Reading, each: _Map) -> None:
    values = {area: 0.0 if abs(v) < each.least else v for area, v in each.values.items()}
    outlines = reading.store.outlines
    shade(
        axes, outlines, values, each.title, each.unit, signed=each.is_signed, colours=each.colours
    )


def area_maps(reading: Reading, name: str) -> Chart:
    """Gains in the last year, and openings and closings over all years."""
    maps = _maps(reading, name)
    if not maps:
        raise InputError("The scenarios' areas differ, so there is no map.", "Use one city.")
    chart = Chart(10, 4.6)
    for axes, each in zip(chart.subplots(1, len(maps)), maps, strict=True):
        _draw(axes, reading, each)
    return chart


def small_maps(reading: Reading, name: str) -> list[Chart]:
    """The same maps one by one, without those that would be blank."""
    charts = []
    for each in _maps(reading, name):
        if len(each.values) > 1 and any(abs(v) >= each.least for v in each.values.values()):
            charts.append(Chart(SMALL[0], 4.2))
            _draw(charts[-1].subplots(), reading, each)
    return charts


def utilization_map(reading: Reading, name: str) -> Chart:
    rows = reading.rows("areas", scenario=name, metric="utilization_public", year=reading.last_year)
    chart = Chart(PHONE_WIDTH, 4.8)
    percents = dict(zip(rows["area"], 100 * rows["mean"], strict=True))
    title = f"Public schools' utilization, {reading.last_year}"
    unit = "percent of seats (beige: unknown)"
    shade(chart.subplots(), reading.store.outlines, percents, title, unit, signed=False)
    return chart


def group_gains(reading: Reading, name: str) -> pd.DataFrame:
    """Return the gains of the finest groups that the data support, named in `group`."""
    rows = reading.effects("groups", name, "welfare_per_student").dropna(subset="mean")
    for column in ("race", "poverty"):
        rows = rows[(rows[column] == "all") == (column in reading.lacks)]
    return rows.assign(group=[group_name(*each) for each in rows[["race", "poverty"]].to_numpy()])


def group_bars(reading: Reading, name: str) -> Chart:
    """Each group's gain in the last year, with 95% confidence intervals."""
    gains = group_gains(reading, name)
    groups = sorted(set(gains["group"]))
    felt = set(gains["school_level"][gains["mean"].abs() >= 0.5])
    levels = [level for level in LEVELS if level in (felt or set(gains["school_level"]))]
    chart = Chart(PHONE_WIDTH, 1.6 + 0.6 * max(len(groups), 2))
    axes = chart.subplots()
    height = 0.8 / max(len(levels), 1)
    bars = {}
    for place, (level, colour) in enumerate(zip(levels, SERIES, strict=False)):
        found = gains[gains["school_level"] == level].set_index("group").reindex(groups)
        y = np.arange(len(groups)) + height * (place - (len(levels) - 1) / 2)
        margin = _margins(reading.to_margin * found["se"].to_numpy())
        means = found["mean"].round(2)
        bars[f"Grades {GRADES_OF[level]}"] = axes.barh(y, means, height, xerr=margin, color=colour)
    axes.set_yticks(range(len(groups)), groups)
    across(axes, f"Families' gain in {reading.last_year}")
    if bars:
        legend(chart, list(bars.values()), list(bars))
    return chart


def cost_bars(reading: Reading, name: str) -> Chart:
    """The change in welfare beside the change in each measure of cost."""
    mark = "" if reading.shows("cost_per_student") else "\n(borrowed)"
    labels = {"welfare_per_student": "Families' gain"}
    labels |= {NET_BENEFITS[net]: label + mark for net, label in COSTS.items()}
    means, _, margins = np.array([reading.effect(name, metric) for metric in labels]).T
    chart = Chart(PHONE_WIDTH, 2.6)
    axes = chart.subplots()
    colours = [BLUE] + [ORANGE] * len(COSTS)
    axes.barh(list(labels.values()), means.round(2), 0.6, xerr=_margins(margins), color=colours)
    across(axes, f"Change in {reading.last_year}")
    return chart


def _margins(margins: Floats) -> Floats | None:
    """One replication gives none, and must draw no stubs."""
    return None if np.isnan(margins).all() else np.nan_to_num(margins)


def across(axes: Axes, title: str, unit: str = "dollars") -> None:
    """Dress a chart whose bars lie flat, which leaves room for their names on a phone."""
    label = "dollars a child and year" if unit == "dollars" else numbers.UNITS[unit].change_axis
    dress(axes, title, label, "")
    axes.invert_yaxis()
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.grid(axis="y", visible=False)
    axes.grid(axis="x", color=FAINT, linewidth=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    widen(axes, unit, "x")
