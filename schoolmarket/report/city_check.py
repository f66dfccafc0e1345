"""What `city check` says."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import SECTORS
from schoolmarket.calibration.city.calibrate import calibrate
from schoolmarket.calibration.city.data import City
from schoolmarket.calibration.city.data_warnings import data_warnings
from schoolmarket.calibration.city.observed import Observed, observe
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.tables.table import listed
from schoolmarket.report.findings import Findings
from schoolmarket.report.html import page
from schoolmarket.report.maps import shade
from schoolmarket.report.parts import Section
from schoolmarket.report.style import RED, SECTOR_COLOURS, Chart, legend, plain
from schoolmarket.scenarios.products import write_tables

_SHARES = {
    "share_of_students": "Share",
    "share_black": "Black",
    "share_hispanic": "Hispanic",
    "share_white": "White, other",
    "share_poor": "Poor",
}


def city_findings(city: City) -> tuple[Findings, dict[str, list[str]]]:
    """What was found, and lists by heading of what was fitted, assumed and is doubtful."""
    observed, calibration = observe(city), calibrate(city, CityParameters())
    zones, markets = observed.zones, len(observed.markets)
    found = (
        f"{len(observed.schools):,} schools with {observed.students.sum():,.0f} students in "
        f"{observed.year}; {len(zones):,} zones, {zones['area'].nunique():,} areas and "
        f"{markets} market{'s' * (markets > 1)}. The model fits them."
    )
    lead = [found, *filter(None, [city.settings.reconstruction])]
    lists = {
        "Fitted or derived": [f"{name} = {value:g}" for name, value in calibration.fitted.items()],
        "Learnt from its earlier years": list(calibration.learnt),
        "Assumed": list(calibration.notes),
        "Worth a look": [
            *(f"{warning}: {listed(names)}." for warning, names in data_warnings(observed).items()),
            *calibration.warnings,
        ],
    }
    shown = {heading: points for heading, points in lists.items() if points}
    return Findings(city.name, lead, _sectors(observed)), shown


def write_check(city: City, folder: Path) -> None:
    """Fill a result folder with the map and a report."""
    found, lists = city_findings(city)
    chart = city_map(observe(city))
    body = [Section("Map", [chart]), *(Section(name, [points]) for name, points in lists.items())]
    (folder / "map.png").write_bytes(chart.png())
    (folder / "report.html").write_text(page(found, body, ""), encoding="utf-8")
    tables = {"sectors": ("", _by_sector(observe(city)))}
    about = {"city": city.name, "findings": lists}
    write_tables(folder, "check", found.title, found.lead, tables, about, "the city's own data")


def city_map(observed: Observed) -> Chart:
    chart, schools, zones = Chart(8, 8), observed.schools, observed.zones
    axes = chart.subplots()
    poor = (zones["children"] * (1 - zones["nonpoor"])).groupby(zones["area"]).sum()
    shares: dict[Any, float] = (100 * poor / zones.groupby("area")["children"].sum()).to_dict()
    title = plain(observed.city.name)
    shade(
        axes,
        observed.boundaries,
        shares,
        title,
        "children who are poor, percent",
        signed=False,
        lightness=0.5,
    )
    marks = {"zone": axes.scatter(zones["lon"], zones["lat"], 2, "#4B5563", linewidths=0)}
    groups = schools["sector"].where(schools["sector"].isin(SECTOR_COLOURS), "private")
    sizes = 3 + schools["students"] * min(0.2, 8000 / schools["students"].sum())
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


def _sectors(observed: Observed) -> pd.DataFrame:
    rows = _by_sector(observed)
    counts = {
        "Sector": rows["sector"],
        "Schools": rows["count"].map("{:,}".format),
        "Students": rows["students"].map("{:,.0f}".format),
    }
    shares = {heading: rows[name].map("{:.1%}".format) for name, heading in _SHARES.items()}
    return pd.DataFrame(counts | shares)
