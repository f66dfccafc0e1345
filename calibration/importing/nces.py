"""The National Center for Education Statistics' files, each shaped as a plain table."""

import re
from collections import defaultdict
from typing import NamedTuple

from schoolmarket.calibration.importing import headings
from schoolmarket.calibration.importing.column_map import ColumnMap
from schoolmarket.calibration.importing.sources import Source
from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.grid import Grid, Row
from schoolmarket.calibration.tables.table import TITLE_ROWS, Table
from schoolmarket.errors import InputError

_ELSI = re.compile(r"(.*?)\s*\[(Public School|Private School|District|State|County)\]\s*(.*)")
_KINDS = {
    "EDGE geocodes": {"ncessch", "lat", "lon", "nmcnty"},
    "Common Core directory": {"ncessch", "sch_name", "gslo"},
    "NCES school search": {"nces_school_id", "low_grade"},
}
# The geocodes' text file has no headings.
_EDGE = "NCESSCH LEAID NAME OPSTFIPS STREET CITY STATE ZIP STFIP CNTY NMCNTY LOCALE LAT LON"


class Recognised(NamedTuple):
    kind: str
    table: Table
    columns: ColumnMap | None = None  # None if its headings say enough
    year: int | None = None


def recognise(source: Source, year: int | None) -> Recognised:
    grids = [_with_headings(grid) for grid in source.grids]
    top = [row for grid in grids for row in grid.rows[:TITLE_ROWS]]
    for place, row in enumerate(grids[0].rows[:TITLE_ROWS] if grids else ()):
        if sum(bool(_ELSI.fullmatch(cell)) for cell in row.cells) and len(row.cells) > 1:
            return _elsi(grids[0], place, year)
    seen = {cell for row in top for cell in row.cells}
    known = {
        cells.key(cell) for cell in seen if headings.fields_of(cell) and not cell[:1].isdigit()
    }
    table = Table.among(grids, known | {"ppin"}, source.name)
    if "ppin" in table and "p305" in table:
        return _private_survey(table)
    if "total_indicator" in table and "ncessch" in table:
        return Recognised("Common Core counts", _widened(table))
    kind = next((kind for kind, needed in _KINDS.items() if needed <= set(table.columns)), "table")
    title = " ".join(cell for row in top[:3] for cell in row.cells)
    stated = re.search(r"data (\d{4})-\d{4}", title) if kind == "NCES school search" else None
    return Recognised(kind, table, year=int(stated[1]) if stated else None)


def _with_headings(grid: Grid) -> Grid:
    first = grid.rows[0].cells if grid.rows else []
    if grid.separator == "|" and len(first) > 20 and re.fullmatch(r"\d{12}", first[0]):
        names = _EDGE.split()
        return grid._replace(rows=[Row(0, names + [""] * (len(first) - len(names))), *grid.rows])
    return grid


def _elsi(grid: Grid, place: int, wanted: int | None) -> Recognised:
    """Its headings end in a level and a year; only one year's columns are kept."""
    row = grid.rows[place]
    if "school" not in row.cells[0].lower():
        raise InputError(
            f"This ELSI export has a row for each {row.cells[0].removesuffix(' Name').lower()}, "
            "and holds no schools.",
            "Export it again with Public School or Private School as the table's rows.",
            grid.name,
        )
    parts = [_ELSI.fullmatch(cell) for cell in row.cells]
    years = [int(part[3][:4]) if part and part[3][:4].isdigit() else None for part in parts]
    year = min(filter(None, years), key=lambda y: abs(y - (wanted or 9999)), default=None)
    names: list[str] = []
    for cell, part, own in zip(row.cells, parts, years, strict=True):
        name = part[1] if part else cell
        names.append(name if own in (None, year) and name not in names else "")
    rows = [Row(row.number, names), *grid.rows[place + 1 :]]
    table = Table(grid._replace(rows=rows), 0)
    if "private" in row.cells[0].lower() and not any("religious" in c for c in table.columns):
        remedy = "Export it again with the school's religious affiliation or orientation."
        raise InputError("It does not say which schools are religious.", remedy, grid.name)
    return Recognised("ELSI export", table, year=year)


def _private_survey(table: Table) -> Recognised:
    lat, lon = (
        next((c for c in table.columns if c.startswith(w)), w) for w in ("latitude", "longitude")
    )
    columns: dict[str, str | list[str]] = {
        "school_id": "PPIN",
        "name": "PINST",
        "sector": "RELIG",
        "students": "P305",
        "state": "PSTANSI",
        "county": "PCNTNM",
        "county_fips": "PCNTY",
        "city": "PCITY",
        "lat": lat,
        "lon": lon,
        "black": "P325",
        "hispanic": "P320",
        "white": "P330",
        **{field: f"P{180 + 10 * grade}" for grade, field in enumerate(headings.GRADE_FIELDS)},
        "grade_k": ["P160", "P170", "P180"],  # with transitional kindergarten and first grade
        headings.UNMODELLED: ["P140", "P150"],
    }
    columns = {f: c for f, c in columns.items() if isinstance(c, list) or cells.key(c) in table}
    if "state" not in columns and "pstabb" in table:
        columns["state"] = "PSTABB"
    if "p305" in table and "numstuds" in table:
        columns["race_total"] = "NUMSTUDS"  # the survey counts race without pre-kindergarten
    sectors = {"1": "catholic", "2": "other_religious", "3": "nonsectarian"}
    spring = re.search(r"\d\d$", lat)
    year = 1999 + int(spring[0]) if spring else None
    return Recognised(
        "Private School Survey", table, ColumnMap(columns=columns, sectors=sectors), year
    )


def _widened(table: Table) -> Table:
    """One row a school, from rows by grade, race, sex or lunch and their subtotals."""
    about = [name for name in ("ncessch", "sch_name", "st", "school_year") if name in table]
    counts: dict[tuple[str, ...], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    columns = (
        table.raw(name) for name in ("total_indicator", "grade", "race_ethnicity", "lunch_program")
    )
    schools = zip(*map(table.raw, about), strict=True)
    numbers = table.numbers("student_count")
    for school, count, level, grade, race, lunch in zip(schools, numbers, *columns, strict=True):
        if not count >= 0:
            continue
        if lunch:
            heading = lunch if "qualified" in lunch else ""
        elif "By Grade" in level:
            heading = grade if headings.grade_field(grade) else "Ungraded"
        elif "by Race" in level:
            heading = race
        else:
            heading = "Total students" if level == "Education Unit Total" else ""
        if heading:
            counts[school][heading] += count
    names = sorted({heading for found in counts.values() for heading in found})
    rows = [Row(0, about + names)] + [
        Row(number, [*school, *(f"{found[name]:.0f}" if name in found else "" for name in names)])
        for number, (school, found) in enumerate(counts.items(), 1)
    ]
    wide = Table(Grid(table.name, rows, ""), 0)
    wide.errors += table.errors
    return wide
