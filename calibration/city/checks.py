"""Mistakes that span cells, rows or files. Each is added to the errors of its table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from schoolmarket.abm.city.geography import points
from schoolmarket.agents.vocabulary import Span
from schoolmarket.calibration import limits
from schoolmarket.calibration.city.data import KEYS, SHARES, CitySettings
from schoolmarket.calibration.tables.table import Table
from schoolmarket.errors import InputError, suggest

_ROUNDING = 0.02  # by how much shares may add up to more than 1
_FAR_MILES = 100
_SUGGESTIONS = 20  # each one searches every identifier
_SWAPPED = "Latitude and longitude are swapped."

Tables = Mapping[str, Table]
Frames = Mapping[str, pd.DataFrame]


def each_table(tables: Tables, frames: Frames, settings: CitySettings) -> None:
    for name, table in tables.items():
        frame = frames[name]
        if name == "enrollment":
            frame = frame[frame["grade"].notna()]
        _duplicates(table, frame, KEYS[name], settings.year)
    for name, most in (("schools", limits.SCHOOLS), ("zones", limits.ZONES)):
        table, frame = tables[name], frames[name]
        if (count := frame[KEYS[name][0]].nunique()) > most:
            cause = f"It lists {count:,} {name}, and the limit is {most:,}."
            table.errors.append(InputError(cause, "Model a smaller region.", table.name))
        _races(table, frame)
        _off_the_map(table, frame)
    _proficiency(tables["schools"], frames["schools"])


def across_tables(tables: Tables, frames: Frames, settings: CitySettings) -> None:
    schools, zones, enrollment = frames["schools"], frames["zones"], frames["enrollment"]
    _known(tables["enrollment"], enrollment["school_id"], schools["school_id"], "schools")
    _far_from_zones(tables["schools"], schools, zones)
    _planned_spans(tables["schools"], schools, enrollment, settings.year)
    for column in ("area", "market"):
        if (zones[column] != "").any():
            for index in zones.index[zones[column] == ""] if column == "market" else ():
                cause = "The cell is empty, while other zones have a market."
                tables["zones"].complain(index, column, cause, "Fill it in.")
            for name in ("schools", "projection") if column == "area" else ("schools",):
                if name in tables:
                    _known(tables[name], frames[name][column], zones[column], "zones")
    if not zones["children"].any():
        cause = "No zone has children."
        tables["zones"].errors.append(InputError(cause, "Fill them in.", tables["zones"].name))
    years = enrollment["year"].dropna().unique()
    if len(years) > limits.YEARS:
        cause = f"It covers {len(years)} years, and the limit is {limits.YEARS}."
        table = tables["enrollment"]
        table.errors.append(InputError(cause, "Keep the latest ones.", table.name))


def _duplicates(table: Table, frame: pd.DataFrame, keys: list[str], base_year: int | None) -> None:
    if "year" in keys:
        frame = frame.assign(year=frame["year"].fillna(base_year or frame["year"].max()))
    repeated = frame[frame.duplicated(keys, keep=False)]
    same = " and ".join(key for key in keys if key in table)
    for _, group in repeated.groupby(keys, dropna=False, sort=False):
        first, name = table.rows[group.index[0]].number, group[keys[0]].iloc[0]
        for index in group.index[1:]:
            cause = f"'{name}' is a duplicate: row {first} has the same {same}."
            table.complain(index, keys[0], cause, "Delete or merge the rows, or rename one.")


def _races(table: Table, frame: pd.DataFrame) -> None:
    total = frame[list(SHARES[:3])].sum(axis=1)
    for index in frame.index[total > 1 + _ROUNDING]:
        cause = f"The shares Black, white and Hispanic add up to {total[index]:.2f}."
        table.complain(index, "", cause, "Count Hispanic children under Hispanic only.")


def _off_the_map(table: Table, frame: pd.DataFrame) -> None:
    # No school market lies past these parallels, and every U.S. longitude does.
    wrong = (frame["lat"] < -60) | (frame["lat"] > 85)
    if wrong.all() and len(frame) > 1:
        cause = f"{frame['lat'].iloc[0]:g} is no latitude, here or in any row. {_SWAPPED}"
        table.complain(0, "lat", cause, "Exchange the headings lat and lon.")
        return
    for index in frame.index[wrong]:
        cause = f"{frame['lat'][index]:g} is no latitude. {_SWAPPED}"
        table.complain(index, "lat", cause, "Exchange the two values.")
    for index in frame.index[(frame["lat"] == 0) & (frame["lon"] == 0)]:
        table.complain(index, "lat", "0, 0 is a point in the sea.", "Give the real coordinates.")


def _proficiency(table: Table, frame: pd.DataFrame) -> None:
    rates = frame["proficiency"].dropna()
    if len(rates) and 0 < rates.max() <= 1 and not any("%" in c for c in table.raw("proficiency")):
        table.complain(
            rates.index[0],
            "proficiency",
            "No rate is above 1, so these may be shares and not percentages.",
            "Write 45 percent as 45, or add % signs if they are right.",
        )


def _planned_spans(
    table: Table, schools: pd.DataFrame, enrollment: pd.DataFrame, base_year: int | None
) -> None:
    """A plan must hold the grades of its own year, and a school's last plan those of today."""
    planned = schools[schools["planned_span"] != ""]
    if planned.empty:
        return
    latest = pd.concat([enrollment["year"], schools["year"]]).max()
    today = base_year or (0 if pd.isna(latest) else latest)
    taught = enrollment[enrollment["students"] > 0].dropna(subset="grade").fillna({"year": today})
    ends = taught.groupby(["school_id", "year"])["grade"].agg(["min", "max"])
    spans = {key: Span(int(low), int(high)) for key, low, high in ends.itertuples()}
    years = schools["year"].fillna(today)
    last_rows = set(years[years <= today].groupby(schools["school_id"]).idxmax())
    for index in planned.index:
        name = planned["school_id"][index]
        plan = Span.parse(planned["planned_span"][index])
        span = spans.get((name, years[index]))
        if index in last_rows:
            span = spans.get((name, today), span)
        if span and (span.low < plan.low or span.high > plan.high):
            whole = Span(min(span.low, plan.low), max(span.high, plan.high))
            cause = f"{plan} leaves out some of the grades that '{name}' teaches, {span}."
            remedy = f"Give all the grades that it will have, such as {whole}, or leave it blank."
            table.complain(index, "planned_span", cause, remedy)


