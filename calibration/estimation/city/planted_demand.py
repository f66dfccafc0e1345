"""Five years of a made-up city whose families have known tastes, and whose tests known terms."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from schoolmarket.abm import fixed_point
from schoolmarket.abm.city.choice.fitting import choices_at
from schoolmarket.agents.vocabulary import FOCUSES, GRADES, TRAIT_NAMES, TRAITS, Floats
from schoolmarket.calibration.city.behaviour import PEER_RESPONSE
from schoolmarket.calibration.city.data import City, CitySettings
from schoolmarket.calibration.city.dc2007 import dc2007
from schoolmarket.calibration.city.folder import fill_folder
from schoolmarket.calibration.city.parameters import INTERACTIONS, CityParameters
from schoolmarket.calibration.city.shares import MIX
from schoolmarket.calibration.estimation.city import proficiency
from schoolmarket.calibration.estimation.city.demand import MEANS, values_of
from schoolmarket.calibration.estimation.city.inversion import trips_of
from schoolmarket.calibration.estimation.city.moments import (
    AREA_MEASURES,
    DISTANCES,
    PEERS,
    features_of,
    markets_of,
    traits_of,
)
from schoolmarket.calibration.estimation.city.panel import Panel, panel_of
from schoolmarket.calibration.estimation.city.people import scholarship_shares
from schoolmarket.calibration.estimation.regression import codes, combined
from schoolmarket.calibration.published import estimates
from schoolmarket.errors import ConvergenceError

_YEARS = range(2003, 2008)
_AT_HOME = [f"taste_constant_x_{trait}" for trait in TRAIT_NAMES]
# At the paper's full tastes for peers, a market has many equilibria.
_PLANTED = dict(zip(DISTANCES, (-1.5, -0.7, -0.35), strict=True)) | {
    name: round(PEER_RESPONSE["anchored"] * term.estimate, 4)
    for name, term in estimates().items()
    if name.startswith("peer_")
}


def simulate(folder: Path, values: Mapping[str, Any], seed: int) -> dict[str, Any]:
    city, planted = planted_city(values, seed)
    fill_folder(city, folder)
    return planted


def planted_city(values: Mapping[str, Any], seed: int) -> tuple[City, dict[str, Any]]:
    random, given = np.random.default_rng(seed), _PLANTED | dict(values)
    parameters = CityParameters.parse(given, "parameters")
    city = _roster(random)
    panel = panel_of(city)
    rows, count = panel.schools, len(panel.schools)
    school, shock = codes(rows["school_id"]), random.normal(size=count)
    quality = random.normal(0, 0.4, school.max() + 1)[school] + 0.08 * shock
    unseen = quality[:, None] + random.normal(0, 0.12, panel.students.shape)
    students, flows, at_home = _Equilibrium(panel, parameters, unseen).solve()

    counts = random.poisson(students)
    mix = counts.sum(axis=1) @ TRAITS / np.maximum(counts.sum(axis=(1, 2)), 1)[:, None]
    dummies = panel.dummies().add_prefix("score_")
    log_odds = combined(dummies, parameters.term)
    log_odds += 100 * mix @ [parameters.term(f"score_{trait}") for trait in TRAIT_NAMES]
    # A good year draws students and raises scores, which is why peers need instruments.
    log_odds += parameters.term("score_noise") * (0.6 * shock + 0.8 * random.normal(size=count))
    rates = 100 * expit(log_odds + random.normal(0, 0.5, school.max() + 1)[school])
    schools = rows.assign(
        share_white=mix[:, 0],
        share_hispanic=mix[:, 1],
        share_black=(1 - mix[:, 0] - mix[:, 1]).clip(0),
        share_poor=1 - mix[:, 2],
        proficiency=np.where(rows["group"] == "private", np.nan, rates.round(2)),
    )
    areas = []
    for year, (demand, expected) in zip(_YEARS, flows, strict=True):
        trips = pd.DataFrame(trips_of(demand, random.poisson(expected).astype(float)))
        sums = trips.groupby(panel.last.zones["area"]).sum()
        measures = sums[1] / (sums[0] + sums[1]), sums[2] / sums[0], sums[3] / sums[1]
        areas.append(pd.DataFrame(dict(zip(AREA_MEASURES, measures, strict=True), year=year)))
    city = replace(
        city,
        schools=schools.round(5),
        enrollment=enrollment_of(rows, counts.sum(axis=2)),
        area_moments=pd.concat(areas).round(4).reset_index(),
    )
    known = values_of(parameters) | {name: parameters.term(name) for name in proficiency.TERMS}
    return city, {name: value for name, value in known.items() if value} | given | at_home


def enrollment_of(schools: pd.DataFrame, students: Any) -> pd.DataFrame:
    row, grade = np.nonzero(students)
    table = schools[["school_id", "year"]].iloc[row]
    return table.assign(grade=grade, students=students[row, grade])


def _roster(random: np.random.Generator) -> City:
    """dc2007's map, with schools that open, close and move, so that the instruments vary."""
    base = dc2007()
    zones, schools = base.zones.iloc[::4], base.schools.assign(opened=np.nan)
    count = len(schools)
    # In Washington poverty follows race so closely that no instrument tells the two apart.
    ripple = np.sin(120 * zones["lat"]) * np.sin(100 * zones["lon"])
    zones = zones.assign(share_poor=expit(logit(zones["share_poor"]) + 1.5 * ripple).round(4))
    schools["focus"] = random.choice(FOCUSES, count, p=[0.4, 0.15, 0.15, 0.15, 0.15])
    schools["tuition"] *= random.choice([0.3, 0.5, 0.7], count)
    schools["multi_campus"] = (schools["sector"] == "charter") & (random.random(count) < 0.3)
    opens, closes, moves = (
        np.where(random.random(count) < share, random.choice(_YEARS[1:], count), otherwise)
        for share, otherwise in ((0.1, 0), (0.1, np.inf), (0.3, np.inf))
    )
    sites = zones[["lat", "lon"]].to_numpy()[random.integers(len(zones), size=count)] + 0.002
    years = []
    for year in _YEARS:
        rows = schools.assign(year=year, area="")
        rows.loc[moves <= year, ["lat", "lon"]] = sites[moves <= year]
        years.append(rows[(opens <= year) & ((year < closes) | (closes <= opens))])
    rows = pd.concat(years)
    taught = base.enrollment[base.enrollment["year"] == 2007].drop(columns="year")
    enrollment = rows[["school_id", "year"]].merge(taught.assign(students=2 * taught["students"]))
    settings = CitySettings(
        name="planted",
        year=_YEARS[-1],
        price_level=1.0,
        outside_share_k8=0.1,
        outside_share_high=0.15,
        reconstruction="Simulated from known parameters. No school in it is a real one.",
    )
    return City(settings, rows, enrollment, zones)


