"""A table's columns read as fields, through its column map."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from schoolmarket.calibration.importing import codes, headings
from schoolmarket.calibration.importing.column_map import ColumnMap
from schoolmarket.calibration.importing.headings import SCALED
from schoolmarket.calibration.importing.proposal import sectors_in
from schoolmarket.calibration.importing.shapes import in_degrees
from schoolmarket.calibration.importing.years import read_year
from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.grid import Grid, Row
from schoolmarket.calibration.tables.table import Table
from schoolmarket.errors import InputError, raise_all, suggest

_IDS = ("school_id", "nces_id", "former_id")
_TEXT = ("name", "state", "county", "county_fips", "city", "district")
_MISSING_CODE = re.compile(r"-[1-9](\.0*)?|M")  # the Common Core's
_LARGEST = 1e9


def read_fields(table: Table, columns: ColumnMap) -> pd.DataFrame:
    """A column for each field, and a row for each of the table's. A blank is NaN."""
    for heading in columns.named:
        if heading not in table:
            cause = f"The column map names '{heading}', which is not a column here."
            raise InputError(cause, suggest(heading, filter(None, table.headings)), table.name)
    for heading in (heading for field in _IDS for heading in columns.of(field)):
        _check_undamaged(table, heading)
    mapped = [
        name for name in columns.columns if columns.of(name) and name not in columns.constants
    ]
    schools = pd.DataFrame(
        {field: _column(table, columns, field) for field in mapped}, index=range(len(table))
    )
    raise_all(table.errors)
    for field in columns.constants:
        schools[field] = [_constant(table.name, columns, field)] * len(schools)
    if columns.sector:
        schools["sector"] = str(columns.sector)
    if columns.crs and "lat" in schools and "lon" in schools:
        x, y = (schools[axis].where(schools[axis] != 0) for axis in ("lon", "lat"))
        lon, lat = in_degrees(x, y, columns.crs, table.name)
        schools = schools.assign(lon=lon.round(7), lat=lat.round(7))
    return schools


def first_given(table: pd.DataFrame) -> "pd.Series[Any]":
    """Each row's first value that is not blank."""
    values = table.to_numpy()
    places = table.notna().to_numpy().argmax(axis=1)
    return pd.Series(values[np.arange(len(table)), places], table.index, values.dtype)


def _constant(name: str, columns: ColumnMap, field: str) -> Any:
    """Read as the one cell of a table, so that it is checked as any other."""
    table = Table(Grid(name, [Row(0, [field]), Row(1, [columns.constants[field]])], ""), 0)
    own = {"columns": {field: field}, "sectors": sectors_in(table, field) | columns.sectors}
    values = _column(table, columns.model_copy(update=own), field).tolist()
    for error in table.errors:
        raise InputError(error.cause, error.remedy, f"The column map of {name}, constant {field}")
    return values[0] if values else math.nan


def _column(table: Table, columns: ColumnMap, field: str) -> "pd.Series":
    heading = columns.of(field)[0]
    if field in ("lat", "lon"):
        return _coordinates(table, heading, is_projected=bool(columns.crs))
    closed = columns.closed
    if field == "closed" and closed is None:
        closed = codes.closed_values(set(table.raw(heading)), heading, "nces_id" in columns.columns)
    readers: dict[str, Callable[[str], object]] = {
        **dict.fromkeys(_TEXT, _text),
        **dict.fromkeys(_IDS, _identifier),
        **dict.fromkeys(("low_grade", "high_grade"), _end_of_span),
        "year": read_year,
        "opened": cells.year,
        "span": _span,
        "grade": _grade,
        "sector": lambda cell: _sector(cell, columns),
        "closed": lambda cell: float(cell in (closed or ())),
        "virtual": lambda cell: None if _text(cell) is None else float(codes.is_virtual(cell)),
    }
    if field in readers:
        values = table.values(heading, readers[field])
        return pd.Series([math.nan if value is None else value for value in values], dtype=object)
    parts = pd.DataFrame(
        dict(enumerate(_numbers(table, h, field) for h in columns.of(field))), dtype=float
    )
    if field not in SCALED:
        return parts.sum(axis=1, min_count=1)
    shares = first_given(parts) / (100 if columns.percent.get(field, True) else 1)
    for index in shares.index[shares > 1.005][:5]:
        table.complain(index, heading, "It is over 100%.", "Correct it, or the column map.")
    return (shares.clip(upper=1) * (100 if field == "proficiency" else 1)).round(10)


