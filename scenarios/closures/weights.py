"""A column of schools.csv, such as buildings' condition, as a weight on each closure's harm."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from schoolmarket.calibration.city.catalogue import BUILT_IN, CityLike
from schoolmarket.calibration.city.data import COLUMNS, City
from schoolmarket.calibration.city.folder import find_files
from schoolmarket.calibration.city.from_frames import city_folder
from schoolmarket.calibration.frames import folder_of_frames
from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.table import Table
from schoolmarket.errors import InputError, raise_all, suggest

REVERSED = "-"  # before a column's name: its high values mark the schools to close


def read_weights(
    source: CityLike | City, city: City, column: str, schools: Sequence[str], year: int
) -> dict[str, float]:
    """Return each school's value over the mean of `schools`. A blank counts as that mean.

    A city's reader drops the columns that it does not know, so the table is read again from the
    city's `source`.
    """
    name = column.removeprefix(REVERSED)
    values = _latest(_schools_table(source, city), name, year).reindex(list(schools)).dropna()
    if column != name:
        values = values.max() + values.min() - values
    if not values.mean() > 0:
        raise InputError(
            f"No school that may be closed has a value above 0 in the column '{name}'.",
            "Fill it in, or leave out --weight.",
        )
    return {str(school): float(value) for school, value in (values / values.mean()).items()}


def _schools_table(source: CityLike | City, city: City) -> Table:
    def table_in(folder: Path) -> Table:
        return Table.read(find_files(folder)["schools"], COLUMNS["schools"][0])

    if isinstance(source, Mapping):
        with city_folder(source) as folder:
            return table_in(folder)
    if isinstance(source, City) or source in BUILT_IN:
        with folder_of_frames({"schools": city.schools}, "city") as folder:
            return Table.read(folder / "schools.csv")
    return table_in(Path(source).expanduser())


def _latest(table: Table, column: str, year: int) -> "pd.Series[float]":
    """Return each school's last value up to a year."""
    if column not in table:
        known = [heading for heading in table.headings if heading]
        raise InputError(f"There is no column '{column}'.", suggest(column, known), table.name)
    rows = pd.DataFrame(
        {
            "school_id": table.values("school_id", str),
            "year": [each or year for each in table.values("year", cells.year)],
            "value": table.numbers(column, 0.0, 1e12),
        }
    )
    raise_all(table.errors)
    rows = rows[rows["year"] <= year].dropna().sort_values("year", kind="stable")
    return rows.groupby("school_id")["value"].last()
