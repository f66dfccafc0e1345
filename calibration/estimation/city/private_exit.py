"""Private schools' fixed costs by simulated likelihood (Dinerstein and Smith, equation 21).

The data are a city folder with years two apart, and optionally funding.csv.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.city.solver import MarketSolver
from schoolmarket.abm.city.supply.exit_game import Exits, enrolment_in, solve_exits
from schoolmarket.abm.city.supply.founding import funded
from schoolmarket.agents.parameters import ExitCosts
from schoolmarket.agents.schools import PrivateSchool
from schoolmarket.agents.vocabulary import Floats, Sector
from schoolmarket.calibration.city.calibrate import with_incumbents
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.estimation.choosing import FEWEST, Choice
from schoolmarket.calibration.estimation.city.panel import Panel, city_at, panel_of
from schoolmarket.calibration.estimation.job import (
    Estimation,
    Job,
    fit_table,
    read_columns,
    refuse_rows,
    text,
    year,
)
from schoolmarket.calibration.estimation.likelihood import maximise
from schoolmarket.calibration.estimation.regression import Fit
from schoolmarket.errors import ConvergenceError, InputError

TERMS = ["exit_cost_mean", "exit_cost_zero", "exit_cost_infinite"]
_RANGES = dict(zip(TERMS, [(0.0, 10_000.0), (0.0, 1.0), (0.0, 1.0)], strict=True))
MODEL = {"demand": "new_york", "private_exit": "game"}
_DRAWS = 10  # few suffice, as a school's own cost is integrated exactly


def play_period(solved: Equilibrium, costs: ExitCosts, random: np.random.Generator) -> Exits:
    """Two years of one market, with all of its private schools in one game."""
    needed = [
        PrivateSchool.cost_from(costs, school, *(1 - random.random(2)))
        if school.sector.is_private
        else 0.0
        for school in solved.model.schools
    ]
    return solve_exits(enrolment_in(solved), np.array(needed))


def markets_with(calibrated: CalibratedCity, grants: Mapping[str, float]) -> list[Equilibrium]:
    solver = MarketSolver(calibrated)
    return [
        solver.solve(market, [funded(s, grants.get(s.school_id, 0.0)) for s in schools])
        for market, schools in enumerate(calibrated.schools_by_market)
    ]


class _Period(NamedTuple):
    solved: Equilibrium  # one market, before anyone closes
    players: list[int]
    grades: Floats
    closed: list[bool]

    def students_a_grade(self, costs: ExitCosts, random: np.random.Generator) -> Floats:
        """What each school would enrol by staying, in one play of the game by its rivals."""
        closed, enrolment = (
            play_period(self.solved, costs, random).closed,
            enrolment_in(self.solved),
        )
        sizes: Floats = np.array([enrolment(closed - {each})[each] for each in self.players])
        return sizes / self.grades


def estimate(job: Job) -> Estimation:
    given = MODEL | dict(job.parameters)
    parameters, choice = CityParameters.parse(given, "parameters"), Choice(job, TERMS, TERMS)
    periods = list(_periods(panel_of(city_at(job.data)), job.data / "funding.csv", parameters))
    closed = np.array([flag for period in periods for flag in period.closed], bool)
    if min(closed.sum(), (~closed).sum()) < FEWEST:
        raise InputError(
            f"Of {len(closed)} private schools seen two years before another year of the panel, "
            f"{closed.sum()} close. At least {FEWEST} must close, and {FEWEST} stay.",
            "Add years, two apart, to schools.csv and enrollment.csv.",
        )
    values = {name: getattr(parameters, name) for name in TERMS}
    before = np.concatenate([p.solved.choices.size[p.players] / p.grades for p in periods])
    # First as if no rival closed, and then with the rivals playing at those estimates.
    first, _ = _likeliest(before[None], closed, values, choice, job.part(0, 2))
    mean, zero, infinite = (values | first.as_dict()).values()
    costs = ExitCosts(mean, zero, infinite)
    random = np.random.default_rng(job.seed)
    sizes = np.hstack([[p.students_a_grade(costs, random) for _ in range(_DRAWS)] for p in periods])
    fit, search = _likeliest(sizes, closed, values, choice, job.part(1, 2))

    chances = _chances(sizes, values | fit.as_dict())
    fifth = before.argsort().argsort() * 5 // len(before)
    rows = [("closures", closed.sum(), chances.sum())]
    rows += [
        (
            "students a grade, of those that close",
            before[closed].mean(),
            np.average(before, weights=chances),
        )
    ]
    rows += [
        (
            f"percent closing, fifth {n + 1} by size",
            100 * closed[fifth == n].mean(),
            100 * chances[fifth == n].mean(),
        )
        for n in range(5)
    ]
    held = ", ".join(f"{name} = {values[name]:g}" for name in TERMS if name not in choice.terms)
    notes = [
        f"{closed.sum()} of {len(closed):,} schools close within two years. {search}",
        *choice.notes,
    ]
    notes.append("The errors take demand as known." + f" Held fixed: {held}." * bool(held))
    return Estimation(fit.table, fit_table(rows), given | values | fit.as_dict(), notes)


def _chances(sizes: Floats, values: Mapping[str, float]) -> Floats:
    mean, zero, infinite = (values[name] for name in TERMS)
    if zero + infinite >= 1:
        return np.full(sizes.shape[1], np.nan)
    chances: Floats = infinite + (1 - zero - infinite) * np.exp(-sizes / mean).mean(axis=0)
    return chances


def _likeliest(
    sizes: Floats, closed: Any, values: dict[str, float], choice: Choice, job: Job
) -> tuple[Fit, str]:
    """A chance whose likeliest value is zero has no standard error, so by default it is held."""

    def likelihood(point: dict[str, float]) -> Floats:
        chances = _chances(sizes, values | point)
        return np.log(np.where(closed, chances, 1 - chances))

    while True:
        start = {name: max(values[name], 1e-3) for name in choice.terms}
        try:
            return maximise(likelihood, start, _RANGES, job, " ".join([str(len(sizes)), *start]))
        except ConvergenceError as error:
            stuck = [name for name in choice.among(TERMS[1:]) if name in error.cause]
            if choice.is_own or not stuck:
                raise
            choice.give_up(stuck, "the search stops at the bound of zero")
            values |= dict.fromkeys(stuck, 0.0)


def _periods(panel: Panel, path: Path, parameters: CityParameters) -> Iterator[_Period]:
    """Each year's market, with the change in funding of two years later."""
    funding = _read_funding(path, panel)
    for when in (when for when in panel.years if when + 2 in panel.years):
        change = funding.get(when + 2, pd.Series()).sub(
            funding.get(when, pd.Series()), fill_value=0
        )
        later = set(panel.schools["school_id"][panel.schools["year"] == when + 2])
        for solved in markets_with(
            with_incumbents(panel.years[when], parameters.as_static()), change.to_dict()
        ):
            schools, demand = solved.model.schools, solved.model
            players = np.flatnonzero(demand.is_private & (solved.choices.size > 0)).tolist()
            grades = (demand.grade_weights[players] > 0).sum(axis=1).astype(float)
            yield _Period(
                solved, players, grades, [schools[i].school_id not in later for i in players]
            )


def _read_funding(path: Path, panel: Panel) -> dict[Any, Any]:
    if not path.exists():
        return {}
    rows, table = read_columns(
        path,
        {
            "school_id": text,
            "year": year,
            "per_student": lambda t, c: t.numbers(c, -1e6, 1e6, required=True),
        },
    )
    public = panel.schools["school_id"][panel.schools["sector"] == Sector.PUBLIC]
    problems = {
        "It names no public school.": ~rows["school_id"].isin(public),
        "This school and year have a row already.": rows.duplicated(["school_id", "year"]),
    }
    refuse_rows(table, problems)
    return {when: own.set_index("school_id")["per_student"] for when, own in rows.groupby("year")}