def _coordinates(table: Table, heading: str, *, is_projected: bool) -> "pd.Series[float]":
    _blank_missing_codes(table, heading)
    most = _LARGEST if is_projected else 180
    in_range = table.number_reader(heading, -most, most)

    def read(cell: str) -> float:
        try:
            return in_range(cell)
        except InputError as error:
            remedy = 'Give degrees, or name the system in the column map: crs = "EPSG:3435".'
            raise InputError(
                error.cause, remedy if "range" in error.cause else error.remedy
            ) from None

    return pd.Series(table.values(heading, read), dtype=float)


def _numbers(table: Table, heading: str, field: str) -> list[float]:
    _blank_missing_codes(table, heading)
    if field in SCALED or field == "weight":
        return table.numbers(heading, 0)
    return table.counts(heading, _LARGEST)


def _blank_missing_codes(table: Table, heading: str) -> None:
    place = table.place(heading)
    for row in table.rows:
        if _MISSING_CODE.fullmatch(row.cells[place]):
            row.cells[place] = "n/a"


def _grade(cell: str) -> str:
    """The field that a row of a long table counts."""
    if cell == "-1":
        return headings.PRE_K
    field = headings.grade_field(cell)
    if field and not cell.startswith("-"):
        return field
    grade = cells.grade(cell)
    return headings.UNMODELLED if grade is None else headings.GRADE_FIELDS[grade]


def _text(cell: str) -> str | None:
    return None if (cells.is_withheld(cell) and len(cell) != 1) or cell in "†‡\u2013-" else cell


def _check_undamaged(table: Table, heading: str) -> None:
    for index, cell in enumerate(table.raw(heading)):
        if re.fullmatch(r"\d([.,]\d+)?E\+\d+", cell, re.IGNORECASE):
            raise InputError(
                f"A spreadsheet has destroyed the identifiers: '{cell}' has lost its last digits.",
                "Download the file again (NCES's geocodes are at nces.ed.gov/programs/edge), and "
                "give it to this command without opening and saving it in a spreadsheet.",
                table.where(index, heading),
            )


def _identifier(cell: str) -> str | None:
    # Texas, among others, writes an apostrophe first to keep the leading zeros.
    return _text(cell.removeprefix("'").removesuffix(".0"))


def _end_of_span(cell: str) -> int | None:
    """-1 is pre-kindergarten and 13 is beyond high school; None is no grade at all."""
    word = cells.key(cell)
    if word in ("un", "gr", "ae", "m", "n"):
        return None
    grade = cells.grade(cell)
    return grade if grade is not None else 13 if "13" in word else -1 if word[0] in "pt34" else None


def _span(cell: str) -> tuple[int | None, int | None]:
    if "," in cell:  # a list, such as "PK, K, 1, 2"
        listed = [end for part in cell.split(",") if part.strip() for end in _span(part.strip())]
        known = [end for end in listed if end is not None]
        return min(known, default=None), max(known, default=None)
    ends = re.split(r"\s*(?:[-\u2013:]|\bto\b)\s*", re.sub(r"(?i)pre-k", "PK", cell))
    if (
        re.search(r"[A-Za-z]{3}", cell)
        and re.search(r"(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", cell)
    ) or len(ends) > 2:
        raise InputError(
            f"'{cell}' is no span; a spreadsheet may have made it a date.", "Write K-5."
        )
    return _end_of_span(ends[0]), _end_of_span(ends[-1])


def _sector(cell: str, columns: ColumnMap) -> str:
    if cell not in columns.sectors:
        raise InputError(f"'{cell}' is not a known sector.", "Add it to the column map's sectors.")
    return str(columns.sectors[cell])
