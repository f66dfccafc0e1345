"""What charters did between one year and the next, and how likely the model finds it."""

from collections.abc import Mapping
from typing import ClassVar, Protocol

import numpy as np
import pandas as pd
from scipy.special import expit, log_expit, logit

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.equilibrium import base_equilibria
from schoolmarket.abm.city.solver import expected_size
from schoolmarket.abm.city.supply.founding import average_entrant
from schoolmarket.agents.vocabulary import ENTRY_SPANS, Floats, Span
from schoolmarket.calibration.city.calibrate import calibrate
from schoolmarket.calibration.city.entry import destinations_of
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.estimation.city.costs import accounts_of
from schoolmarket.calibration.estimation.city.panel import Panel, miles_apart

Rows = list[tuple[str, float, float]]
_HELD = ("distance_public", "distance_charter", "distance_private", "applications_per_year")


class Events(Protocol):
    terms: ClassVar[list[str]]
    name: ClassVar[str]
    count: int
    design: pd.DataFrame  # what the terms that enter linearly multiply

    def likelihood(self, values: Mapping[str, float]) -> Floats: ...

    def fit(self, values: Mapping[str, float]) -> Rows: ...


def setups_of(panel: Panel, parameters: CityParameters) -> dict[int, CalibratedCity]:
    """The market of each year that another follows, with the first one's slopes and applicants.

    The mean applicant's size follows that of the schools which are open in both years.
    """
    parameters = parameters.as_static()
    first = min(panel.years)
    fitted = calibrate(panel.years[first].city, parameters).fitted
    sizes = panel.schools.pivot_table("students", "school_id", "year")
    held = {name: fitted[name] for name in (*_HELD, "forecast_factor") if name in fitted}
    setups, size, before = {}, fitted["entrant_size"], first
    for year in (year for year in panel.years if year + 1 in panel.years):
        both = sizes[sizes[before].notna() & sizes[year].notna()].sum()
        size, before = size * (both[year] / both[before] if both[before] else 1.0), year
        own = parameters.replace(held | {"entrant_size": max(1.0, size)})
        setups[year] = calibrate(panel.years[year].city, own).calibrated
    return setups


def _charters(panel: Panel, setups: Mapping[int, CalibratedCity]) -> pd.DataFrame:
    """Those of each year that another follows, with their `next_area`, which is NaN if closed."""
    schools = panel.schools
    later = schools[["school_id", "year", "area"]].assign(year=schools["year"] - 1)
    rows = schools[(schools["sector"] == "charter") & schools["year"].isin(setups)]
    return rows.merge(later.rename(columns={"area": "next_area"}), "left", ["school_id", "year"])


def _nearest_span(span: Span) -> Span:
    """A new school often opens with only its first grades."""
    return min(
        ENTRY_SPANS.values(), key=lambda s: 2 * abs(s.low - span.low) + abs(s.high - span.high)
    )


class Entries:
    """Equation 19 at every entry point. Without a `focus` in the data, the five are pooled."""

    terms: ClassVar = ["entry_fee", "profit_spread"]
    name: ClassVar = "entries"

    def __init__(
        self, panel: Panel, setups: Mapping[int, CalibratedCity], parameters: CityParameters
    ) -> None:
        points = []
        for year, calibrated in setups.items():
            solved = base_equilibria(calibrated)
            for p in calibrated.entry_points:
                size = expected_size(
                    calibrated, solved[p.area.market], average_entrant(calibrated, p)
                )
                counted = size * calibrated.behaviour.forecast_factor
                points.append(
                    (year + 1, p.area.name, p.span, p.focus, p.area.region, p.chance, counted)
                )
        keys = ["year", "area", "span", "focus"]
        self._points = pd.DataFrame(points, columns=[*keys, "region", "chance", "students"])
        self._accounts = accounts_of(
            panel.last,
            parameters,
            self._points["students"].to_numpy(),
            list(self._points["span"]),
            list(self._points["region"]),
        )
        if (panel.last.city.schools["focus"] == "").all():
            keys.remove("focus")
        new = panel.schools.drop_duplicates("school_id")
        new = new[(new["sector"] == "charter") & ~(new["opened"] < new["year"])]
        new = new.assign(span=new["span"].map(_nearest_span))
        self._cell = self._points.groupby(keys, sort=False).ngroup().to_numpy()
        cells = self._points[keys].drop_duplicates()
        opened = cells.merge(new.groupby(keys, as_index=False).size(), "left", keys)["size"]
        self._opened, self._cells = opened.fillna(0).to_numpy(), self._points.loc[cells.index]
        self.count, self.design = int(self._opened.sum()), pd.DataFrame()

    def _chances(self, values: Mapping[str, float]) -> Floats:
        index = (self._accounts.profit(values) - values["entry_fee"]) / values["profit_spread"]
        return np.bincount(self._cell, self._points["chance"].to_numpy() * expit(index)).astype(
            float
        )

    def likelihood(self, values: Mapping[str, float]) -> Floats:
        """Poisson, which is the paper's Bernoulli at such small chances and allows two at once."""
        chances = self._chances(values)
        each: Floats = self._opened * np.log(np.maximum(chances, 1e-300)) - chances
        return each

    def fit(self, values: Mapping[str, float]) -> Rows:
        """Appendix Table 5."""
        table = self._cells.assign(
            observed=self._opened, predicted=self._chances(values), all="all"
        )
        return [
            (f"entries, {name}", rows["observed"].sum(), rows["predicted"].sum())
            for column in ("all", "region", "span")
            for name, rows in table.groupby(table[column].map(str))
            if name
        ]


