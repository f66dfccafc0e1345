"""What funding does by itself, and through private schools that close.

The three cases are equations 25 to 27 of Dinerstein and Smith (2021), played on the same luck.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.results.metrics import METRICS
from schoolmarket.abm.metric import Metric
from schoolmarket.agents.rules import Rules, Schedule
from schoolmarket.agents.schools import School
from schoolmarket.agents.vocabulary import Floats, Sector
from schoolmarket.scenarios.spec import Panel

CASES = ("no funding", "funding alone", "funding and exit")
EFFECTS = ("direct", "indirect", "total")
FUNDING = Panel(
    pd.DataFrame({"case": [*CASES, *EFFECTS]}),
    {
        "students_winners": Metric(
            "Winners", "count", "Students in public schools that gain money"
        ),
        "students_other_public": Metric(
            "Other public", "count", "Students in other public schools"
        ),
        "students_charter": Metric("Charter", "count", "Students in charter schools"),
        "students_private": Metric("Private", "count", "Students in private schools"),
        "private_open": Metric("Private schools", "count", "Private schools that are open"),
        "welfare_per_student": METRICS["welfare_per_student"],
    },
    is_paired=False,
)


def measure(model: CitySimulation, winners: Collection[str]) -> list[float]:
    sums = [0.0] * 5
    for school in model.roster:
        if school.sector is Sector.PUBLIC:
            sums[school.school_id not in winners] += school.students
        else:
            sums[2 + school.sector.is_private] += school.students
            sums[4] += school.sector.is_private
    return [*sums, model.metrics["welfare_per_student"]]


def split(
    build: Callable[[Schedule], CitySimulation],
    schedule: Schedule,
    winners: Collection[str],
    actual: Floats,
) -> Floats:
    """[year, case, metric]. `actual` is `measure` in each year of the scenario itself."""

    def play(schedule: Schedule) -> tuple[CitySimulation, Floats]:
        model = build(schedule)
        yearly = [measure(model, winners)]
        for _ in actual[1:]:
            model.step()
            yearly.append(measure(model, winners))
        return model, np.array(yearly)

    unfunded, none = play(lambda year, rules: schedule(year, rules).replace(grants=()))
    closed = {
        e.school_id: e.year for e in unfunded.events if e.event == "closed" and e.sector.is_private
    }
    _, alone = play(_SameExits(schedule, closed))
    return np.stack([none, alone, actual, alone - none, actual - alone, actual - none], axis=1)


@dataclass(frozen=True)
class _SameExits:
    """Private schools close when they did without the funding, and at no other time."""

    schedule: Schedule
    closed: Mapping[str, int]

    def __call__(self, year: int, standing: Rules) -> Rules:
        rules = self.schedule(year, standing)

        def exit_rule(school: School) -> str | None:
            if school.sector.is_private:
                return "as without funding" if self.closed.get(school.school_id) == year else None
            return next(filter(None, (rule(school) for rule in rules.exits)), None)

        return rules.replace(exits=(exit_rule,), exit_game=False)
