"""The three sets of moments of equation 22, as functions of the terms."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import TRAIT_NAMES, TRAITS, Floats
from schoolmarket.calibration.city.behaviour import budgets_of, tastes_of
from schoolmarket.calibration.city.incumbents import areas_of, unfitted_schools
from schoolmarket.calibration.city.parameters import INTERACTIONS, CityParameters
from schoolmarket.calibration.city.shares import MIX
from schoolmarket.calibration.estimation.city import instruments
from schoolmarket.calibration.estimation.city.inversion import SLOPES, Market, Outcomes
from schoolmarket.calibration.estimation.city.panel import SECTOR_CLASSES, Panel
from schoolmarket.calibration.estimation.city.people import populations_of
from schoolmarket.calibration.estimation.gmm import Equation
from schoolmarket.calibration.estimation.regression import Within, codes, orthonormal
from schoolmarket.errors import InputError

DISTANCES = [f"distance_{group}" for group in SECTOR_CLASSES]
PEERS = [f"peer_{trait}" for trait in TRAIT_NAMES]
AREA_MEASURES = ["charter_share", "mean_miles_public", "mean_miles_charter"]
_SHARES = ["share_white", "share_hispanic", "share_poor"]


def traits_of(panel: Panel) -> pd.DataFrame:
    """What each term multiplies, for a family that has the term's trait."""
    peers = panel.schools[MIX].set_axis(PEERS, axis=1)
    school = pd.concat([panel.dummies().add_prefix("taste_"), peers], axis=1)
    crossed = {name: school.get(name.partition("_x_")[0], 0.0) for name in INTERACTIONS}
    return pd.concat([school, pd.DataFrame(crossed)], axis=1)


def features_of(traits: pd.DataFrame, names: Sequence[str]) -> Floats:
    """[school, type, interaction]."""
    whose = TRAITS[:, [TRAIT_NAMES.index(name.partition("_x_")[2]) for name in names]]
    features: Floats = traits[list(names)].to_numpy()[:, None] * whose
    return features


def markets_of(panel: Panel, parameters: CityParameters) -> list[tuple[int, slice, Market]]:
    """Each market and year, with its rows of the panel."""
    if parameters.demand != "washington":
        raise InputError(
            "This estimator is for Washington's form of demand.", "Leave `demand` out."
        )
    tastes, found = tastes_of(parameters, panel.last.price_level, np.zeros(SLOPES).tolist()), []
    profiles = {y: unfitted_schools(o, areas_of(o, parameters)) for y, o in panel.years.items()}
    for (year, name), people in sorted(populations_of(panel).items()):
        here = panel.schools[(panel.schools["year"] == year) & (panel.schools["market"] == name)]
        rows, schools = slice(here.index[0], here.index[-1] + 1), profiles[year]
        schools = [schools[place] for place in here["place"]]
        market = Market(people, schools, panel.students[rows], tastes, budgets_of(parameters))
        found.append((year, rows, market))
    return found


