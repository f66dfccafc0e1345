"""A forecast's tables: the figures of a run without shocks, in the range of runs with them."""

from contextlib import closing

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import GRADES
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.forecasting.seats import with_seats
from schoolmarket.scenarios.statistics import Sample, Spool, Summary, long_table

ALL_GRADES = "all"
_RANGE = ["students_p05", "students_p95"]


class ForecastTally:
    """Sums up a study's replications around a central run."""

    def __init__(self, study: CityStudy, central_study: CityStudy, central: Sample) -> None:
        self._study = study
        self._central_study = central_study
        self._central = central

    def tables(self, details: Summary) -> dict[str, pd.DataFrame]:
        with closing(Spool()) as spool:
            alone = Summary(spool)
            alone.add(self._central)
            central = self._central_study.tally().tables(alone)
        futures = self._study.tally().sizes(details, "weibull")
        schools = _with_range(central["schools"], futures["schools"], ["year", "school_id"])
        grades = _with_range(central["grades"], futures["grades"], ["year", "school_id", "grade"])
        return central | {
            "schools": with_seats(schools, self._study),
            "grades": grades,
            "enrolment": self._enrolment(details),
        }

    def _enrolment(self, details: Summary) -> pd.DataFrame:
        students = self._central.moments["city"].mean
        low, high = details.percentiles("city", "weibull")
        is_taught = (students > 0).any(axis=0)
        columns = {
            "students": students[:, is_taught],
            "p05": np.minimum(low, students)[:, is_taught],
            "p95": np.maximum(high, students)[:, is_taught],
        }
        grades = pd.DataFrame({"grade": np.array([*GRADES, ALL_GRADES])[is_taught]})
        return long_table(self._study.years, grades, columns)


def _with_range(central: pd.DataFrame, futures: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A few replications may all fall on one side, so the range is made to reach the figure."""
    found = central[keys].merge(futures[keys + _RANGE], how="left", on=keys)
    students = central["students"].to_numpy()
    return central.assign(
        students_p05=np.fmin(found["students_p05"].to_numpy(), students),
        students_p95=np.fmax(found["students_p95"].to_numpy(), students),
    )
