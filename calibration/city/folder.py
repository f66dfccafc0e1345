"""Reading and writing the city folder."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from schoolmarket.agents.vocabulary import FOCUSES, GRADES, SECTORS
from schoolmarket.calibration import limits
from schoolmarket.calibration.city import checks
from schoolmarket.calibration.city.boundaries import feature_collection, read_boundaries
from schoolmarket.calibration.city.data import (
    COLUMNS,
    EARLY_YEARS,
    FORMAT,
    SHARES,
    TEXT_COLUMNS,
    City,
    CitySettings,
)
from schoolmarket.calibration.city.early_years import read_early_years
from schoolmarket.calibration.city.zoning import live_attend
from schoolmarket.calibration.city.zoning.areas import FILE, areas_text, read_areas
from schoolmarket.calibration.files import read_toml
from schoolmarket.calibration.folders import whole_folder
from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.table import Table, listed
from schoolmarket.calibration.tables.writing import write_csv
from schoolmarket.errors import InputError, raise_all

NEEDED = ("schools", "enrollment", "zones")
_SUFFIXES = (".csv", ".tsv", ".xlsx", ".txt")
_RANGES = {
    **dict.fromkeys((*SHARES, "charter_share"), (0.0, 1.0)),
    "lat": (-180.0, 180.0),  # wide, so that swapped columns get their own message
    "lon": (-180.0, 180.0),
    "proficiency": (0.0, 100.0),
    "factor": (0.001, 100.0),
    "median_income": (1.0, 1e9),
    "fixed_cost": (-1e12, 1e12),
}


def read_city(folder: Path) -> City:
    """Raises one `InputError` with all the problems found."""
    paths = find_files(folder)
    settings = CitySettings()
    if path := paths.get("city"):
        settings = CitySettings.parse(read_toml(path), str(path))
    settings = settings.model_copy(update={"name": settings.name or folder.resolve().name})
    tables = {
        name: Table.read(paths[name], required + optional)
        for name, (required, optional) in COLUMNS.items()
        if name in paths and name not in EARLY_YEARS
    }
    frames = {name: _frame(name, table) for name, table in tables.items()}
    for check in (checks.each_table, checks.across_tables):
        raise_all([error for table in tables.values() for error in table.errors])
        check(tables, frames, settings)
    raise_all([error for table in tables.values() for error in table.errors])

    enrollment = frames["enrollment"]
    unmodelled = enrollment["grade"].isna()
    if unmodelled.any():
        count = enrollment.loc[unmodelled, "students"].sum()
        tables["enrollment"].note(f"left out {count:,.0f} pre-K, ungraded or adult students.")
        frames["enrollment"] = enrollment[~unmodelled]
    notes = [note for table in tables.values() for note in table.notes]
    frames |= read_early_years(paths, frames["schools"], frames["zones"], notes)
    areas = read_areas(paths["boundaries"], notes) if "boundaries" in paths else ()
    if path := paths.get(live_attend.NAME):
        known = (set(frames["schools"]["school_id"]), set(frames["zones"]["zone_id"]))
        frames[live_attend.NAME] = live_attend.read_live_attend(path, *known, notes)
    _check_districts(frames, notes)
    return City(
        settings,
        **frames,
        boundaries=read_boundaries(paths["areas"]) if "areas" in paths else {},
        notes=tuple(notes),
        attendance_areas=areas,
    )


def _check_districts(frames: dict[str, pd.DataFrame], notes: list[str]) -> None:
    """A folder may have had a `district` in zones.csv before it was read, so this only notes."""
    zones = frames["zones"]
    is_unknown = ~zones["district"].isin([*frames["schools"]["district"], ""])
    if is_unknown.any():
        names = listed(sorted(set(zones["district"][is_unknown])))
        notes.append(
            f"zones.csv names districts that no school has, which count as blank: {names}."
        )
        zones.loc[is_unknown, "district"] = ""


def find_files(folder: Path) -> dict[str, Path]:
    try:
        present = sorted(folder.iterdir())
    except OSError as error:
        cause = f"It cannot be read as a folder ({error.strerror})."
        raise InputError(cause, "Give the folder that holds schools.csv.", str(folder)) from None
    wanted = dict.fromkeys([*COLUMNS, live_attend.NAME], _SUFFIXES) | {"city": (".toml",)}
    wanted |= dict.fromkeys(("areas", "boundaries"), (".geojson",))
    paths, errors = {}, []
    for name, suffixes in wanted.items():
        found = [p for p in present if p.name.lower() in [name + end for end in suffixes]]
        if found:
            # A workbook beside its own CSV export is common, and the CSV is the documented one.
            paths[name] = min(found, key=lambda path: suffixes.index(path.suffix.lower()))
        elif name in NEEDED:
            remedy = (
                f"Add it, with the columns {', '.join(COLUMNS[name][0])}. "
                "`schoolmarket city export dc2007 DIR` writes an example."
            )
            errors.append(InputError("The file is missing.", remedy, str(folder / f"{name}.csv")))
    raise_all(errors)
    return paths


def _frame(name: str, table: Table) -> pd.DataFrame:
    required, optional = COLUMNS[name]
    table.require(required)
    unknown = [h for h in table.headings if h and cells.key(h) not in required + optional]
    if unknown:
        table.note(f"ignored the unknown column {listed(unknown, 20)}.")
    if not len(table) and name in NEEDED:
        table.errors.append(InputError("It has no rows of data.", "Add them.", table.name))
    return pd.DataFrame(
        {column: _column(table, column, column in required) for column in required + optional}
    )


def _column(table: Table, column: str, required: bool) -> Sequence[Any]:
    if column in ("sector", "focus"):
        words = table.words(column, SECTORS if column == "sector" else FOCUSES, required=required)
        return [word or "" for word in words]
    if column == "planned_span":
        return [str(span or "") for span in table.values(column, cells.span)]
    if column in TEXT_COLUMNS:
        return [text or "" for text in table.values(column, str, required=required)]
    readers = {"year": cells.year, "opened": cells.year, "grade": cells.grade}
    if read := (readers | {"multi_campus": cells.flag}).get(column):
        values = table.values(column, read, required=required)
        return [math.nan if value is None else float(value) for value in values]
    if column == "students" and "grade" in table:
        return table.counts(column, limits.STUDENTS, required=required)
    return table.numbers(column, *_RANGES.get(column, (0.0, 1e12)), required=required)


def write_city(city: City, folder: Path) -> None:
    """Write a new folder that `read_city` reads back as the same city."""
    with whole_folder(folder) as draft:
        fill_folder(city, draft)


def fill_folder(city: City, folder: Path) -> None:
    settings = {"format": FORMAT} | city.settings.model_dump(exclude_defaults=True)
    (folder / "city.toml").write_text(tomli_w.dumps(settings), encoding="utf-8", newline="\n")
    for name, table in city.tables.items():
        if len(table):
            write_csv(_as_written(table), folder / f"{name}.csv")
    if city.boundaries:
        collection = feature_collection(city.boundaries)
        (folder / "areas.geojson").write_text(
            json.dumps(collection), encoding="utf-8", newline="\n"
        )
    if city.attendance_areas:
        (folder / FILE).write_text(
            areas_text(city.attendance_areas), encoding="utf-8", newline="\n"
        )
    if len(city.live_attend):
        by_grade = city.live_attend.replace({"grade": {-1: math.nan}})
        write_csv(_as_written(by_grade), folder / f"{live_attend.NAME}.csv")


def _as_written(table: pd.DataFrame) -> pd.DataFrame:
    used = table.loc[:, (table.notna() & (table != "")).any()].copy()
    for column in used.select_dtypes("number"):
        if column == "grade":
            used[column] = used[column].map(dict(enumerate(GRADES)))
        elif (used[column].dropna() % 1 == 0).all():
            used[column] = used[column].astype("Int64")
    return used
