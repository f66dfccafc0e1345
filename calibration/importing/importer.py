"""`city import`: from files to a city folder with a note of what was used, dropped and assumed."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from schoolmarket.calibration import limits
from schoolmarket.calibration.city.data import City, CitySettings
from schoolmarket.calibration.city.folder import fill_folder, read_city
from schoolmarket.calibration.city.places import nearest, sites_of
from schoolmarket.calibration.folders import whole_folder
from schoolmarket.calibration.importing.assembly import assemble
from schoolmarket.calibration.importing.census import census_zones, read_tracts
from schoolmarket.calibration.importing.column_map import ColumnMap, maps_text, propose
from schoolmarket.calibration.importing.derived_zones import derived_zones
from schoolmarket.calibration.importing.joining import joined
from schoolmarket.calibration.importing.nces import recognise
from schoolmarket.calibration.importing.rosters import Roster, read_roster
from schoolmarket.calibration.importing.selection import Selection
from schoolmarket.calibration.importing.sources import open_sources
from schoolmarket.errors import InputError, suggest

# The Bureau of Labor Statistics' CPI-U, yearly means from 2000.
_PRICES = (
    *(172.2, 177.1, 179.9, 184.0, 188.9, 195.3, 201.6, 207.3, 215.3, 214.5, 218.1, 224.9, 229.6),
    *(233.0, 236.7, 237.0, 240.0, 245.1, 251.1, 255.7, 258.8, 271.0, 292.7, 304.7, 313.7),
)
_WIDEST_MILES = 120  # of one market


@dataclass
class Files:
    """What the inputs hold."""

    rosters: list[Roster] = field(default_factory=list)
    tracts: list[pd.DataFrame] = field(default_factory=list)
    maps: dict[str, ColumnMap] = field(default_factory=dict)
    used: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def proposed_maps(paths: Sequence[Path], state: str | None, year: int | None) -> str:
    sources = [source for path in paths for source in open_sources(path, state)]
    found = [recognise(source, year) for source in sources if read_tracts(source) is None]
    return maps_text({each.table.name: each.columns or propose(each.table) for each in found})


def import_city(
    paths: Sequence[Path],
    folder: Path,
    selection: Selection,
    maps: Mapping[str, ColumnMap],
    year: int | None,
    name: str | None,
) -> str:
    """Returns the note."""
    with whole_folder(folder) as draft:
        files = _read(paths, selection.state, maps, year)
        notes = files.notes
        schools = joined(files.rosters, notes)
        chosen = selection.keeps(schools, notes)
        schools, enrollment, account = assemble(
            schools, chosen, selection.is_local, files.rosters, notes
        )
        zones = _zones(files.tracts, schools, selection, notes)
        settings = _settings(name or folder.resolve().name, year, files.rosters, account, notes)
        fill_folder(City(settings, schools, enrollment, zones), draft)
        try:
            read_city(draft)
        except InputError as error:
            cause = f"The files do not make a sound city. {error}".replace(f"{draft}/", "the new ")
            raise InputError(cause, "Check the column map with --propose.") from None
        note = _note(files, schools, account)
        (draft / "import-note.txt").write_text(note, encoding="utf-8")
        (draft / "columns.toml").write_text(maps_text(files.maps), encoding="utf-8")
    return note


def _read(
    paths: Sequence[Path], state: str | None, maps: Mapping[str, ColumnMap], year: int | None
) -> Files:
    files = Files()
    for source in (source for path in paths for source in open_sources(path, state)):
        if census := read_tracts(source):
            kind, tracts, table = census
            files.tracts.append(tracts)
            files.used.append(f"{source.name}: {kind}, for {', '.join(tracts.columns)}.")
        else:
            kind, table, columns, own_year = recognise(source, year)
            if table.name in files.maps:
                raise InputError(
                    "Two inputs have this name.", "Rename or leave out one.", table.name
                )
            columns = files.maps[table.name] = maps.get(table.name) or columns or propose(table)
            files.rosters.append(read_roster(table, columns, own_year, year))
            fields = ", ".join(name for name in columns.columns if not name.startswith("grade_"))
            grades = ", and each grade" * any(name.startswith("grade_") for name in columns.columns)
            files.used.append(f"{table.name}: {kind}, for {fields}{grades}.")
            if kind == "table" and len(columns.sectors) > 1:
                meanings = ", ".join(
                    f"'{value}' as {sector}" for value, sector in columns.sectors.items()
                )
                table.note(f"read {meanings}.")
        files.notes += table.notes
    for unknown in maps.keys() - files.maps.keys():
        raise InputError(
            f"The column map is for '{unknown}', which is no input.", suggest(unknown, files.maps)
        )
    if not any(roster.has_students for roster in files.rosters):
        remedy = "Add a file of enrolment, or check the column map with --propose."
        raise InputError("None of the files counts students in schools.", remedy)
    return files


def _zones(
    tracts: list[pd.DataFrame], schools: pd.DataFrame, selection: Selection, notes: list[str]
) -> pd.DataFrame:
    only_near = bool(selection.cities or selection.box)
    zones = census_zones(tracts, schools, only_near, notes) if tracts else None
    if zones is None:
        zones = derived_zones(schools)
        notes.append(
            f"The {len(zones):,} zones are derived from the schools: children are assumed to live "
            "around them. Census tracts and tables give better ones."
        )
    miles = np.linalg.norm(np.ptp(sites_of(schools), axis=0))
    if miles > _WIDEST_MILES or len(zones) * len(schools) > limits.MARKET_PAIRS:
        counties = (
            schools.reindex(columns=["county_fips", "county"])
            .astype(object)
            .bfill(axis=1)
            .iloc[:, 0]
        )
        if counties.isna().all() or schools.get("state", counties[:0]).nunique() > 3:
            cause = f"The schools are spread over {miles:,.0f} miles, which is no one city."
            raise InputError(cause, "Choose with --state, --county, --city or --bbox.")
        known = schools[counties.notna()]
        zones["market"] = counties.dropna().to_numpy()[nearest(zones, known)]
        notes.append("The schools are spread widely, so each county is a market of its own.")
    return zones


def _settings(
    name: str, year: int | None, rosters: Sequence[Roster], account: pd.DataFrame, notes: list[str]
) -> CitySettings:
    """The base year is that of the source with the most students."""
    years = {roster.name: roster.year for roster in rosters if roster.year and roster.has_students}
    by_size = account["imported"].sort_values(ascending=False).index
    if year is None:
        year = next((years[source] for source in by_size if source in years), None)
        source = "the files' year, read as a fall" if year else "this year, as no file says"
        year = year or datetime.date.today().year
        notes.append(f"The base year is {year}: {source}. --year sets another.")
    notes += [
        f"{source} is of {own}, and is used for {year}."
        for source, own in years.items()
        if own != year
    ]
    level = round(_PRICES[min(max(year - 2000, 0), len(_PRICES) - 1)] / _PRICES[0], 2)
    notes.append(f"price_level is {level}, from national consumer prices (2000 to 2024).")
    return CitySettings(name=name, year=year, price_level=level)


def _note(files: Files, schools: pd.DataFrame, account: pd.DataFrame) -> str:
    sectors = ", ".join(
        f"{count:,} {sector}" for sector, count in schools["sector"].value_counts().items()
    )
    lines = [
        f"Imported {schools['students'].sum():,.0f} students in {len(schools):,} schools:",
        f"{sectors}.",
    ]
    lines += ["", "Used", *(f"- {line}" for line in files.used), "", "Students"]
    for source, row in account.iterrows():
        lines.append(f"- {source}: {row['total']:,.0f}, of whom")
        lines += [
            f"    {count:>10,.0f} {fate}"
            for fate, count in row.drop("total").items()
            if round(count)
        ]
    return "\n".join(
        [*lines, "", "Dropped and assumed", *(f"- {note}" for note in files.notes), ""]
    )
