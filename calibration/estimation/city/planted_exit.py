"""Ten years of three made-up boroughs whose private schools have known fixed costs."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import Sector
from schoolmarket.calibration.city import budgets
from schoolmarket.calibration.city.borough2005 import borough2005
from schoolmarket.calibration.city.calibrate import with_incumbents
from schoolmarket.calibration.city.data import City
from schoolmarket.calibration.city.folder import fill_folder
from schoolmarket.calibration.city.observed import observe
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.private_supply import exit_costs_of
from schoolmarket.calibration.estimation.city.planted_demand import enrollment_of
from schoolmarket.calibration.estimation.city.private_exit import (
    MODEL,
    TERMS,
    markets_with,
    play_period,
)
from schoolmarket.calibration.tables.writing import write_csv

_PLANTED = MODEL | dict(zip(TERMS, (9.0, 0.4, 0.015), strict=True))
_BOROUGHS, _WAVES = 3, range(2001, 2012, 2)


def simulate(folder: Path, values: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """Fair Student Funding starts with the fourth wave."""
    parameters, random = (
        CityParameters.parse(_PLANTED | dict(values), "parameters"),
        np.random.default_rng(seed),
    )
    tables: dict[str, list[pd.DataFrame]] = {
        "schools": [],
        "zones": [],
        "enrollment": [],
        "funding": [],
    }
    for number in range(_BOROUGHS):
        city, market = borough2005(2005 + number), f"B{number + 1}"
        calibrated = with_incumbents(observe(city), parameters.as_static())
        public = city.schools[city.schools["sector"] == Sector.PUBLIC]
        shares = public[["share_poor", "share_black", "share_hispanic"]].to_numpy()
        gains = public[["school_id"]].assign(
            per_student=budgets.drawn_gains(list(public["school_id"]), shares).round()
        )
        found = {name: [city.zones] * (name == "zones") for name in tables}
        for wave, when in enumerate(_WAVES):
            grants = dict(gains.to_numpy()) if wave >= 3 else {}
            closed = (
                play_period(
                    markets_with(calibrated, grants)[0], exit_costs_of(parameters), random
                ).closed
                if wave
                else ()
            )
            calibrated = replace(
                calibrated,
                schools=tuple(s for i, s in enumerate(calibrated.schools) if i not in closed),
            )
            rows = city.schools[
                city.schools["school_id"].isin([s.school_id for s in calibrated.schools])
            ].assign(year=when)
            students = markets_with(calibrated, grants)[0].choices.students.sum(axis=2).round(2)
            found["schools"].append(rows)
            found["enrollment"].append(enrollment_of(rows, students))
            found["funding"] += [gains.assign(year=when)] * bool(grants)
        for name, parts in found.items():
            tables[name].append(_in_market(pd.concat(parts), market, number))
    joined = {name: pd.concat(parts) for name, parts in tables.items()}
    write_csv(joined.pop("funding")[["school_id", "year", "per_student"]], folder / "funding.csv")
    note = "Simulated from known parameters. No school in it is a real one."
    settings = city.settings.model_copy(
        update={"name": "planted", "year": _WAVES[-1], "reconstruction": note}
    )
    fill_folder(City(settings, joined["schools"], joined["enrollment"], joined["zones"]), folder)
    return _PLANTED | dict(values)


def _in_market(table: pd.DataFrame, market: str, place: int) -> pd.DataFrame:
    """Boroughs lie side by side, and their names must differ."""
    names = {
        key: f"{market} " + table[key] for key in ("school_id", "zone_id", "area") if key in table
    }
    moved = {"lon": (table["lon"] + 0.12 * place).round(5)} if "lon" in table else {}
    return table.assign(market=market, **names, **moved)
