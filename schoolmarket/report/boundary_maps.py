"""Maps of a city's attendance areas and district lines, for `city check`."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from shapely.geometry import mapping

from schoolmarket.abm.city.zoning.lines import Boundaries
from schoolmarket.agents.vocabulary import GRADES
from schoolmarket.calibration.city.boundaries import drawn_boundaries
from schoolmarket.calibration.city.districts import districts_of
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.zoning.drawing import mapped_grades
from schoolmarket.calibration.city.zoning.overlay import drawn_areas, public_grades
from schoolmarket.report.maps import draw_areas
from schoolmarket.report.style import BLUE, GREY, ORANGE, PHONE_WIDTH, RED, Chart, legend, plain


def boundary_maps(observed: Observed) -> list[Chart]:
    """Return a map for each level of school that has areas, and one of any district lines."""
    charts = []
    if observed.city.attendance_areas:
        boundaries = drawn_areas(observed)
        charts += [_areas(observed, boundaries, grade) for grade in mapped_grades(boundaries)]
    if (observed.zones["district"] != "").any():
        charts.append(_districts(observed))
    return charts


def _new_map(title: str) -> tuple[Chart, Axes]:
    chart = Chart(PHONE_WIDTH, 5.2)
    axes = chart.subplots()
    axes.set_title(title, fontsize=11, fontweight="bold")
    return chart, axes


def _areas(observed: Observed, boundaries: Boundaries, grade: int) -> Chart:
    chart, axes = _new_map(f"Attendance areas in grade {GRADES[grade]}")
    taught = public_grades(observed)
    areas = {
        area.school_id: mapping(area.shape) for area in boundaries.areas if grade in area.grades
    }
    draw_areas(axes, areas).set_edgecolor(GREY)
    schools = observed.schools[observed.schools["school_id"].isin(areas)]
    size = 4 if len(schools) > 50 else 18
    marks = {
        "school": axes.scatter(schools["lon"], schools["lat"], size, BLUE, linewidths=0, zorder=2)
    }
    if lost := {name: each for name, each in areas.items() if grade not in taught.get(name, ())}:
        draw_areas(axes, lost).set(facecolor=ORANGE, edgecolor=GREY)
        marks["area without its school"] = axes.scatter([], [], 40, ORANGE, marker="s")
    zoned = boundaries.zone[boundaries.grade == grade]
    gaps = observed.zones.iloc[np.setdiff1d(np.flatnonzero(observed.zones["children"]), zoned)]
    if len(gaps):
        marks["zone in no area"] = axes.scatter(gaps["lon"], gaps["lat"], 14, RED, marker="x")
    legend(chart, list(marks.values()), list(marks))
    return chart


def _districts(observed: Observed) -> Chart:
    chart, axes = _new_map("Districts, as the ground nearest their zones")
    districts = districts_of(observed)
    zones = observed.zones.assign(area=np.array(districts.names)[districts.of_zone])
    outlines = drawn_boundaries(zones)
    fills = colormaps["Pastel1"](np.arange(len(outlines)) % 9)
    draw_areas(axes, outlines).set(facecolor=fills, edgecolor=GREY)
    for name, homes in zones.groupby("area"):
        axes.text(
            homes["lon"].median(), homes["lat"].median(), plain(name, 16), ha="center", size=7
        )
    return chart
