"""Rolling hindcasts: forecasts from a city's earlier years, beside what then happened."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.abm.city.geography import points
from schoolmarket.agents.vocabulary import GRADES, Flags, Floats
from schoolmarket.calibration.city.data import City
from schoolmarket.calibration.tables.table import listed
from schoolmarket.errors import InputError
from schoolmarket.scenarios.city.study import CityStudy, free_arrays
from schoolmarket.scenarios.forecasting import rules_of_thumb
from schoolmarket.scenarios.forecasting.history import History, cut_at, history_of, sites_at
from schoolmarket.scenarios.forecasting.known_grades import policies_for
from schoolmarket.scenarios.forecasting.rules_of_thumb import COHORT
from schoolmarket.scenarios.forecasting.scoring import MODEL, TOTAL, scores
from schoolmarket.scenarios.scenario import Scenario, resolve
from schoolmarket.scenarios.workers import in_order

__all__ = ["predictions", "scores", "usable_cuts"]

YEARS_WANTED = 4  # of data up to a cut, which give cohort survival its three ratios
NEAR_MILES = 1.0
_BAND = (5, 95)
_LEAST_IN_A_PART = 5  # replications; fewer are played faster than another process fits the city


class _Part(NamedTuple):
    """A worker's task. The first part of a cut also plays the run without shocks."""

    cut: int
    replications: range


class _Played(NamedTuple):
    central: Floats | None  # [year, school, grade]
    totals: list[Floats]  # by replication, [year, school]


def usable_cuts(city: City, years: int | None = None) -> list[int]:
    """Return the years from which a hindcast is worth making.

    Each has a later year to score, within `years` if that is given, and four years of data up to
    it. If none has four, the one with the most is returned. A city with one year of data has none.
    """
    usual = history_of(city).usual_years
    cuts = [cut for cut, after in pairwise(usual) if years is None or after - cut <= years]
    return [cut for cut in cuts if usual.index(cut) + 1 >= YEARS_WANTED] or cuts[-1:]


