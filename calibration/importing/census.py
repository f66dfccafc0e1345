"""Zones from census tracts: their places, and what American Community Survey tables say of them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from schoolmarket.calibration.city.places import sites_of
from schoolmarket.calibration.counting import being, having
from schoolmarket.calibration.importing import headings
from schoolmarket.calibration.importing.sources import Source
from schoolmarket.calibration.importing.years import year_of
from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.grid import Row
from schoolmarket.calibration.tables.table import TITLE_ROWS, Table
from schoolmarket.errors import InputError, raise_all

_IDS = ("geoid", "geo_id", "geoid20", "geoid10", "geo_id2")
# Over the labels of the second heading row, which both census sites word alike.
_SUMS = {
    "children": r"^(total_)?(fe)?male_(5_to_9|10_to_14|15_to_17)_years"
    r"|in_households_(5|6_to_8|9_to_11|12_to_14|15_to_17)_years",
    "share_black": r"not_hispanic_or_latino_black_or_african_american_alone",
    "share_white": r"not_hispanic_or_latino_white_alone",
    "share_hispanic": r"^(total_)?hispanic_or_latino",
    "share_poor": r"income_in_the_past_12_months_below_poverty_level",
}
_BRACKET = re.compile(r"^(?:total_)?(?:less_than_\d+_000|(\d+)_000_(?:to_\d+_999|or_more))$")
_WEIGHTS = {
    "children": "children aged 5 to 17",
    "minors": "people under 18",
    "households": "households",
}
_REACH_MILES = 2


class Tracts(NamedTuple):
    name: str
    year: int | None
    table: pd.DataFrame  # by tract
    notes: list[str]


def read_tracts(source: Source) -> Tracts | None:
    """None if it is no census file."""
    top = (row for grid in source.grids for row in grid.rows[:TITLE_ROWS])
    if not source.is_polygons and not any(cells.key(c) in _IDS for row in top for c in row.cells):
        return None
    table = Table.among(source.grids, _IDS, source.name)
    column = next((name for name in _IDS if name in table), None)
    if column and not source.is_polygons and "latitude" in table:
        return None
    if column is None:
        fields = {field for heading in table.headings for field in headings.fields_of(heading)}
        if source.is_polygons and fields.isdisjoint(headings.IDENTITY):
            remedy = "Give census tracts or block groups, or shapes that name their schools."
            raise InputError("Its polygons have no GEOID.", remedy, source.name)
        return None
    is_places = source.is_polygons or "intptlat" in table
    if not is_places and len(table):
        table = _labelled(source, table, column)
        column = "geoid"
    if any(re.search(r"E\+\d", name) for name in table.raw(column)):
        remedy = "Download it again, and do not save it from a spreadsheet."
        raise InputError("A spreadsheet has destroyed its identifiers.", remedy, source.name)
    ids = pd.Index(
        [name.rpartition("US")[2].zfill(11 * (len(name) == 10)) for name in table.raw(column)]
    )
    found = (_places(table) if is_places else _survey(table)).set_axis(ids)
    raise_all(table.errors)
    found = found[ids.str.fullmatch(r"\d{11,12}") & ~ids.duplicated()]
    if found.empty:
        remedy = "Download B01001, B09001, B03002, B17001, B19013, B19001 or S1901 by tract."
        raise InputError(
            "It has no tracts, or nothing about them that is used.", remedy, source.name
        )
    return Tracts(source.name, _year(source.name), found, table.notes)


def _year(name: str) -> int | None:
    """The last year of a survey, from a name such as ACSDT5Y2022.B01001 or ACS_15_5YR_S1901."""
    if found := re.findall(r"ACS[A-Z]{2,3}\dY(\d{4})|ACS_(\d\d)_\dYR|tl_(\d{4})_", name):
        return int("".join(found[-1])) % 2000 + 2000
    year = year_of(name)
    return year.number if year else None


def _labelled(source: Source, table: Table, column: str) -> Table:
    """With the estimates' labels as headings."""
    labels, *rows = table.rows
    if "US" in labels.cells[table.place(column)]:
        remedy = "Download it again as a zip, with descriptive labels."
        raise InputError("It lacks its second heading row, of labels.", remedy, source.name)
    names = [
        re.sub(r"^estimate_|_estimate", "", word)
        if "estimate" in word and "margin" not in word
        else ""
        for word in map(cells.key, labels.cells)
    ]
    names = [name if name not in names[:place] else "" for place, name in enumerate(names)]
    names[table.place(column)] = "geoid"
    for row in rows:
        # Jam values: open-ended medians, and the API's negative codes for no value.
        row.cells[:] = [
            "-" if re.fullmatch(r"-\d{9}", c) else c.removesuffix("-") or c for c in row.cells
        ]
    return Table(source.grids[0]._replace(rows=[Row(labels.number, names), *rows]), 0)


def _places(table: Table) -> pd.DataFrame:
    lat, lon = ("latitude", "longitude") if "latitude" in table else ("intptlat", "intptlong")
    found = pd.DataFrame({"lat": table.numbers(lat, -90, 90), "lon": table.numbers(lon, -180, 180)})
    if land := next((name for name in table.columns if re.fullmatch(r"aland(\d\d)?", name)), ""):
        found["land"] = table.numbers(land, 0)
    redistricting = ("p0010001", "p0030001", "p0020002", "p0020006")
    if all(name in table for name in redistricting):
        people, adults, hispanic, black = (pd.Series(table.numbers(name)) for name in redistricting)
        found = found.assign(
            minors=people - adults, share_hispanic=hispanic / people, share_black=black / people
        )
    return found


