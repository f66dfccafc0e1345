"""A city folder read as a panel: each year's schools, on one map of zones and areas."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from schoolmarket.abm.city.geography import points
from schoolmarket.abm.kernels.travel import miles_between
from schoolmarket.agents.vocabulary import GRADES, Floats, Sector, Span
from schoolmarket.calibration.city.behaviour import dummies_of
from schoolmarket.calibration.city.catalogue import load_city
from schoolmarket.calibration.city.data import City
from schoolmarket.calibration.city.observed import Observed, observe
from schoolmarket.calibration.city.shares import MIX
from schoolmarket.calibration.tables.table import listed

SECTOR_CLASSES = ("public", "charter", "private")
LOCAL = [f"local_{name}" for name in (*MIX, "income")]


@dataclass(frozen=True, eq=False)
class Panel:
    years: dict[int, Observed]
    schools: pd.DataFrame  # a row for each school and year with students, by year and market
    students: Floats  # [row, grade]
    notes: list[str]

    @property
    def last(self) -> Observed:
        return self.years[max(self.years)]

    def dummies(self) -> pd.DataFrame:
        """The paper's y, by name."""
        names = [dict.fromkeys(on, 1.0) for on in self.schools["dummies"]]
        return pd.DataFrame(names).fillna(0.0)


def city_at(data: Path) -> City:
    return load_city(data if data.exists() else str(data))


def panel_of(city: City, until: int | None = None) -> Panel:
    base, notes = observe(city), []
    counted = set(city.enrollment["year"].fillna(base.year)[city.enrollment["students"] > 0])
    described = set(city.schools["year"].fillna(base.year))
    if lost := sorted(counted - described):
        years = listed(map(int, lost))
        notes.append(f"schools.csv has no rows for {years}, so the panel leaves that out.")
    # Clustered areas would otherwise differ from year to year.
    areas = city.zones["zone_id"].map(base.zones.set_index("zone_id")["area"])
    city = replace(
        city,
        zones=city.zones.assign(area=areas),
        schools=city.schools.fillna({"year": base.year}),
        enrollment=city.enrollment.fillna({"year": base.year}),
    )
    observed = {
        year: observe(replace(city, settings=city.settings.model_copy(update={"year": year})))
        for year in sorted(map(int, counted & described | {base.year}))
        if until is None or year <= until
    }
    parts = [_rows(each) for each in observed.values()]
    schools = pd.concat([rows for rows, _ in parts], ignore_index=True)
    zero = city.enrollment[
        (city.enrollment["students"] == 0) & city.enrollment["year"].isin(observed)
    ]
    if len(zero):
        cells = zero[["school_id", "grade", "year"]].to_numpy()
        named = listed((f"{name} grade {GRADES[int(g)]} in {y:.0f}" for name, g, y in cells), 3)
        notes.append(
            f"A share of zero has no finite utility, so these count as not offered: {named}. "
            "If a count was suppressed, write it as <10."
        )
    return Panel(observed, schools, np.vstack([students for _, students in parts]), notes)


def _rows(observed: Observed) -> tuple[pd.DataFrame, Floats]:
    rows = observed.schools[observed.schools["students"] > 0].sort_values("market", kind="stable")
    students = observed.students[rows.index]
    rows = rows.assign(place=rows.index, is_current=rows["year"] == observed.year)
    spans = [Span(*np.flatnonzero(counts)[[0, -1]].tolist()) for counts in students]
    traits = zip(rows["sector"], rows["focus"], spans, rows["multi_campus"], strict=True)
    rows["span"] = pd.Series(spans, rows.index, object)
    rows["dummies"] = pd.Series(
        [tuple(dummies_of(Sector(s), f, span.is_secondary, bool(m))) for s, f, span, m in traits],
        rows.index,
        object,
    )
    rows["group"] = rows["sector"].where(rows["sector"].isin(SECTOR_CLASSES), "private")
    zones = observed.zones
    rows["region"] = rows["area"].map(zones.groupby("area")["region"].first())
    rows[LOCAL] = 0.0
    for market, here in rows.groupby("market"):
        homes = zones[zones["market"] == market]
        near = closeness(here, homes) * (homes["children"].to_numpy() + 1e-9)
        traits_around = np.column_stack([homes[MIX], np.log(homes["median_income"])])
        rows.loc[here.index, LOCAL] = near @ traits_around / near.sum(axis=1, keepdims=True)
    return rows.assign(year=observed.year), students


def miles_apart(places: pd.DataFrame, others: pd.DataFrame) -> Floats:
    return miles_between(points(places["lat"], places["lon"]), points(others["lat"], others["lon"]))


def closeness(places: pd.DataFrame, others: pd.DataFrame) -> Floats:
    """Stands in for the paper's "in the same census tract": 1/e less with each mile."""
    return np.exp(-np.minimum(miles_apart(places, others), 300))
