"""Playing a forecast into a result folder."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import GRADES
from schoolmarket.calibration.checkpoints import Checkpoints
from schoolmarket.calibration.tables.writing import write_csv
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.collector import Batch
from schoolmarket.scenarios.forecasting.hindsight import look_back
from schoolmarket.scenarios.forecasting.seats import last_listed
from schoolmarket.scenarios.forecasting.tally import ForecastTally
from schoolmarket.scenarios.plan import Plan
from schoolmarket.scenarios.runner import Resources, execute
from schoolmarket.scenarios.spec import Outcome, Study
from schoolmarket.scenarios.workers import thread_pools

logger = logging.getLogger("schoolmarket")


def execute_forecast(
    plan: Plan, studies: Sequence[Study], folder: Path, resources: Resources
) -> Checkpoints[Batch]:
    """Write a run's tables about a central run, with the city's past and the method's record."""
    (study,) = studies
    assert isinstance(study, CityStudy)
    central_study = _without_shocks(study)
    with thread_pools().limit(limits=1):
        central = central_study.play(0)
    if _has_luck(central_study, central):
        warning = (
            "These settings leave luck in the central figures, which are one future among many."
        )
        logger.warning(warning)
        study.warnings = (*study.warnings, warning)
    study.skip_transfers()  # those of the central run are the ones reported

    write_csv(history_of(study), folder / "history.csv")
    hindsight = look_back(study, resources)
    for name, table in hindsight.tables.items():
        write_csv(table, folder / f"{name}.csv")
    years = study.city.enrollment["year"]
    study.provenance["forecast"] = {
        "cuts": hindsight.cuts,
        "failure": hindsight.failure,
        "has_named_areas": bool((study.city.zones["area"] != "").any()),
        "later_years": _whole(years[years > study.years[0]]),
        "capacity_years": _whole(last_listed(study)["year"]),
        "has_projection": bool((study.city.projection["year"] > study.years[0]).any()),
    }
    tally = ForecastTally(study, central_study, central.details)
    return execute(plan, studies, folder, resources, [tally])


def history_of(study: CityStudy) -> pd.DataFrame:
    """Return the students observed up to the base year, with those of schools that have closed."""
    base_year = study.years[0]
    rows = study.city.enrollment.fillna({"year": base_year})
    rows = rows[(rows["year"] <= base_year) & (rows["students"] > 0)]
    return pd.DataFrame(
        {
            "school_id": rows["school_id"],
            "year": rows["year"].astype(int),
            "grade": np.array(GRADES)[rows["grade"].to_numpy(int)],
            "students": rows["students"],
        }
    )


def _without_shocks(study: CityStudy) -> CityStudy:
    scenario = study.scenario.replace(
        city=study.city,  # which need not be read again
        parameters=study.scenario.parameters | {"shocks": 0},
        draw_estimates=False,
        record=(),
    )
    with thread_pools().limit(limits=1):
        return CityStudy(scenario)


def _has_luck(study: CityStudy, outcome: Outcome) -> bool:
    """A plan or a parameter can let founders apply again, or make each child an agent."""
    happenings = {event for _, event, *_ in outcome.events}
    return study.parameters.households == "individual" or "applied" in happenings


def _whole(years: "pd.Series[float]") -> list[int]:
    return sorted({int(year) for year in years})
