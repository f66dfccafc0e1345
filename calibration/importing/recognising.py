"""What kind of table a file is, and of which year."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from schoolmarket.calibration.importing import headings, nces
from schoolmarket.calibration.importing.layouts import (
    PLAIN,
    Layout,
    layout_of,
    layouts,
    with_headings,
)
from schoolmarket.calibration.importing.sources import Source
from schoolmarket.calibration.importing.stacking import by_years
from schoolmarket.calibration.importing.years import Year, split_year, year_of
from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.grid import Grid
from schoolmarket.calibration.tables.table import TITLE_ROWS, Table, listed


class Recognised(NamedTuple):
    file: str
    table: Table
    layout: Layout
    year: Year | None  # from its title, sheet or name
    row_years: Sequence[Year | None] = ()  # where its headings gave them
    is_polygons: bool = False


def recognise(source: Source, named: Collection[str] = ()) -> Iterator[Recognised]:
    """One table, or one for each sheet of a workbook that has a sheet a year.

    `named` are the headings in the user's column maps.
    """
    grids = [with_headings(grid) for grid in source.grids if grid.rows]
    dated = [grid for grid in grids if split_year(grid.sheet)[0]]
    if len(dated) < 2:
        found = _recognised(source, grids, named, year_of(source.name))
        if others := [grid.sheet for grid in grids if grid.name != found.table.name]:
            found.table.note(f"the other sheets are not read: {listed(others)}.")
        yield found
        return
    sheets = [_recognised(source, [grid], named, None) for grid in grids]
    used = [each for each in sheets if _lists_schools(each.table, named)] or sheets[:1]
    if others := [g.sheet for g, each in zip(grids, sheets, strict=True) if each not in used]:
        used[0].table.note(f"these sheets list no schools, and are not read: {listed(others)}.")
    yield from used


def _lists_schools(table: Table, named: Collection[str]) -> bool:
    fields = {field for heading in table.headings for field in headings.fields_of(heading)}
    is_named = any(heading in named for heading in table.headings)
    return is_named or (len(fields) > 1 and not fields.isdisjoint(headings.IDENTITY))


def _recognised(
    source: Source, grids: list[Grid], named: Collection[str], of_file: Year | None
) -> Recognised:
    if grids and (export := nces.elsi_export(grids[0])):
        return Recognised(source.name, export[0], Layout("ELSI export"), of_file, export[1])
    seen = {cell for grid in grids for row in grid.rows[:TITLE_ROWS] for cell in row.cells}
    known = {
        cells.key(cell)
        for cell in seen
        if cell in named or (headings.fields_of(cell) and not cells.key(cell)[:1].isdigit())
    }
    known.update(key for layout in layouts() for key in layout.needs)
    table = Table.among(grids, known, source.name)
    if nces.is_long(table):
        return Recognised(source.name, nces.widened(table), Layout("Common Core counts"), of_file)
    layout = layout_of(table.headings)
    grid = next(grid for grid in grids if grid.name == table.name)
    year = _year(grid, table, layout, of_file)
    stack = by_years(table, named) if layout is PLAIN else None
    row_years = stack[1] if stack else ()
    return Recognised(source.name, table, layout, year, row_years, source.is_polygons)


def _year(grid: Grid, table: Table, layout: Layout, of_file: Year | None) -> Year | None:
    if in_headings := layout.year_among(table.headings):
        return Year(in_headings)
    above = []
    for row in grid.rows[:TITLE_ROWS]:
        if row.cells[: len(table.headings)] == table.headings:
            break
        above += row.cells
    title = " ".join(above)
    if stated := re.search(r"data (\d{4})-\d{4}", title):  # NCES's school search
        return Year(int(stated[1]))
    # A bare year in a title is as likely the date of printing.
    of_title = split_year(title)[0]
    found = [
        split_year(grid.sheet)[0],
        of_file,
        of_title if of_title and not of_title.is_bare else None,
    ]
    return min(filter(None, found), key=lambda year: year.is_bare, default=None)
