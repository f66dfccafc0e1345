"""How the number of children changes over the years."""

import numpy as np

from schoolmarket.abm.city.calibrated import Trend
from schoolmarket.agents.vocabulary import GRADES
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.errors import InputError


def trend_of(observed: Observed, growth: float) -> Trend:
    """Each grade and area follows its most specific rows: straight between years, level after."""
    areas, rows = sorted(set(observed.zones["area"])), observed.city.projection
    rows = rows[rows["year"] > observed.year]
    if unknown := set(rows["area"]) - {"", *areas}:
        raise InputError(f"'{min(unknown)}' is not an area.", "Correct it.", "projection.csv")
    years = np.arange(observed.year, int(rows["year"].max() if len(rows) else observed.year) + 1)
    factors = np.ones((len(years), len(GRADES), len(areas)))
    series = rows.fillna({"grade": -1}).groupby(["area", "grade"])
    for _, own in sorted(series, key=lambda each: (each[0][0] != "", each[0][1] != -1)):
        area, grade = own["area"].iloc[0], int(own["grade"].iloc[0])
        path = np.interp(years, [observed.year, *own["year"]], [1.0, *own["factor"]])
        grades = slice(None) if grade < 0 else slice(grade, grade + 1)
        places = slice(areas.index(area), areas.index(area) + 1) if area else slice(None)
        factors[:, grades, places] = path[:, None, None]
    return Trend(factors, growth)
