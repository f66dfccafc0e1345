"""ELSI's exports and the Common Core's long files, each shaped as a plain table."""

import re
from collections import defaultdict

from schoolmarket.calibration.importing import headings
from schoolmarket.calibration.importing.stacking import stacked
from schoolmarket.calibration.importing.years import Year
from schoolmarket.calibration.tables.grid import Grid, Row
from schoolmarket.calibration.tables.table import TITLE_ROWS, Table
from schoolmarket.errors import InputError

_ELSI = re.compile(r"(.*?)\s*\[(Public School|Private School|District|State|County)\]\s*(.*)")


def elsi_export(grid: Grid) -> tuple[Table, list[Year | None]] | None:
    """A row for each school and year, and the year of each row. None if it is not ELSI's."""
    for place, row in enumerate(grid.rows[:TITLE_ROWS]):
        parts = [_ELSI.fullmatch(cell) for cell in row.cells]
        if not any(parts) or len(parts) < 2:
            continue
        if "school" not in row.cells[0].lower():
            raise InputError(
                f"This ELSI export has a row for each {row.cells[0].removesuffix(' Name').lower()},"
                " and holds no schools.",
                "Export it again with Public School or Private School as the table's rows.",
                grid.name,
            )
        names = [part[1] if part else cell for part, cell in zip(parts, row.cells, strict=True)]
        if "private" in names[0].lower() and "religious" not in " ".join(names).lower():
            remedy = "Export it again with the school's religious affiliation or orientation."
            raise InputError("It does not say which schools are religious.", remedy, grid.name)
        dates = [re.match(r"(19|20)\d\d", part[3]) if part else None for part in parts]
        years = [Year(int(date[0])) if date else None for date in dates]
        return stacked(Table(grid, place), names, years)
    return None


def is_long(table: Table) -> bool:
    return "total_indicator" in table and "ncessch" in table


def widened(table: Table) -> Table:
    """One row a school, from rows by grade, race, sex or lunch and their subtotals."""
    about = [name for name in ("ncessch", "sch_name", "st", "school_year") if name in table]
    kinds = ("total_indicator", "grade", "race_ethnicity", "lunch_program", "data_group")
    counts: dict[tuple[str, ...], dict[str, float]] = {}
    schools = zip(*map(table.raw, about), strict=True)
    rows = zip(schools, table.numbers("student_count"), *map(table.raw, kinds), strict=True)
    for school, count, *categories in rows:
        found = counts.setdefault(school, defaultdict(float))
        if count >= 0 and (heading := _heading(*categories)):
            found[heading] += count
    names = sorted({heading for found in counts.values() for heading in found})
    grid = [Row(0, about + names)] + [
        Row(number, [*school, *(f"{found[name]:.0f}" if name in found else "" for name in names)])
        for number, (school, found) in enumerate(counts.items(), 1)
    ]
    wide = Table(Grid(table.name, grid, ""), 0)
    wide.errors += table.errors
    return wide


def _heading(level: str, grade: str, race: str, lunch: str, group: str) -> str:
    """The column to which a row of a long file adds; blank for one that is not used."""
    level = level.lower()
    is_total = level == "education unit total"
    if group.lower() == "direct certification":
        return "Direct certification" if is_total else ""
    if lunch and is_total:
        return "Free and reduced lunch"
    if lunch:
        return lunch if "qualified" in lunch.lower() else ""
    if "by grade" in level:
        return grade if headings.grade_field(grade) else ""
    if "subtotal by race" in level:
        return race
    return "Total students" if is_total else ""
