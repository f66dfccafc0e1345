"""Years of dc2007 as the model plays them, written down as a researcher would find them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.schools import CharterSchool
from schoolmarket.calibration.city.calibrate import calibrate
from schoolmarket.calibration.city.dc2007 import dc2007
from schoolmarket.calibration.city.folder import fill_folder
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.estimation.city.planted_demand import enrollment_of
from schoolmarket.calibration.estimation.city.supply import TERMS
from schoolmarket.calibration.tables.writing import write_csv

_YEARS = 10
_COST_NOISE = 250_000  # dollars a year, assumed


def simulate(folder: Path, values: Mapping[str, Any], seed: int) -> dict[str, Any]:
    parameters, city = CityParameters.parse(values, "parameters"), dc2007()
    model, random = (
        CitySimulation(calibrate(city, parameters.as_static()).calibrated, seed=seed),
        np.random.default_rng(seed),
    )
    rows, students, budgets = [], [], []
    for year in range(model.year, model.year + _YEARS):
        if year > model.year:
            model.step()
        students.append(model.attendance[0].students.sum(axis=2).round(2))
        for school in model.roster:
            profile, (white, hispanic, nonpoor) = school.profile, school.mix
            row = {
                key: getattr(profile, key) for key in ("school_id", "name", "lat", "lon", "opened")
            }
            row |= {"sector": str(profile.sector), "focus": str(profile.focus), "year": year}
            row["multi_campus"] = float(profile.multi_campus)
            row |= {"area": profile.area.name, "proficiency": school.proficiency}
            row |= {"tuition": profile.tuition or None, "share_poor": 1 - nonpoor}
            races = {"white": white, "hispanic": hispanic, "black": max(0.0, 1 - white - hispanic)}
            rows.append(row | {f"share_{race}": share for race, share in races.items()})
            if isinstance(school, CharterSchool):
                cost = school.students * model.behaviour.costs.variable + school.fixed_cost
                budgets.append(
                    (school.school_id, year, max(0, round(random.normal(cost, _COST_NOISE))))
                )
    schools = pd.DataFrame(rows).round(5)
    note = "Simulated from known parameters. No school in it is a real one."
    played = replace(
        city,
        settings=city.settings.model_copy(update={"name": "planted", "reconstruction": note}),
        schools=schools,
        enrollment=enrollment_of(schools, np.vstack(students)),
    )
    fill_folder(played, folder)
    table = pd.DataFrame(budgets, columns=["school_id", "year", "total_cost"])
    write_csv(
        table.merge(played.enrollment[["school_id", "year"]].drop_duplicates()),
        folder / "costs.csv",
    )
    return {name: parameters.term(name) for name in TERMS} | dict(values)