def _known(table: Table, names: "pd.Series[str]", known: "pd.Series[str]", source: str) -> None:
    unknown = names[(names != "") & ~names.isin(known)].drop_duplicates()
    unpadded = {name.lstrip("0"): name for name in known}
    for count, (index, name) in enumerate(zip(unknown.index, unknown, strict=True)):
        if twin := unpadded.get(name.lstrip("0")):
            remedy = f"A spreadsheet may have dropped leading zeros: write '{twin}' in both."
        else:
            near = suggest(name, unpadded.values()) if count < _SUGGESTIONS else ""
            remedy = f"Add it there, or correct it here. {near}"
        table.complain(index, str(names.name), f"'{name}' is not in {source}.csv.", remedy)


def _far_from_zones(table: Table, schools: pd.DataFrame, zones: pd.DataFrame) -> None:
    homes = KDTree(points(zones["lat"], zones["lon"]).T)
    miles = homes.query(points(schools["lat"], schools["lon"]).T)[0]
    if_swapped = homes.query(points(schools["lon"], schools["lat"]).T)[0]
    for index in np.flatnonzero(miles > _FAR_MILES).tolist():
        cause = f"The school is {miles[index]:,.0f} miles from the nearest zone."
        if if_swapped[index] < _FAR_MILES:
            table.complain(index, "lat", f"{cause} {_SWAPPED}", "Exchange the two values.")
        else:
            table.complain(index, "lat", cause, "Check its coordinates; U.S. longitudes are < 0.")
