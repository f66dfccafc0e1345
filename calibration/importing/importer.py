"""`city import`: from files to a city folder with a note of what was used, dropped and assumed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from schoolmarket.calibration import limits
from schoolmarket.calibration.city.data import City, CitySettings
from schoolmarket.calibration.city.folder import fill_folder, read_city
from schoolmarket.calibration.city.places import nearest, sites_of
from schoolmarket.calibration.counting import counted
from schoolmarket.calibration.folders import whole_folder
from schoolmarket.calibration.importing.assembly import Assembled, assemble
from schoolmarket.calibration.importing.attendance_areas import MapFile, add_areas
from schoolmarket.calibration.importing.census import census_zones
from schoolmarket.calibration.importing.column_map import ColumnMap, maps_text
from schoolmarket.calibration.importing.derived_zones import derived_zones
from schoolmarket.calibration.importing.fields import first_given
from schoolmarket.calibration.importing.joining import joined
from schoolmarket.calibration.importing.panel import panel_of
from schoolmarket.calibration.importing.reading import Files, read_files
from schoolmarket.calibration.importing.selection import Selection
from schoolmarket.calibration.importing.timeline import timeline_of
from schoolmarket.errors import InputError

# The Bureau of Labor Statistics' CPI-U, yearly means from 2000.
_PRICES = (
    *(172.2, 177.1, 179.9, 184.0, 188.9, 195.3, 201.6, 207.3, 215.3, 214.5, 218.1, 224.9, 229.6),
    *(233.0, 236.7, 237.0, 240.0, 245.1, 251.1, 255.7, 258.8, 271.0, 292.7, 304.7, 313.7),
)
_WIDEST_MILES = 120  # of one market


@dataclass(frozen=True)
class Request:
    """The options of `sm.import_city`, checked."""

    selection: Selection = field(default_factory=Selection)
    maps: Mapping[str, ColumnMap] = field(default_factory=dict)
    year: int | None = None
    first_year: int | None = None
    name: str | None = None
    spring_years: bool = False
    accept_loss: bool = False
    boundaries: Sequence[MapFile] = ()
    crs: str | None = None  # of a map of boundaries that does not say


def import_city(paths: Sequence[Path], folder: Path, request: Request) -> str:
    """Returns the note."""
    with whole_folder(folder) as draft:
        files = read_files(paths, request.selection.state, request.maps, request.spring_years)
        notes = files.notes
        if not any(roster.has_students for roster in files.rosters):
            raise InputError(
                "None of the files counts students in schools.",
                "Add a file of enrolment, or check the column map with --propose. To add scores "
                "or capacities to a city that you have, use --add-to.",
            )
        rows = joined(files.rosters, notes)
        timeline = timeline_of(files.rosters, rows, request.year, request.first_year, notes)
        panel = panel_of(files.rosters, rows, timeline, notes)
        tables = assemble(panel, request.selection, files.rosters, request.accept_loss, notes)
        zones = _zones(files, tables.schools, request.selection)
        settings = _settings(request.name or folder.resolve().name, timeline.base, notes)
        fill_folder(_city(settings, tables, zones), draft)
        check_sound(draft)
        note = _note(files, tables)
        if request.boundaries:
            note = "\n".join([note, *add_areas(request.boundaries, request.crs, draft)])
        (draft / "import-note.txt").write_text(note, encoding="utf-8", newline="\n")
        (draft / "columns.toml").write_text(maps_text(files.maps), encoding="utf-8", newline="\n")
    return note


def check_sound(draft: Path) -> None:
    try:
        read_city(draft)
    except InputError as error:
        cause = f"The files do not make a sound city. {error}".replace(f"{draft}/", "the new ")
        raise InputError(cause, "Check the column map with --propose.") from None


def _city(settings: CitySettings, tables: Assembled, zones: pd.DataFrame) -> City:
    if tables.schools["year"].nunique() > 1:
        return City(settings, tables.schools, tables.enrollment, zones, prek=tables.prek)
    schools = tables.schools.drop(columns="year")
    return City(settings, schools, tables.enrollment.drop(columns="year"), zones)


def _zones(files: Files, panel: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    notes = files.notes
    year = int(panel["year"].max())
    schools = panel[panel["year"] == year]
    only_near = bool(selection.cities or selection.box)
    zones = None
    if files.tracts:
        zones = census_zones(files.tracts, schools, year, only_near, files.used, notes)
    if zones is None:
        zones = derived_zones(schools)
        notes.append(
            f"The {len(zones):,} zones are derived from the schools: children are assumed to live "
            "around them. Census tracts and tables give better ones."
        )
    miles = np.linalg.norm(np.ptp(sites_of(schools), axis=0))
    if miles > _WIDEST_MILES or len(zones) * len(schools) > limits.MARKET_PAIRS:
        counties = first_given(schools.reindex(columns=["county_fips", "county"]))
        if counties.isna().all() or schools.get("state", counties[:0]).nunique() > 3:
            cause = f"The schools are spread over {miles:,.0f} miles, which is no one city."
            raise InputError(cause, "Choose with --state, --county, --city or --bbox.")
        known = schools[counties.notna()]
        zones["market"] = counties.dropna().to_numpy()[nearest(zones, known)]
        notes.append("The schools are spread widely, so each county is a market of its own.")
    return zones


def _settings(name: str, year: int, notes: list[str]) -> CitySettings:
    level = round(_PRICES[min(max(year - 2000, 0), len(_PRICES) - 1)] / _PRICES[0], 2)
    notes.append(f"price_level is {level}, from national consumer prices (2000 to 2024).")
    return CitySettings(name=name, year=year, price_level=level)


def _note(files: Files, tables: Assembled) -> str:
    years = sorted(tables.schools["year"].unique())
    schools = tables.schools[tables.schools["year"] == years[-1]]
    sectors = ", ".join(
        f"{count:,} {sector.replace('_', ' ')}"
        for sector, count in schools["sector"].value_counts().items()
    )
    lines = [
        f"Imported {schools['students'].sum():,.0f} students in {counted(len(schools), 'school')}:",
        f"{sectors}.",
    ]
    if len(years) > 1:
        lines.append(f"That is the fall of {years[-1]}, the last of {len(years)} from {years[0]}.")
    lines += ["", "Used", *(f"- {line}" for line in files.used), "", "Students"]
    for source, row in tables.account.iterrows():
        lines.append(f"- {source}: {row.sum():,.0f}, of whom")
        lines += [f"    {count:>10,.0f} {fate}" for fate, count in row.items() if round(count)]
    notes = (f"- {note}" for note in dict.fromkeys(files.notes))
    return "\n".join([*lines, "", "Dropped and assumed", *notes, ""])
