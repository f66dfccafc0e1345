"""A year's rows for each child, application or school."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.state import ChildTable
from schoolmarket.agents.vocabulary import GRADES, GROUPS, IS_POOR
from schoolmarket.scenarios.city.tally import fall_of, school_columns


def _table(rows: list[tuple[object, ...]], **types: str) -> pd.DataFrame:
    """With stated types, so that a year without rows has the same ones."""
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def households(model: CitySimulation) -> pd.DataFrame:
    city = model.city
    children = model.state.households
    assert isinstance(children, ChildTable)
    rows = np.flatnonzero(children.is_present)
    zone = children.zone[rows]
    group = children.group[rows]
    school_ids = pd.array(children.school_id[rows], "string")
    miles = np.full(len(rows), np.nan)
    for market, solved in model.solver.equilibria.items():
        names = pd.Index([school.school_id for school in solved.model.schools])
        school = names.get_indexer(pd.Index(school_ids))
        here = (school >= 0) & (city.zone_markets[zone] == market)
        miles[here] = solved.model.miles[school[here], city.zone_columns[zone[here]]]
    return pd.DataFrame(
        {
            "year": model.year,
            "child_id": rows,
            "grade": np.array(GRADES)[children.grade[rows]],
            "income": children.income[rows],
            "has_aid": children.has_scholarship[rows],
            "school_id": school_ids,
            "zone_id": np.array(city.zone_ids)[zone],
            "race": np.array([each.race for each in GROUPS])[group],
            "poor": IS_POOR[group],
            "miles": miles,
        }
    )


def applications(model: CitySimulation) -> pd.DataFrame:
    rows: list[tuple[object, ...]] = [
        (
            *(model.year, a.school_id, a.area, a.region, str(a.focus), str(a.span)),
            *(a.expected_students, a.expected_profit, a.approval_chance, a.approved),
        )
        for a in model.applicants
    ]
    text = dict.fromkeys(("school_id", "area", "region", "focus", "span"), "string")
    numbers = dict.fromkeys(("expected_students", "expected_profit", "approval_chance"), "float64")
    return _table(rows, year="int64", **text, **numbers, approved="bool")


def schools(model: CitySimulation) -> pd.DataFrame:
    rows: list[tuple[object, ...]] = [
        (
            *(model.year, p.school_id, p.name, str(p.sector), p.area.name, str(p.focus)),
            *(str(p.span), p.lat, p.lon, p.tuition),
        )
        for p in fall_of(model).schools
    ]
    text = dict.fromkeys(("school_id", "name", "sector", "area", "focus", "span"), "string")
    numbers = dict.fromkeys(("lat", "lon", "tuition"), "float64")
    return _table(rows, year="int64", **text, **numbers).assign(**school_columns(fall_of(model)))


RECORDERS: dict[str, Callable[[CitySimulation], pd.DataFrame]] = {
    "households": households,
    "applications": applications,
    "schools": schools,
}