def _survey(table: Table) -> pd.DataFrame:
    def column(name: str) -> "pd.Series[float]":
        return pd.Series(table.numbers(name, 0))

    found = pd.DataFrame(index=range(len(table)))
    for field, pattern in _SUMS.items():
        names = [name for name in table.columns if re.search(f"(?:{pattern})$", name)]
        if names and "total" in table:
            total = column("total").replace(0, np.nan) if field != "children" else 1
            found[field] = pd.concat(map(column, names), axis=1).sum(axis=1, min_count=1) / total
    medians = [name for name in table.columns if re.search("median_.*income", name)]
    brackets = {
        name: 1000 * int(m[1] or 0) for name in table.columns if (m := _BRACKET.match(name))
    }
    if medians:
        found["median_income"] = column(medians[0])
    elif brackets:
        edges = [*brackets.values(), 1.25 * max(brackets.values())]
        below = np.column_stack([column(name) for name in brackets]).cumsum(axis=1)
        found["median_income"] = [
            np.interp(row[-1] / 2, [0, *row], edges).round() if row[-1] > 0 else np.nan
            for row in below
        ]
    if "households_total" in table or (brackets and "total" in table):
        found["households"] = column("households_total" if "households_total" in table else "total")
    return found


def _combined(
    parts: Sequence[Tracts], year: int, used: list[str], notes: list[str]
) -> pd.DataFrame:
    """Each county takes each column from one year: the nearest that has it.

    Tracts are redrawn for each census, so boundaries are taken from the file that has the most
    of the tables' tracts.
    """
    tracts = pd.DataFrame()
    dates: dict[tuple[str, str], int | None] = {}  # by county and column

    def add(part: Tracts, kind: str) -> None:
        nonlocal tracts
        table = part.table.copy()
        counties = table.index.str[:5]
        for column in table.columns:
            given = counties[table[column].notna()].unique()
            taken = [c for c in given if dates.setdefault((c, column), part.year) != part.year]
            table.loc[counties.isin(taken), column] = np.nan
        table = table.dropna(axis=1, how="all")
        if table.columns.empty:
            notes.append(f"{part.name} is not used: a file of another year fits {year} better.")
            return
        when = f" of {part.year}" if part.year else ""
        used.append(f"{part.name}: {kind}{when}, for {', '.join(table.columns)}.")
        is_superseded = table.isna().all(axis=1) & part.table.notna().any(axis=1)
        tracts = tracts.combine_first(table[~is_superseded])

    by_year = sorted(parts, key=lambda part: abs((part.year or 0) - year - 0.1))
    for part in by_year:
        if "lat" not in part.table:
            add(part, "American Community Survey")
    maps = [part for part in by_year if "lat" in part.table]
    for part in sorted(maps, key=lambda part: -len(part.table.index.intersection(tracts.index))):
        add(part, "census tracts")
    return tracts


def census_zones(
    parts: Sequence[Tracts],
    schools: pd.DataFrame,
    year: int,
    only_near: bool,
    used: list[str],
    notes: list[str],
) -> pd.DataFrame | None:
    """None if no file places the tracts among the schools."""
    tracts = _combined(parts, year, used, notes)
    placed = tracts.reindex(columns=["lat", "lon"]).notna().all(axis=1)
    if not placed.any():
        notes.append("The census tables are not used: no boundary or Gazetteer file places them.")
        return None
    if not placed.all():
        notes.append(
            f"{being((~placed).sum(), 'tract')} in the census tables but in no boundary file, and "
            "so left out. Tracts change with each census, so use boundaries of the tables' year."
        )
    tracts = tracts[placed]
    miles, nearest = KDTree(sites_of(tracts)).query(sites_of(schools))
    if np.median(miles) > 10:
        raise InputError(
            "The tracts are not where the schools are.", "Give this place's boundaries."
        )
    kept = tracts.index.str[:5].isin(tracts.index[nearest].str[:5])
    if only_near:
        kept &= KDTree(sites_of(schools)).query(sites_of(tracts))[0] < _REACH_MILES
        kept[nearest] = True
    notes.append(f"Zones are {kept.sum():,} of {len(tracts):,} tracts: those around the schools.")
    tracts = tracts[kept]
    return tracts.assign(zone_id=tracts.index, children=_children(tracts, notes)).round(5)


def _children(tracts: pd.DataFrame, notes: list[str]) -> "pd.Series[float]":
    """The best count that each tract has, scaled to the best of all where both are known."""
    children = pd.Series(np.nan, tracts.index)
    # The Census Bureau numbers tracts that are all water from 9900.
    is_water = (tracts.reindex(columns=["land"])["land"] == 0) | (tracts.index.str[5:7] == "99")
    if is_water.any():
        notes.append(f"{being(is_water.sum(), 'tract')} all water, with no children.")
        return _children(tracts[~is_water], notes).reindex(tracts.index, fill_value=0.0)
    for column in (column for column in _WEIGHTS if column in tracts):
        both = children.notna() & (tracts[column] > 0)
        scale = children[both].sum() / tracts[column][both].sum() if both.any() else 1.0
        if count := (children.isna() & tracts[column].notna()).sum():
            notes.append(f"{being(count, 'zone')} weighted by {_WEIGHTS[column]}.")
        children = children.fillna(scale * tracts[column])
    if count := children.isna().sum():
        notes.append(f"{having(count, 'zone')} no count of children: assumed the usual one.")
    return children.fillna(children.mean() if children.notna().any() else 1.0).round(1)
