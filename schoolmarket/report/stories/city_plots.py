"""The city model's own figures."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from schoolmarket.abm.city.results.groups import LEVELS
from schoolmarket.abm.city.results.metrics import NET_BENEFITS
from schoolmarket.errors import InputError
from schoolmarket.report.maps import shade
from schoolmarket.report.reading import Reading
from schoolmarket.report.style import (
    BLUE,
    GREY,
    ORANGE,
    SERIES,
    Chart,
    dress,
    legend,
    plain,
)

RACES = {"black": "Black", "hispanic": "Hispanic", "white_other": "White, other"}
POVERTY = {"poor": "poor", "nonpoor": "not poor"}
COSTS = dict(zip(NET_BENEFITS, ("Cost I", "Cost II", "Taxpayers' cost"), strict=True))


def area_maps(reading: Reading, name: str) -> Chart:
    """Gains in the last year, and openings and closings over all years."""
    chart, outlines, paired = Chart(10, 4.6), reading.store.outlines, name in reading.bases
    gains = reading.effects("areas", name, "welfare_per_student")
    if gains.empty:
        raise InputError("The scenarios' areas differ, so there is no map.", "Use one city.")
    panels = chart.subplots(1, 3)
    title, unit = f"Families' gain, {reading.last_year}", "dollars a child and year"
    shade(panels[0], outlines, dict(gains[["area", "mean"]].to_numpy()), title, unit, signed=True)
    titles = {"charter_openings": "Charter openings", "closings": "Closings"}
    for axes, (metric, title) in zip(panels[1:], titles.items(), strict=True):
        rows = reading.rows("area_differences" if paired else "areas", scenario=name, metric=metric)
        totals: dict[Any, float] = rows.groupby("area")["mean"].sum().to_dict()
        unit = ("extra " * paired) + "schools, over all years"
        shade(axes, outlines, totals, title, unit, signed=paired, colours="PuOr")
    return chart


def utilization_map(reading: Reading, name: str) -> Chart:
    rows = reading.rows("areas", scenario=name, metric="utilization_public", year=reading.last_year)
    chart, percents = Chart(5, 5), dict(zip(rows["area"], 100 * rows["mean"], strict=True))
    title = f"Public schools' utilization, {reading.last_year}"
    shade(
        chart.subplots(),
        reading.store.outlines,
        percents,
        title,
        "percent of seats (beige: unknown)",
        signed=False,
    )
    return chart


def group_bars(reading: Reading, name: str) -> Chart:
    """Each group's gain in the last year, with 95% confidence intervals."""
    rows = reading.effects("groups", name, "welfare_per_student")
    gains = rows.set_index(["school_level", "race", "poverty"]).sort_index()
    groups = list(itertools.product(RACES, POVERTY))
    chart = Chart(10, 3.6)
    axes, bars = chart.subplots(), {}
    labels = ("Elementary (K-6)", "Middle (7-8)", "High (9-12)")
    for place, (level, label, colour) in enumerate(zip(LEVELS, labels, SERIES, strict=False)):
        found = gains.reindex(pd.Index([(level, *group) for group in groups]))
        if found["mean"].isna().all():
            continue
        x, margin = np.arange(len(groups)) + 0.27 * (place - 1), reading.to_margin * found["se"]
        bars[label] = axes.bar(x, found["mean"].round(4), 0.25, yerr=margin.fillna(0), color=colour)
    axes.set_xticks(range(len(groups)), [f"{RACES[r]},\n{POVERTY[p]}" for r, p in groups])
    axes.axhline(0, color=GREY, linewidth=0.8)
    title = f"Families' gain in {reading.last_year}, against {plain(reading.against(name))}"
    dress(axes, title, "", "dollars a child and year")
    legend(chart, list(bars.values()), list(bars))
    return chart


def cost_bars(reading: Reading, name: str) -> Chart:
    """The change in welfare beside the change in each measure of cost."""
    labels = {"welfare_per_student": "Families' gain"} | {
        NET_BENEFITS[k]: v for k, v in COSTS.items()
    }
    means, _, margins = np.array([reading.effect(name, metric) for metric in labels]).T
    chart = Chart(6.4, 3.0)
    axes = chart.subplots()
    colours = [BLUE] + [ORANGE] * len(COSTS)
    axes.bar(list(labels.values()), means.round(4), 0.6, yerr=np.nan_to_num(margins), color=colours)
    axes.axhline(0, color=GREY, linewidth=0.8)
    title = f"Change in {reading.last_year}, against {plain(reading.against(name), 30)}"
    dress(axes, title, "", "dollars a child and year")
    return chart