class DemandMoments:
    """`values` holds every term; those in `terms` are then given by a point."""

    def __init__(
        self,
        panel: Panel,
        parameters: CityParameters,
        values: Mapping[str, float],
        *,
        shares_only: bool = False,
    ) -> None:
        self.panel, self.values, self.terms = panel, dict(values), list[str]()
        self._markets, schools = markets_of(panel, parameters), panel.schools
        self.traits = traits_of(panel)
        self._features = features_of(self.traits, INTERACTIONS)
        self.row, grade = self._offers = np.nonzero(panel.students)
        units = (schools["school_id"] + schools["dummies"].astype(str)).to_numpy()
        periods = codes(zip(schools["market"], schools["year"], strict=True))
        self.within = Within(units[self.row], 13 * periods[self.row] + grade)
        self._last: tuple[bytes, Outcomes] | None = None

        ids = codes(schools["school_id"])
        basis = orthonormal(self.within.frame(instruments.for_shares(panel)))
        self.equations = [Equation(basis, ids[self.row], True)]
        reported = schools[_SHARES].notna().to_numpy() & schools[["is_current"]].to_numpy()
        reported[:, 0] |= schools["share_black"].notna().to_numpy() & reported[:, 1]
        self.reported = reported & (not shares_only)
        table = instruments.for_schools(panel)
        self.equations += [Equation(orthonormal(table[r]), ids[r], False) for r in self.reported.T]

        zones, areas = panel.last.zones, panel.last.city.area_moments
        usable = areas["year"].isin(panel.years) & areas["area"].isin(
            zones["area"][zones["children"] > 0]
        )
        self.areas = areas[usable & (not shares_only)].astype({"year": int}).reset_index(drop=True)
        self._to_areas = [self._area_sums(year, market) for year, _, market in self._markets]
        present = self.predict(np.empty(0))[2]
        self.measured = self.areas[AREA_MEASURES].notna().to_numpy() & np.isfinite(present)
        table, numbers = (
            instruments.for_areas(panel, self.areas),
            len(ids) + codes(self.areas["area"]),
        )
        self.equations += [
            Equation(orthonormal(table[r]), numbers[r], False) for r in self.measured.T
        ]
        self._used = [place for place, each in enumerate(self.equations) if each.instruments.size]
        self.equations = [self.equations[place] for place in self._used]

    def _area_sums(self, year: int, market: Market) -> Floats:
        names = self.panel.last.zones["area"].to_numpy()[market.population.zones]
        rows = self.areas[["area", "year"]].to_numpy()
        sums: Floats = ((rows[:, :1] == names) & (rows[:, 1:] == year)).astype(float)
        return sums

    def at(self, point: Floats) -> dict[str, float]:
        return self.values | dict(zip(self.terms, point.tolist(), strict=True))

    def solved(self, point: Floats) -> Outcomes:
        """With the trips summed to the rows of `areas`."""
        values = self.at(point)
        nonlinear = np.array([values[name] for name in (*DISTANCES, *INTERACTIONS)])
        if not self._last or self._last[0] != nonlinear.tobytes():
            self._last, own = None, self._features @ nonlinear[SLOPES:]
            parts = [
                market.solve(nonlinear[:SLOPES], own[rows]) for _, rows, market in self._markets
            ]
            self._last = nonlinear.tobytes(), self._joined(parts)
        return self._last[1]

    def _joined(self, parts: Sequence[Outcomes]) -> Outcomes:
        utility, students, trips = zip(*parts, strict=True)
        by_area = [np.tensordot(s, each, 1) for s, each in zip(self._to_areas, trips, strict=True)]
        return Outcomes(np.concatenate(utility), np.concatenate(students), np.sum(by_area, axis=0))

    def predict(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """Each offer's utility net of peers, each school's mix and each area's measures."""
        utility, students, trips = self.solved(point)
        peers = self.traits[PEERS].to_numpy() @ [self.at(point)[name] for name in PEERS]
        with np.errstate(invalid="ignore"):
            measures = trips[:, 1:] / _denominators(trips)
        mixes = students @ TRAITS / students.sum(axis=1, keepdims=True)
        return utility[self._offers] - peers[self.row], mixes, measures

    def slopes(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """The derivatives of `predict`, with the terms as a last axis."""
        _, students, trips = self.solved(point)
        names = [name for name in self.terms if name in INTERACTIONS]
        features = features_of(self.traits, names)
        parts = [
            market.derivatives(features[rows], with_trips=bool(sums.any()))
            for (_, rows, market), sums in zip(self._markets, self._to_areas, strict=True)
        ]
        pick = (np.array([*DISTANCES, *names])[:, None] == np.array(self.terms)).astype(float)
        d_utility, d_students, d_trips = (each @ pick for each in self._joined(parts))
        peers = self.traits[PEERS].reindex(columns=self.terms, fill_value=0.0).to_numpy()
        below = np.maximum(_denominators(trips), 1e-100)[..., None]
        return (
            d_utility[self._offers] - peers[self.row],
            TRAITS.T @ d_students / students.sum(axis=1)[:, None, None],
            (d_trips[:, 1:] - trips[:, 1:, None] / below * _denominators(d_trips)) / below,
        )

    def residuals(self, point: Floats) -> list[Floats]:
        shocks, mixes, measures = self.predict(point)
        return self._by_equation(
            shocks,
            mixes - self.panel.schools[MIX].to_numpy(),
            measures - self.areas[AREA_MEASURES].to_numpy(),
        )

    def derivatives(self, point: Floats) -> list[Floats]:
        return self._by_equation(*self.slopes(point))

    def _by_equation(self, shocks: Floats, mixes: Floats, measures: Floats) -> list[Floats]:
        parts = [
            self.within(shocks),
            *(mixes[rows, place] for place, rows in enumerate(self.reported.T)),
            *(measures[rows, place] for place, rows in enumerate(self.measured.T)),
        ]
        return [parts[place] for place in self._used]


def _denominators(trips: Floats) -> Floats:
    return np.stack([trips[:, 0] + trips[:, 1], trips[:, 0], trips[:, 1]], axis=1)
