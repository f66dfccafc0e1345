"""`city import --add-to`: a copy of a city, with scores, capacities or the like from tables."""

import dataclasses
import shutil
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from schoolmarket.calibration.city.data import City
from schoolmarket.calibration.city.folder import fill_folder, read_city
from schoolmarket.calibration.folders import whole_folder
from schoolmarket.calibration.importing.attendance_areas import add_areas
from schoolmarket.calibration.importing.grades import COUNTS, by_grade
from schoolmarket.calibration.importing.importer import Request, check_sound
from schoolmarket.calibration.importing.joining import joined
from schoolmarket.calibration.importing.reading import read_files
from schoolmarket.calibration.importing.rosters import Roster
from schoolmarket.calibration.importing.selection import Selection
from schoolmarket.calibration.importing.shares import SHARES, shares_of
from schoolmarket.calibration.importing.years import nearest_year
from schoolmarket.calibration.scratch import rename, scratch_in
from schoolmarket.calibration.tables.table import listed
from schoolmarket.errors import InputError

_PLAIN = ["proficiency", "capacity", "fixed_cost", "tuition", "opened"]
_ADDED = [*_PLAIN, *SHARES]


def add_to_city(paths: Sequence[Path], source: Path, folder: Path, request: Request) -> str:
    """Write `source` again as `folder`, with what the tables add. Returns the note."""
    if request.selection != Selection() or request.year or request.first_year or request.name:
        raise InputError(
            "A city that is added to keeps its schools, its years and its name.",
            "Leave out --state, --county, --city, --bbox, --year, --first-year and --name.",
        )
    if folder.resolve().is_relative_to(source.resolve()):
        remedy = "Give --out a new folder beside it."
        raise InputError("The city itself is never changed.", remedy, str(folder))
    city = read_city(source)
    with whole_folder(folder) as draft:
        files = read_files(paths, None, request.maps, request.spring_years)
        for tracts in files.tracts:
            remedy = "Import the city again, with this among its files."
            raise InputError("Only tables of schools can be added.", remedy, tracts.name)
        schools, changes = city.schools, ["attendance areas."] * bool(request.boundaries)
        if paths:
            schools, more = _with_additions(city, files.rosters, files.notes)
            changes += more
        _copy(source, dataclasses.replace(city, schools=schools), draft)
        check_sound(draft)
        lines = [f"Added to {city.name}:", *(f"- {line}" for line in changes)]
        if paths:
            lines += ["", "Used", *(f"- {line}" for line in files.used)]
            lines += ["", "Dropped and assumed", *(f"- {n}" for n in (*files.notes, *city.notes))]
        lines.append("")
        if request.boundaries:
            lines += add_areas(request.boundaries, request.crs, draft)
        note = "\n".join(lines)
        with (draft / "import-note.txt").open("a", encoding="utf-8", newline="\n") as file:
            file.write(f"\n{note}" if file.tell() else note)
    return note


def _with_additions(
    city: City, rosters: Sequence[Roster], notes: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The city's table of schools, and a line for each field that changed."""
    latest = pd.concat([city.enrollment["year"], city.schools["year"]]).max()
    base = city.settings.year or (0 if pd.isna(latest) else int(latest))
    schools = city.schools.copy()
    years = schools["year"].fillna(base)
    # The row that the model reads for each school.
    is_base = schools.index.isin((years - base - 0.1).abs().groupby(schools["school_id"]).idxmin())
    own = schools.loc[is_base, ["school_id", "name", "lat", "lon"]].reset_index(drop=True)
    own = own.assign(name=own["name"].mask(own["name"] == ""), students=1.0)
    described = [
        dataclasses.replace(
            each, schools=each.schools.filter(["school_id", "nces_id", "name", "lat", "lon"])
        )
        for each in rosters
    ]
    rows = joined([Roster(city.name, city.name, None, own), *described], notes)
    ids = rows[rows["roster"] == 0].set_index("key")["school_id"]
    totals = city.enrollment.fillna({"year": base}).groupby(["school_id", "year"])["students"].sum()
    enrolled = totals.reindex(pd.MultiIndex.from_arrays([schools["school_id"], years])).to_numpy()
    students = schools["other_students"].fillna(0) + enrolled

    added = pd.DataFrame(index=schools.index, columns=_ADDED, dtype=float)
    for number, roster in enumerate(rosters, 1):
        theirs = roster.schools.set_axis(rows["key"][rows["roster"] == number].map(ids))
        theirs = theirs[theirs.index.notna()].reindex(schools["school_id"]).set_axis(schools.index)
        counted = by_grade(theirs)[COUNTS].sum(axis=1)
        remarks: list[str] = []
        values = theirs.reindex(columns=_PLAIN).join(
            shares_of(theirs, counted.where(counted > 0, students), remarks)
        )
        notes += remarks
        is_used = (years == roster.year) & (roster.year is not None)
        dates = {
            each.year
            for each in rosters
            if each.year and each.schools.columns.equals(roster.schools.columns)
        }
        if roster.year is None or roster.year == nearest_year(dates, base or max(dates)):
            is_used |= is_base
            if base and roster.year not in (None, base):
                notes.append(f"{roster.name} is of {roster.year}, and is used for {base}.")
        added = added.fillna(values[is_used].astype(float))

    changes = []
    for field in added.columns[added.notna().any()]:
        is_given = added[field].notna()
        is_replaced = is_given & schools[field].notna() & (schools[field] != added[field])
        schools[field] = added[field].fillna(schools[field])
        changes.append(
            f"{field} for {schools['school_id'][is_given].nunique():,} of {len(own):,} schools, "
            f"in place of another value for {schools['school_id'][is_replaced].nunique():,}."
        )
    if not changes:
        raise InputError(
            "The files give nothing for this city's schools.",
            f"Give their identifiers or names as schools.csv has them, and any of "
            f"{listed(_ADDED, 9)}. --propose shows how the columns are read.",
        )
    return schools, changes


def _copy(source: Path, city: City, draft: Path) -> None:
    """Every file of the folder as it is, but for its table of schools."""
    shutil.copytree(source, draft, dirs_exist_ok=True, copy_function=shutil.copyfile)
    draft.chmod(draft.stat().st_mode | 0o700)
    for entry in draft.iterdir():
        if entry.name.lower() == "schools.csv":
            entry.unlink()
    with scratch_in(draft) as scratch:
        fill_folder(city, scratch)
        rename(scratch / "schools.csv", draft / "schools.csv")