class Moves:
    terms: ClassVar = ["move_intensity", "move_distance"]
    name: ClassVar = "moves"

    def __init__(
        self, panel: Panel, setups: Mapping[int, CalibratedCity], parameters: CityParameters
    ) -> None:
        self._areas, self._parameters = setups[min(setups)].areas, parameters
        places = pd.DataFrame(map(vars, self._areas)).set_index("name")
        rows = _charters(panel, setups)
        ends = np.array(
            [places.index.get_indexer(pd.Index(rows[c])) for c in ("area", "next_area")]
        )
        markets, living = places["market"].to_numpy(), places["children"].to_numpy() > 0
        possible = (
            (ends >= 0).all(axis=0) & (markets[ends[0]] == markets[ends[1]]) & living[ends[1]]
        )
        self._from, self._to = ends[:, possible]
        self._miles, self._index = miles_apart(places, places), places.index
        self.count, self.design = int((self._from != self._to).sum()), pd.DataFrame()

    def _chances(self, values: Mapping[str, float]) -> Floats:
        parameters = self._parameters.replace({name: values[name] for name in self.terms})
        chances = np.zeros_like(self._miles)
        for name, destinations in destinations_of(self._areas, parameters).items():
            sites = destinations.areas
            row = destinations.chances
            columns = self._index.get_indexer(pd.Index([site.name for site in sites]))
            chances[self._index.get_loc(name), columns] = row
        return np.asarray(chances + np.diag(1 - chances.sum(axis=1)))

    def likelihood(self, values: Mapping[str, float]) -> Floats:
        each: Floats = np.log(self._chances(values)[self._from, self._to])
        return each

    def fit(self, values: Mapping[str, float]) -> Rows:
        chances = self._chances(values)
        expected = float((1 - chances.diagonal())[self._from].sum())
        rows: Rows = [("moves", self.count, expected)]
        if self.count and expected:
            miles = self._miles[self._from, self._to].sum() / self.count
            rows.append(
                ("miles a move", miles, (chances * self._miles)[self._from].sum() / expected)
            )
        return rows


class Closings:
    """Equation 20, on the worse of the academic index and the assumed financial one."""

    terms: ClassVar = ["closing_constant", "closing_proficiency", "closing_eligible"]
    name: ClassVar = "closings"

    def __init__(
        self, panel: Panel, setups: Mapping[int, CalibratedCity], parameters: CityParameters
    ) -> None:
        rows = _charters(panel, setups)
        rows = rows[rows["proficiency"].notna() & rows["is_current"]]
        self._rule = setups[min(setups)].behaviour.closing
        score = 100 * expit(logit(rows["proficiency"].to_numpy() / 100) + self._rule.test_shift)
        eligible = ~(rows["year"] - rows["opened"] < self._rule.eligible_age).to_numpy()
        self.design = pd.DataFrame(dict(zip(self.terms, (1.0, score, 1.0 * eligible), strict=True)))
        self._accounts = accounts_of(
            panel.last,
            parameters,
            rows["students"].to_numpy(),
            list(rows["span"]),
            list(rows["region"]),
            rows["fixed_cost"].to_numpy(),
        )
        self._closed = rows["next_area"].isna().to_numpy()
        self.count = int(self._closed.sum())

    def _index(self, values: Mapping[str, float]) -> Floats:
        financial = self._rule.financial - self._accounts.profit(values) / values["profit_spread"]
        academic = self.design.to_numpy() @ [values[name] for name in self.terms]
        index: Floats = np.maximum(financial, academic)
        return index

    def likelihood(self, values: Mapping[str, float]) -> Floats:
        each: Floats = log_expit(np.where(self._closed, 1, -1) * self._index(values))
        return each

    def fit(self, values: Mapping[str, float]) -> Rows:
        return [("closings", self.count, float(expit(self._index(values)).sum()))]
