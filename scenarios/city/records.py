"""A year's rows for each child, application or school."""

from collections.abc import Callable
from typing import cast

import numpy as np
import pandas as pd

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.household import Household
from schoolmarket.agents.vocabulary import GRADES, GROUPS, IS_POOR
from schoolmarket.scenarios.city.tally import school_columns


def _table(rows: list[tuple[object, ...]], **types: str) -> pd.DataFrame:
    """With stated types, so that a year without rows has the same ones."""
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def households(model: CitySimulation) -> pd.DataFrame:
    members = cast(list[Household], model.households.members)
    table = _table(
        [
            (m.child_id, m.zone, m.kind, m.grade, m.income, m.has_scholarship, m.school_id)
            for m in members
        ],
        child_id="int64",
        zone="int64",
        kind="int64",
        grade="int64",
        income="float64",
        has_aid="bool",
        school_id="string",
    )
    zone, kind, calibrated = table.pop("zone").to_numpy(), table.pop("kind").to_numpy(), model.city
    miles = np.full(len(table), np.nan)
    for choices in model.clearing.choices:
        names = pd.Index([school.school_id for school in choices.demand.schools])
        school = names.get_indexer(pd.Index(table["school_id"]))
        here = school >= 0
        miles[here] = choices.demand.miles[school[here], calibrated.zone_homes[zone[here], 1]]
    table.insert(0, "year", model.year)
    return table.assign(
        grade=np.array(GRADES)[table["grade"]],
        zone_id=np.array(calibrated.zone_ids)[zone],
        race=np.array([each.race for each in GROUPS])[kind],
        poor=IS_POOR[kind],
        miles=miles,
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
        for p in (school.profile for school in model.roster)
    ]
    text = dict.fromkeys(("school_id", "name", "sector", "area", "focus", "span"), "string")
    numbers = dict.fromkeys(("lat", "lon", "tuition"), "float64")
    return _table(rows, year="int64", **text, **numbers).assign(**school_columns(model))


RECORDERS: dict[str, Callable[[CitySimulation], pd.DataFrame]] = {
    "households": households,
    "applications": applications,
    "schools": schools,
}
