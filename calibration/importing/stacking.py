"""A table with columns for each year, as one with rows for each year."""

from collections import Counter
from collections.abc import Collection, Sequence

from schoolmarket.calibration import limits
from schoolmarket.calibration.importing import headings
from schoolmarket.calibration.importing.years import Year, split_year
from schoolmarket.calibration.tables.grid import Row
from schoolmarket.calibration.tables.table import Table
from schoolmarket.errors import InputError


def by_years(table: Table, named: Collection[str]) -> tuple[Table, list[Year | None]] | None:
    """Stack columns such as "Enrolment 2019-20". None if no known column carries a year.

    `named` are the headings in the user's column map, which stay as they are.
    """
    names = []
    years = []
    for heading in table.headings:
        year, rest = split_year(heading)
        rest = rest or "Students"  # a year alone heads that year's enrolment
        is_dated = year and heading not in named and (rest in named or headings.fields_of(rest))
        names.append(rest if is_dated else heading)
        years.append(year if is_dated else None)
    if not any(years) or any("year" in headings.fields_of(name) for name in names):
        return None
    # "Enrolment 2015" beside "Enrolment" is an old figure, and two of one year are a question.
    plain = {name for name, year in zip(names, years, strict=True) if not year}
    repeats = Counter(zip(names, years, strict=True))
    for place, (name, year) in enumerate(zip(list(names), list(years), strict=True)):
        if year and name in plain:
            names[place] = table.headings[place]
            years[place] = None
        elif year and repeats[name, year] > 1:
            cause = f"Two columns are '{name}' for {year.number}."
            raise InputError(cause, "Remove or rename one.", table.name)
    is_counted = any(
        year and headings.counts_students(name) for name, year in zip(names, years, strict=True)
    )
    has_counts = any(map(headings.counts_students, names))
    if has_counts and not is_counted:
        # One year's enrolment, with scores or capacities of several: the latest of each is used.
        latest = {
            name: year
            for year, name in sorted((y, n) for y, n in zip(years, names, strict=True) if y)
        }
        names = [
            name if year in (None, latest.get(name)) else ""
            for name, year in zip(names, years, strict=True)
        ]
        for name, year in latest.items():
            table.note(f"{name} is that of {year.number}.")
        years = [None] * len(names)
    return stacked(table, names, years)


def stacked(
    table: Table, names: Sequence[str], years: Sequence[Year | None]
) -> tuple[Table, list[Year | None]]:
    """Restack `table`, given each column's name and year. Also returns the year of each row."""
    places: dict[tuple[str, Year | None], int] = {}
    for place, column in enumerate(zip(names, years, strict=True)):
        places.setdefault(column, place)
    kept = list(dict.fromkeys(filter(None, names)))
    each_year: list[Year | None] = [*sorted({year for year in years if year})] or [None]
    if len(each_year) * len(table) > limits.ROWS:
        cause = f"With a row for each year, it is over the limit of {limits.ROWS:,} rows."
        raise InputError(cause, "Keep only the years and schools that you need.", table.name)
    rows = []
    for year in each_year:
        taken = [places.get((name, None), places.get((name, year))) for name in kept]
        rows += [
            Row(row.number, ["" if place is None else row.cells[place] for place in taken])
            for row in table.rows
        ]
    row_years = [year for year in each_year for _ in table.rows]
    table.replace(kept, rows)
    return table, row_years