class _Equilibrium:
    """Peers that are self-fulfilling, with the share at home and the aid that a reader assumes."""

    def __init__(self, panel: Panel, parameters: CityParameters, unseen: Floats) -> None:
        self._panel, self._markets = panel, markets_of(panel, parameters)
        self._values, traits = values_of(parameters), traits_of(panel)
        means = traits.assign(taste_tuition=panel.schools["tuition"] / 1000)
        mean = means.reindex(columns=MEANS, fill_value=0.0).to_numpy() @ self._of(MEANS)
        self._utility = np.where(panel.students > 0, unseen + mean[:, None], -np.inf)
        self._by_peer = [[f"{peer}_x_{trait}" for trait in TRAIT_NAMES] for peer in PEERS]
        fixed = [n for n in INTERACTIONS if n.startswith("taste") and n not in _AT_HOME]
        self._own = features_of(traits, fixed) @ self._of(fixed)
        self._peers = (
            self._of(PEERS)[:, None] + np.array([*map(self._of, self._by_peer)]) @ TRAITS.T
        )

    def _of(self, names: list[str]) -> Floats:
        return np.array([self._values[name] for name in names])

    def solve(self) -> tuple[Floats, list[tuple[Any, Floats]], dict[str, float]]:
        mixes, scholarships = (
            self._panel.schools[MIX].to_numpy(),
            self._markets[0][2].population.scholarships,
        )
        start = np.concatenate(
            [np.zeros(len(_AT_HOME)), scholarships, np.zeros(len(_YEARS) * len(GRADES))]
        )
        found = fixed_point.solve(
            self._step, np.append(start, mixes), tolerance=1e-6, max_iterations=500, memory=8
        )
        if not found.converged:
            raise ConvergenceError(
                "The simulated market has no stable equilibrium.", "Plant weaker tastes for peers."
            )
        at_home = dict(zip(_AT_HOME, found.point[:3].round(4).tolist(), strict=True))
        return self._students, self._flows, at_home

    def _step(self, state: Floats) -> Floats:
        constants, scholarships, levels, mixes = np.split(
            state, [3, 9, 9 + len(_YEARS) * len(GRADES)]
        )
        own = self._own + mixes.reshape(-1, 3) @ self._peers + TRAITS @ constants
        outside, parts, gaps, children = self._panel.last.outside, [], [], []
        self._flows = []
        for level, (_, rows, market) in zip(
            levels.reshape(len(_YEARS), -1), self._markets, strict=True
        ):
            market.population = replace(market.population, scholarships=scholarships.clip(0, 1))
            demand = market.demand(self._of(DISTANCES))
            choices = choices_at(demand, self._utility[rows] + level, own[rows])
            students = choices.students
            children.append(market.population.children.sum(axis=2))
            gaps.append(_log_odds(students.sum(axis=(0, 2)), children[-1].sum(axis=1)))
            parts.append(students)
            self._flows.append((demand, choices.flows))
        self._students = students = np.concatenate(parts)
        sizes, living = students.sum(axis=2), np.sum(children, axis=(0, 1))
        mix = students.sum(axis=1) @ TRAITS / sizes.sum(axis=1, keepdims=True)
        enrolled = students.sum(axis=(0, 1))
        excess = _log_odds(enrolled @ TRAITS, living @ TRAITS) - _log_odds(
            enrolled @ (1 - TRAITS), living @ (1 - TRAITS)
        )
        private = (self._panel.schools["group"] == "private").to_numpy()
        levels = levels + (np.log((1 - outside) / outside) - np.array(gaps)).ravel()
        scholarships = scholarship_shares(sizes, mix, private, outside)
        return np.concatenate([constants - excess / 2, scholarships, levels, mix.ravel()])


def _log_odds(part: Floats, whole: Floats) -> Floats:
    odds: Floats = np.log(part / (whole - part))
    return odds
