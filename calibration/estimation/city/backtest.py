"""Predicting a panel's last year from the years before it, beside two rules of thumb."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.equilibrium import base_equilibria
from schoolmarket.abm.city.choice.forecast import moving_shift
from schoolmarket.abm.city.solver import MarketSolver
from schoolmarket.abm.city.supply import founding
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Change, Opening
from schoolmarket.agents.vocabulary import Floats, Focus, Sector
from schoolmarket.calibration.city.calibrate import calibrate
from schoolmarket.calibration.city.data import City
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.estimation.city.panel import Panel, miles_apart
from schoolmarket.errors import InputError

SAME, COHORT = "same as last year", "cohort moves up"
_NEAR_MILES = 1.0


def check_years(panel: Panel) -> int:
    """Returns the year to predict."""
    year = max(panel.years)
    if year - 1 not in panel.years:
        raise InputError(
            f"The city has no schools and enrolment for {year - 1}, from which to predict {year}.",
            "Add that year to schools.csv and enrollment.csv.",
        )
    return year


def predictions(
    panel: Panel,
    values: Mapping[str, Any],
    responses: Sequence[float],
    each: Callable[[Callable[[float], Floats], Sequence[float]], Iterable[Floats]] = map,
) -> pd.DataFrame:
    """A row for each school of the last year and each method. `each` may use workers."""
    year = check_years(panel)
    now, before = (panel.schools[panel.schools["year"] == y] for y in (year, year - 1))
    offered = panel.students[now.index] > 0
    earlier = pd.DataFrame(panel.students[before.index], before["school_id"])
    last = earlier.reindex(now["school_id"], fill_value=0.0).to_numpy()
    is_new = ~last.any(axis=1)
    usual = earlier.where(earlier > 0).mean(axis=1).groupby(before["sector"].to_numpy()).mean()
    guess = now["sector"].map(usual).fillna(usual.mean()).to_numpy()[:, None]
    below = np.column_stack([np.zeros(len(last)), last[:, :-1]])
    methods = {
        SAME: np.where(is_new, (guess * offered).sum(axis=1), last.sum(axis=1)),
        COHORT: (np.where(below > 0, below, np.where(last > 0, last, guess)) * offered).sum(axis=1),
    }
    predicted = each(partial(_at_response, panel.years[year - 1].city, values, now), responses)
    for response, sizes in zip(responses, predicted, strict=True):
        methods[f"model, peer_response {response:g}"] = sizes
    rivals = (miles_apart(now, now)[:, is_new] <= _NEAR_MILES) & (offered @ offered[is_new].T)
    group = np.select([is_new, rivals.any(axis=1)], ["entrants", "near an entrant"], "others")
    rows = now[["school_id", "name", "sector"]].assign(group=group, observed=now["students"])
    return pd.concat(rows.assign(method=name, predicted=found) for name, found in methods.items())


def _at_response(
    city: City, values: Mapping[str, Any], schools: pd.DataFrame, response: float
) -> Floats:
    parameters = CityParameters.parse({**values, "peer_response": response}, "parameters")
    return _modelled(calibrate(city, parameters.as_static()).calibrated, schools)


def _modelled(calibrated: CalibratedCity, schools: pd.DataFrame) -> Floats:
    """Only each school's site, sector, grades and tuition are taken from the year predicted."""
    known, profiles = {school.school_id: school for school in calibrated.schools}, list[Profile]()
    solved = base_equilibria(calibrated)
    for row in schools.to_dict("records"):
        name, site, old = row["school_id"], (row["lat"], row["lon"]), known.get(row["school_id"])
        if old and old.grade_utility.max() > -np.inf:
            there = founding.changed(calibrated, old, Change(name, point=site))
            if site != (old.lat, old.lon) and not old.sector.is_private:
                # The model's own rule: a school that moves keeps its enrolment.
                market = solved[old.market]
                shift = moving_shift(market, market.model.schools.index(old), there)
                there = founding.shifted(there, shift)
            change = Change(name, tuition=row["tuition"], span=row["span"])
            profiles.append(founding.changed(calibrated, there, change))
            continue
        sector, focus = Sector(row["sector"]), Focus(row["focus"])
        opening = Opening(
            name, name, sector, row["span"], focus, point=site, tuition=row["tuition"]
        )
        new = founding.ordered_school(calibrated, opening)
        if sector is Sector.CHARTER:
            gap = (
                calibrated.entrant_levels[new.market]
                - calibrated.templates[new.market, sector].level
            )
            new = founding.shifted(new, gap)
        profiles.append(new)
    sizes, markets = np.zeros(len(profiles)), np.array([school.market for school in profiles])
    for market in np.unique(markets).tolist():
        here = np.flatnonzero(markets == market)
        sizes[here] = (
            MarketSolver(calibrated).solve(market, [profiles[i] for i in here]).choices.size
        )
    return sizes


def errors_of(rows: pd.DataFrame) -> pd.DataFrame:
    """Mean absolute errors in students, and each one's paired gap to the first rule of thumb."""
    rows = rows.assign(miss=(rows["predicted"] - rows["observed"]).abs())
    found = []
    for group, chosen in {
        "incumbents": rows["group"] != "entrants",
        "near an entrant": rows["group"] == "near an entrant",
        "entrants": rows["group"] == "entrants",
    }.items():
        misses = rows[chosen].pivot_table("miss", "school_id", "method", sort=False)
        for method in misses:
            gap, squares = misses[method] - misses[SAME], misses[method] ** 2
            means = misses[method].mean(), squares.mean() ** 0.5, gap.mean(), gap.sem()
            found.append((group, method, len(gap), *means))
    columns = ["group", "method", "count", "mean_error", "root_mean_square", "gap", "se"]
    return pd.DataFrame(found, columns=columns)


def verdict(rows: pd.DataFrame) -> list[str]:
    old = rows[rows["group"] != "entrants"]
    misses = old.assign(miss=(old["predicted"] - old["observed"]).abs())
    misses = misses.pivot_table("miss", "school_id", "method", sort=False)
    if misses.empty:
        return ["No school is open in both years."]
    models, rules = misses.drop(columns=[SAME, COHORT]), misses[[SAME, COHORT]]
    best, worst, rule = models.mean().idxmin(), models.mean().idxmax(), rules.mean().idxmin()
    gap = misses[best] - misses[rule]
    lines = [
        f"For incumbents, the best model ({str(best).removeprefix('model, ')}) misses by "
        f"{misses[best].mean():.1f} students a school, and the best rule of thumb ({rule!s}) by "
        f"{misses[rule].mean():.1f}. The model {'wins' if gap.mean() < 0 else 'loses'} by "
        f"{abs(gap.mean()):.1f} (standard error {_error(gap):.1f})."
    ]
    if best != worst:
        gap = misses[worst] - misses[best]
        told = "tells" if gap.mean() > 2 * _error(gap) else "cannot tell"
        lines.append(
            f"With {str(worst).removeprefix('model, ')} the error is {gap.mean():.2f} more "
            f"(standard error {_error(gap):.2f}), so this panel {told} the two apart."
        )
    return lines


def _error(gaps: "pd.Series[float]") -> float:
    return float(gaps.std() / len(gaps) ** 0.5)