def predictions(
    city: City,
    cuts: Iterable[int],
    years: int,
    parameters: Mapping[str, Any],
    replications: int = 0,
    workers: int = 1,
    *,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Forecast from each cut by the model and by the rules of thumb.

    Every method is told the grades that each school offered after the cut, and the sector and site
    of a new school. None reads anything else of those years.

    Args:
        city: A city with several years of enrolment.
        cuts: The last years of data that the forecasts may use.
        years: How many years to forecast from each, as far as the data go.
        parameters: The model's parameters, on top of the preset `forecast`.
        replications: Runs with shocks, from which the model's 90% band comes; 0 for no band.
        workers: How many processes share the cuts, and any spare ones a cut's replications.
        seed: The same seed gives the same bands.
        progress: Is told the cuts that are done, and their number.

    Returns:
        A row for each `cut`, `horizon`, `school_id`, `grade` (or "total") and `method`, with
        `observed` and `predicted`, and `p05` and `p95` for totals. It also has the `year`, and the
        school's `name`, `sector`, `students_at_cut` and whether it is `near_closing`.

    Raises:
        InputError: If a cut has no data, is skipped, or has no year to score after it.
    """
    chosen = sorted(set(cuts))
    _check_cuts(history_of(city), chosen, years)
    shares = _shares(replications, workers // len(chosen))
    parts = [_Part(cut, share) for cut in chosen for share in shares]
    work = partial(_modelled, city, years, dict(parameters), seed)
    tables: list[pd.DataFrame] = []
    if progress:
        progress(0, len(chosen))
    with closing(in_order(work, parts, workers)) as played:
        for cut in chosen:
            tables.append(_from_cut(city, cut, years, [next(played) for _ in shares]))
            if progress:
                progress(len(tables), len(chosen))
    return pd.concat(tables, ignore_index=True)


def _shares(replications: int, workers: int) -> list[range]:
    """Divide a cut's replications among its workers."""
    count = max(1, min(workers, replications // _LEAST_IN_A_PART))
    ends = [replications * part // count for part in range(count + 1)]
    return [range(first, end) for first, end in pairwise(ends)]


def _check_cuts(history: History, cuts: Sequence[int], years: int) -> None:
    usual = history.usual_years
    if len(usual) < 2:
        raise InputError(
            "The city has no two years of enrolment to compare, so nothing can be scored.",
            "Add other years to enrollment.csv, or take some out of skip_years in city.toml.",
        )
    remedy = f"Start from one of: {listed(usual[:-1], 30)}."
    if not cuts:
        cause = "There is no year to start from."
        raise InputError(cause, f"Forecast more years, or name one of: {listed(usual[:-1], 30)}.")
    for cut in cuts:
        if cut not in history.students:
            raise InputError(f"The city has no enrolment for {cut}.", remedy)
        if cut in history.skipped:
            raise InputError(
                f"{cut} is left out as an unusual year.",
                f"{remedy} Or set skip_years = [] in city.toml.",
            )
        if cut == usual[-1]:
            raise InputError(f"No year after {cut} can be scored.", remedy)
        if (gap := usual[usual.index(cut) + 1] - cut) > years:
            raise InputError(
                f"The first year that can be scored after {cut} is {cut + gap}.",
                f"Forecast {gap} years or more, or start from another year.",
            )


def _horizons(history: History, cut: int, years: int) -> list[int]:
    return [year - cut for year in history.usual_years if cut < year <= cut + years]


def _from_cut(city: City, cut: int, years: int, parts: Sequence[_Played]) -> pd.DataFrame:
    history = history_of(city)
    horizons = _horizons(history, cut, years)
    offered = history.offered_after(cut, horizons[-1])
    sites = sites_at(city, cut).loc[history.school_ids]
    sectors = sites["sector"].tolist()
    at_cut = history.students[cut]
    central = parts[0].central
    assert central is not None
    band = np.full((2, *central.shape[:2]), np.nan)
    if totals := [each for part in parts for each in part.totals]:
        # Weibull's positions hold a further draw nine times in ten, where the default holds fewer.
        band = np.percentile(totals, _BAND, axis=0, method="weibull")
    methods = {MODEL: central} | rules_of_thumb.forecasts(history.known_at(cut), offered, sectors)
    factors = _past_error_factors(history, cut, len(offered), sectors)
    bands = {MODEL: band, COHORT: factors[:, :, None] * methods[COHORT].sum(axis=2)}
    tables = []
    for horizon in horizons:
        observed = history.students[cut + horizon]
        schools = sites[["name", "sector"]].reset_index()
        schools["students_at_cut"] = at_cut.sum(axis=1)
        schools["near_closing"] = _is_near_closing(sites, at_cut > 0, observed > 0)
        for method, students in methods.items():
            ends = bands[method][:, horizon - 1] if method in bands else None
            table = _rows(schools, method, observed, students[horizon - 1], ends)
            when = pd.DataFrame(
                {"cut": cut, "horizon": horizon, "year": cut + horizon}, table.index
            )
            tables.append(when.join(table))
    return pd.concat(tables, ignore_index=True)


def _modelled(
    city: City, years: int, parameters: dict[str, Any], seed: int, part: _Part
) -> _Played:
    cut, replications = part
    history = history_of(city)
    names = history.school_ids
    offered = history.offered_after(cut, _horizons(history, cut, years)[-1])
    is_open = history.students[cut].sum(axis=1) > 0
    scenario = resolve(
        Scenario(
            name=f"The forecast from {cut}",
            extends="forecast",
            city=cut_at(city, cut),  # type: ignore[arg-type]
            years=len(offered),
            seed=seed,
            parameters=parameters,
            policies=policies_for(sites_at(city, cut).loc[names], cut, is_open, offered),
        )
    )
    central = None
    if replications.start == 0:
        calm = scenario.replace(parameters=scenario.parameters | {"shocks": 0})
        central = _played(CityStudy(calm), 0, names)
    if not replications:
        return _Played(central, [])
    study = CityStudy(scenario)
    return _Played(central, [_played(study, number, names).sum(axis=2) for number in replications])


def _played(study: CityStudy, replication: int, school_ids: Sequence[str]) -> Floats:
    places = {name: place for place, name in enumerate(school_ids)}
    students = np.zeros((len(study.years) - 1, len(school_ids), len(GRADES)))
    model = study.build(replication)
    for of_year in students:
        model.step()
        for roster, attendance in zip(model.solver.rosters, model.attendance, strict=True):
            for school, classes in zip(roster, attendance.students.sum(axis=2), strict=True):
                if school.school_id in places:
                    of_year[places[school.school_id]] = classes
    free_arrays(model)
    return students


def _past_error_factors(history: History, cut: int, years: int, sectors: Sequence[str]) -> Floats:
    """By [end, horizon], the band of observed over predicted in cohort survival's own past."""
    known = history.known_at(cut)
    found: list[list[float]] = [[] for _ in range(years)]
    for start in sorted(known)[1:-1]:  # the first year has no ratios
        offered = history.offered_after(start, min(years, cut - start))
        forecast = rules_of_thumb.cohort_survival(history.known_at(start), offered, sectors)
        for step, predicted in enumerate(forecast.sum(axis=2)):
            if (observed := known.get(start + step + 1)) is not None:
                is_open = known[start].any(axis=1) & observed.any(axis=1)
                found[step] += (observed.sum(axis=1)[is_open] / predicted[is_open]).tolist()
    ends = [np.percentile(each or [np.nan], _BAND, method="weibull") for each in found]
    return np.array(ends).T


def _is_near_closing(sites: pd.DataFrame, before: Flags, after: Flags) -> Flags:
    """By school, whether one within a mile that taught some of its grades has closed."""
    closed = before.any(axis=1) & ~after.any(axis=1)
    places = points(sites["lat"], sites["lon"]).T
    miles = np.linalg.norm(places[:, None] - places[closed], axis=2)
    shares_grades = after @ before[closed].T
    is_near: Flags = ((miles <= NEAR_MILES) & shares_grades).any(axis=1)
    return is_near


def _rows(
    schools: pd.DataFrame, method: str, observed: Floats, predicted: Floats, band: Floats | None
) -> pd.DataFrame:
    """One method's rows for one year: each open school's grades, and then its total."""
    observed = np.column_stack([observed, observed.sum(axis=1)])
    predicted = np.column_stack([predicted, predicted.sum(axis=1)])
    ends = np.full((2, *observed.shape), np.nan)
    if band is not None:
        ends[:, :, -1] = band
    school, grade = np.nonzero(observed)
    return (
        schools.iloc[school]
        .reset_index(drop=True)
        .assign(
            grade=np.array([*GRADES, TOTAL])[grade],
            method=method,
            observed=observed[school, grade],
            predicted=predicted[school, grade],
            p05=ends[0, school, grade],
            p95=ends[1, school, grade],
        )
    )
