"""The closures and budgets in the appendix of Dinerstein and Smith (2021)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.city.supply.exit_game import enrolment_in
from schoolmarket.agents.rules import Rules
from schoolmarket.agents.vocabulary import Floats, Sector
from schoolmarket.calibration.city import budgets
from schoolmarket.calibration.city.behaviour import PRICES_2007
from schoolmarket.calibration.estimation.city.private_exit import markets_with, play_period
from schoolmarket.errors import InputError
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.plan import adjusted
from schoolmarket.scenarios.replications.verdicts import Replicated, Request, beside

# Figure A.2: P.S. 189 Lincoln Terrace.
_EXAMPLE = {"students_k5": 730, "students_6_8": 374, "poor": 942, "special_education": 416_064}
_EXAMPLE |= {"english_learners_k5": 175, "english_learners_6_12": 103}


_COUNTED = ("closed", "funded", "undecided", "approximated", "direct", "indirect")
_SECONDS = 0.0005  # a draw, for each private school


class _Draw(NamedTuple):
    counts: Floats  # [_COUNTED]
    exiters: list[tuple[int, int]]  # a market, and a school's place in it


@dataclass(eq=False)
class _Experiment:
    """Two years of exits with and without the funding, on the same draws of costs."""

    calibrated: CalibratedCity
    gains: dict[str, float]
    seed: int

    @cached_property
    def markets(self) -> list[tuple[Equilibrium, Equilibrium]]:
        """Each before the funding and after it."""
        before = markets_with(self.calibrated, {})
        return list(zip(before, markets_with(self.calibrated, self.gains), strict=True))

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker solves the markets itself, as their arrays are laid out for one processor."""
        return _Experiment, (self.calibrated, self.gains, self.seed)

    def __call__(self, number: int) -> _Draw:
        counts = np.zeros(len(_COUNTED))
        exiters = []
        costs = self.calibrated.behaviour.exit_costs
        for market, (before, after) in enumerate(self.markets):
            plain, funded = (
                play_period(solved, costs, np.random.default_rng([self.seed, number, market]))
                for solved in (before, after)
            )
            wins = np.array(
                [self.gains.get(s.school_id, 0) > 0 for s in before.model.schools], float
            )
            cases = ((before, plain), (after, plain), (after, funded))
            sizes = [enrolment_in(solved)(exits.closed) @ wins for solved, exits in cases]
            closed = (len(plain.closed), len(funded.closed))
            counts += [*closed, plain.undecided, plain.approximated, *np.diff(sizes)]
            exiters += [(market, school) for school in plain.closed]
        return _Draw(counts, exiters)


def replicate(request: Request) -> Replicated:
    options = {"city": request.data, "parameters": {"dynamics": "static"}}
    study = CityStudy(adjusted("fair-student-funding", options))
    calibrated, rules = study.calibrated, study.schedule(study.years[1], Rules())
    gains = {
        s.school_id: rules.grant_for(s.school_id)
        for s in calibrated.schools
        if s.sector is Sector.PUBLIC
    }
    experiment = _Experiment(calibrated, gains, request.seed)
    markets = [_schools(before) for before, _ in experiment.markets]
    schools = pd.concat(markets, keys=range(len(markets)))
    private = schools[schools["private"]]
    if private.empty or not any(gains.values()):
        raise InputError(
            "The city needs both private and public schools.", "Give another with --data."
        )
    numbers = range(request.replications)
    draws = request.each(experiment, numbers, _SECONDS * len(private), study.memory)
    found = pd.DataFrame([draw.counts for draw in draws], columns=list(_COUNTED))
    gone = schools.loc[[exiter for draw in draws for exiter in draw.exiters]]
    won = (
        pd.Series([gain for gain in gains.values() if gain]) * PRICES_2007 / calibrated.price_level
    )
    formula, mean = budgets.formula_budget(_EXAMPLE), found.mean()
    sampled = {
        "closures_per_584": 584 * found["closed"] / len(private),
        "exiters_students_a_grade": gone["a_grade"],
        "exiters_under_20_a_grade": 1.0 * (gone["a_grade"] < 20),
        "exiters_under_10_a_grade": 1.0 * (gone["a_grade"] < 10),
        "exiters_catholic": 1.0 * gone["catholic"],
    }
    exact = {
        "private_students_a_grade": private["a_grade"].mean(),
        "share_of_schools_gaining": len(won) / len(gains),
        "mean_gain": won.mean(),
        "direct_share_of_winners_gain": mean["direct"] / (mean["direct"] + mean["indirect"]),
        "formula_budget": formula,
        "winner_budget": 5_354_931 + budgets.gain(5_354_931, formula) + 2_740_999,
        "loser_budget": 2_833_949 + budgets.gain(2_833_949, 1_980_306) + 1_421_191,
    }
    ours = {name: (value, np.nan) for name, value in exact.items()}
    ours |= {name: (v.mean(), v.std() / max(len(v), 1) ** 0.5) for name, v in sampled.items()}
    note = (
        f"Of {len(private)} private schools in {calibrated.name}, {mean['closed']:.1f} close in "
        f"two years, and {mean['funded']:.1f} with the funding. In the mean draw "
        f"{mean['undecided']:.2f} have no dominant choice, and {mean['approximated']:.2f} need an "
        "approximation. The paper's direct share of 0.80 counts all private entry and exit as "
        f"indirect, so it is context and no test. {study.city.settings.reconstruction}"
    )
    return Replicated(
        beside("dinerstein_smith", "anchored", lambda _, words: ours[words[0]]), note.strip()
    )


def _schools(solved: Equilibrium) -> pd.DataFrame:
    demand = solved.model
    return pd.DataFrame(
        {
            "private": demand.is_private & (solved.choices.size > 0),
            "catholic": [school.sector is Sector.CATHOLIC for school in demand.schools],
            "a_grade": (
                solved.choices.size / np.maximum((demand.grade_weights > 0).sum(axis=1), 1)
            ).round(4),
        }
    )
