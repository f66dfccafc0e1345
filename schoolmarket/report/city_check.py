"""What `city check` says."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import SECTORS
from schoolmarket.calibration.city.calibrate import calibrate
from schoolmarket.calibration.city.data import City
from schoolmarket.calibration.city.data_warnings import data_warnings
from schoolmarket.calibration.city.observed import TUITION, Observed, observe
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.provenance import described
from schoolmarket.calibration.city.zoning.doubts import boundary_doubts
from schoolmarket.calibration.tables.table import listed
from schoolmarket.report import cautions
from schoolmarket.report.basis import basis_of
from schoolmarket.report.boundary_maps import boundary_maps
from schoolmarket.report.findings import Findings
from schoolmarket.report.fitted_words import in_sentences
from schoolmarket.report.html import page
from schoolmarket.report.maps import draw_areas, shade
from schoolmarket.report.parts import Section
from schoolmarket.report.sketches.kinds import AreaMap
from schoolmarket.report.style import PHONE_WIDTH, RED, SECTOR_COLOURS, Chart, legend, plain
from schoolmarket.report.words import counted
from schoolmarket.scenarios.figure_inputs import lacking, supported
from schoolmarket.scenarios.products import write_tables

_SHARES = {
    "share_of_students": "Share",
    "share_black": "Black",
    "share_hispanic": "Hispanic",
    "share_white": "White, other",
    "share_poor": "Poor",
}
_MAP_SIZE = (PHONE_WIDTH, 5.6)


def city_findings(city: City) -> tuple[Findings, dict[str, list[str]]]:
    """What was found, and lists by heading of what was fitted, assumed and is doubtful."""
    observed, calibration = observe(city), calibrate(city, CityParameters())
    about = _about(city)
    zones = observed.zones
    found = (
        f"{counted(len(observed.schools), 'school')} with "
        f"{counted(observed.students.sum(), 'student')} in {observed.year}; "
        f"{counted(len(zones), 'zone')}, {counted(zones['area'].nunique(), 'area')} and "
        f"{counted(len(observed.markets), 'market')}. The model fits them."
    )
    lead = [found, *filter(None, [city.settings.reconstruction])]
    sectors = {"private" if each in TUITION else each for each in observed.schools["sector"]}
    absent = tuple(each for each in ("charter", "private") if each not in sectors)
    of_areas = boundary_doubts(observed)  # a run names only the first few schools of each
    lists = {
        "Fitted or derived": in_sentences(calibration.fitted, absent),
        "Learnt from its earlier years": list(calibration.learnt),
        "Assumed": list(calibration.notes),
        "Worth a look": [
            *(f"{warning}: {listed(names)}." for warning, names in data_warnings(observed).items()),
            *(f"{doubt}: {listed(names, 100)}." for doubt, names in of_areas.items()),
            *(each for each in calibration.warnings if not each.startswith((*of_areas,))),
        ],
    }
    shown = {heading: points for heading, points in lists.items() if points}
    doubts = list(cautions.of_place(about))
    table = _sectors(observed, lacking([about]))
    return Findings(
        cautions.flagged(city.name, doubts), lead, table, basis_of([about]), doubts
    ), shown


def _about(city: City) -> dict[str, Any]:
    """Return what run.json says of the city's inputs."""
    parameters = CityParameters()
    fitted = calibrate(city, parameters).fitted
    data = {"name": city.name, "reconstruction": city.settings.reconstruction}
    return {"data": data, "fitted": fitted, **described(city, parameters)}


def write_check(city: City, folder: Path) -> None:
    """Fill a result folder with the map and a report."""
    found, lists = city_findings(city)
    about = {"city": city.name, "findings": lists, **_about(city)}
    chart = city_map(observe(city), has_poverty="poverty" not in lacking([about]))
    body = [Section("Map", [chart]), *(Section(name, [points]) for name, points in lists.items())]
    if maps := boundary_maps(observe(city)):
        body.insert(1, Section("Boundaries", [*maps]))
    (folder / "map.png").write_bytes(chart.png())
    (folder / "report.html").write_text(page(found, body, ""), encoding="utf-8", newline="\n")
    tables = {"sectors": ("", _by_sector(observe(city)))}
    write_tables(folder, "check", found.title, found.lead, tables, about, "the city's own data")


def city_map(observed: Observed, *, has_poverty: bool) -> Chart:
    chart, schools, zones = Chart(*_MAP_SIZE), observed.schools, observed.zones
    axes = chart.subplots()
    poor = (zones["children"] * (1 - zones["nonpoor"])).groupby(zones["area"]).sum()
    shares: dict[Any, float] = (100 * poor / zones.groupby("area")["children"].sum()).to_dict()
    title = plain(observed.city.name, 44)
    if has_poverty:
        unit = "children who are poor, percent"
        poverty = AreaMap(
            title=title,
            unit=unit,
            size=_MAP_SIZE,
            outlines=observed.boundaries,
            values=shares,
            is_signed=False,
        )
        shade(axes, poverty, lightness=0.5)
    else:
        draw_areas(axes, observed.boundaries)
        axes.set_title(title, fontsize=11, fontweight="bold")
    marks = {"zone": axes.scatter(zones["lon"], zones["lat"], 2, "#4B5563", linewidths=0)}
    groups = schools["sector"].where(schools["sector"].isin(SECTOR_COLOURS), "private")
    sizes = 3 + schools["students"] * min(0.1, 3000 / schools["students"].sum())
    for name, rows in schools.groupby(groups):
        style: dict[str, Any] = {
            "c": SECTOR_COLOURS[str(name)],
            "edgecolors": "white",
            "linewidths": 0.4,
        }
        marks[str(name)] = axes.scatter(rows["lon"], rows["lat"], sizes[rows.index], **style)
    doubtful = {
        name
        for warning, names in data_warnings(observed).items()
        if warning[0] != "Z"
        for name in names
    }
    if len(flagged := schools[schools["school_id"].isin(doubtful)]):
        ring: dict[str, Any] = {"facecolors": "none", "edgecolors": RED, "linewidths": 1.0}
        marks["worth a look"] = axes.scatter(
            flagged["lon"], flagged["lat"], sizes[flagged.index] + 50, **ring
        )
    legend(chart, list(marks.values()), list(marks))
    return chart


def _by_sector(observed: Observed) -> pd.DataFrame:
    rows = []
    for sector in SECTORS:
        schools = observed.schools[observed.schools["sector"] == sector]
        if students := schools["students"].sum():
            mix = schools[["white", "hispanic", "nonpoor"]]
            white, hispanic, nonpoor = np.average(mix, axis=0, weights=schools["students"])
            shares = (students / observed.students.sum(), 1 - white - hispanic, hispanic, white)
            rows.append((sector, len(schools), students, *shares, 1 - nonpoor))
    return pd.DataFrame(rows, columns=["sector", "count", "students", *_SHARES])


def _sectors(observed: Observed, lacks: set[str]) -> pd.DataFrame:
    rows = supported(_by_sector(observed), lacks)
    counts = {
        "Sector": rows["sector"].str.replace("_", " "),
        "Schools": rows["count"].map("{:,}".format),
        "Students": rows["students"].map("{:,.0f}".format),
    }
    shares = {
        heading: rows[name].map("{:.1%}".format)
        for name, heading in _SHARES.items()
        if name in rows
    }
    return pd.DataFrame(counts | shares)
