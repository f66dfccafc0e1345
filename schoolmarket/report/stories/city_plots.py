"""The city model's own figures."""

from dataclasses import replace

import numpy as np
import pandas as pd

from schoolmarket.abm.city.results.groups import LEVELS
from schoolmarket.abm.city.results.metrics import NET_BENEFITS
from schoolmarket.errors import InputError
from schoolmarket.report import numbers
from schoolmarket.report.colours import BLUE, ORANGE, PHONE_WIDTH, SERIES, SMALL
from schoolmarket.report.plots import least_span
from schoolmarket.report.reading import Reading
from schoolmarket.report.sketches.kinds import AreaMap, Bars, BarSeries, Sketch
from schoolmarket.report.words import capitalised

SMALL_MAP = (SMALL[0], 4.2)
LARGE_MAP = (PHONE_WIDTH, 4.8)
PER_CHILD = "dollars a child and year"
RACES = {"black": "Black", "hispanic": "Hispanic", "white_other": "White, other"}
POVERTY = {"poor": "poor", "nonpoor": "not poor"}
COSTS = dict(zip(NET_BENEFITS, ("Cost I", "Cost II", "Taxpayers' cost"), strict=True))
GRADES_OF = dict(zip(LEVELS, ("K-6", "7-8", "9-12"), strict=True))
_LEAST_SCHOOLS = 0.05  # openings or closings in an area that are worth a map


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


def _maps(reading: Reading, name: str) -> list[AreaMap]:
    gains = reading.effects("areas", name, "welfare_per_student")
    if gains.empty:
        return []
    paired = name in reading.bases
    of_gains = AreaMap(
        title=f"Families' gain, {reading.last_year}",
        unit=PER_CHILD,
        size=SMALL_MAP,
        outlines=reading.store.outlines,
        values=_without_noise(gains.set_index("area")["mean"], 0.5),
        is_signed=True,
    )
    maps = [of_gains]
    for metric, title in {"charter_openings": "Charter openings", "closings": "Closings"}.items():
        rows = reading.rows("area_differences" if paired else "areas", scenario=name, metric=metric)
        of_schools = replace(
            of_gains,
            title=title,
            unit="extra schools, over all years" if paired else "schools, over all years",
            values=_without_noise(rows.groupby("area")["mean"].sum(), _LEAST_SCHOOLS),
            is_signed=paired,
            signed_ramp="PuOr",
        )
        maps.append(of_schools)
    return maps


def _without_noise(by_area: "pd.Series[float]", least: float) -> dict[object, float]:
    return {area: 0.0 if abs(value) < least else value for area, value in by_area.items()}


def area_maps(reading: Reading, name: str) -> list[Sketch]:
    """Gains in the last year, and openings and closings over all years."""
    if not (maps := _maps(reading, name)):
        raise InputError("The scenarios' areas differ, so there is no map.", "Use one city.")
    return [*maps]


def small_maps(reading: Reading, name: str) -> list[AreaMap]:
    """The same maps, without those that would be blank."""
    return [
        each
        for each in _maps(reading, name)
        if len(each.values) > 1 and any(abs(value) > 0 for value in each.values.values())
    ]


def utilization_map(reading: Reading, name: str) -> AreaMap:
    rows = reading.rows("areas", scenario=name, metric="utilization_public", year=reading.last_year)
    return AreaMap(
        title=f"Public schools' utilization, {reading.last_year}",
        unit="percent of seats (beige: unknown)",
        size=LARGE_MAP,
        outlines=reading.store.outlines,
        values=dict(zip(rows["area"], 100 * rows["mean"], strict=True)),
        is_signed=False,
    )


def group_gains(reading: Reading, name: str) -> pd.DataFrame:
    """Return the gains of the finest groups that the data support, named in `group`."""
    rows = reading.effects("groups", name, "welfare_per_student").dropna(subset="mean")
    for column in ("race", "poverty"):
        rows = rows[(rows[column] == "all") == (column in reading.lacks)]
    return rows.assign(group=[group_name(*each) for each in rows[["race", "poverty"]].to_numpy()])


def group_bars(reading: Reading, name: str) -> Bars:
    """Each group's gain in the last year, with 95% confidence intervals."""
    gains = group_gains(reading, name)
    groups = sorted(set(gains["group"]))
    felt = set(gains["school_level"][gains["mean"].abs() >= 0.5])
    levels = [level for level in LEVELS if level in (felt or set(gains["school_level"]))]
    series = []
    for level, colour in zip(levels, SERIES, strict=False):
        found = gains[gains["school_level"] == level].set_index("group").reindex(groups)
        means = found["mean"].to_numpy().round(2)
        margins = reading.to_margin * found["se"].to_numpy()
        series.append(
            BarSeries(f"Grades {GRADES_OF[level]}", [colour] * len(groups), means, margins)
        )
    size = (PHONE_WIDTH, 1.6 + 0.6 * max(len(groups), 2))
    return change_bars(f"Families' gain in {reading.last_year}", size, groups, series)


def cost_bars(reading: Reading, name: str) -> Bars:
    """The change in welfare beside the change in each measure of cost."""
    mark = "" if reading.shows("cost_per_student") else " (borrowed)"
    labels = {"welfare_per_student": "Families' gain"}
    labels |= {NET_BENEFITS[net]: label + mark for net, label in COSTS.items()}
    means, _, margins = np.array([reading.effect(name, metric) for metric in labels]).T
    series = BarSeries("", [BLUE] + [ORANGE] * len(COSTS), means.round(2), margins)
    title = f"Change in {reading.last_year}"
    return change_bars(title, (PHONE_WIDTH, 2.6), list(labels.values()), [series])


def change_bars(
    title: str,
    size: tuple[float, float],
    rows: list[str],
    series: list[BarSeries],
    unit: str = "dollars",
) -> Bars:
    """Return bars of changes in a metric of this unit."""
    label = PER_CHILD if unit == "dollars" else numbers.UNITS[unit].change_axis
    return Bars(
        title=title, unit=label, size=size, rows=rows, series=series, least_span=least_span(unit)
    )
