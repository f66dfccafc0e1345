"""Each school's students by grade, from counts by grade, bands of grades, or a total."""

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.importing.headings import (
    BY_GRADE,
    GRADE_FIELDS,
    PRE_K,
    UNMODELLED,
    band_of,
)
from schoolmarket.calibration.rounding import apportion

NO_GRADE = "no_grade"  # students whom a total or a band counts, and no grade does
SPREAD = "is_spread"
COUNTS = [*BY_GRADE, NO_GRADE]
_WIDEST_BAND = 6  # grades; few schools teach all of a wider band, such as ELSI's 1-8
_OTHER = BY_GRADE.index(UNMODELLED)


def student_fields(schools: pd.DataFrame) -> list[str]:
    return [name for name in schools.columns if name in (*BY_GRADE, "students") or band_of(name)]


def by_grade(schools: pd.DataFrame) -> pd.DataFrame:
    """The columns `COUNTS`, and whether any of a school's were `SPREAD` evenly."""
    given = schools.reindex(columns=BY_GRADE).to_numpy(float)
    counts = np.nan_to_num(given)
    total, low, high = (
        schools.reindex(columns=["students", "low_grade", "high_grade"]).to_numpy(float).T
    )
    is_spread = np.zeros(len(schools), bool)
    unplaced = np.zeros(len(schools))

    bands = {name: found for name in schools.columns if (found := band_of(name))}
    is_open = np.isnan(given)
    # Narrow bands first, as a wider one may hold them.
    for name in sorted(bands, key=lambda name: len(bands[name])):
        band = np.array(bands[name])
        places = np.where(band < 0, BY_GRADE.index(PRE_K), band)
        rest = schools[name].to_numpy(float) - counts[:, places].sum(axis=1)
        for row in np.flatnonzero(rest >= 0.5):
            grades = band[is_open[row, places]]
            if low[row] <= high[row]:
                grades = grades[(low[row] <= grades) & (grades <= high[row])]
            elif len(grades) > _WIDEST_BAND:
                grades = grades[:0]
            if len(grades):
                counts[row] += _evenly(rest[row], grades)
                is_spread[row] |= len(grades) > 1
            else:
                unplaced[row] += rest[row]
        is_open[np.ix_(~np.isnan(rest), places)] = False

    in_grades = counts[:, : len(GRADE_FIELDS)].sum(axis=1)
    rest = (np.nan_to_num(total) - counts.sum(axis=1) - unplaced).clip(min=0)
    for row in np.flatnonzero((in_grades + unplaced == 0) & (rest > 0) & (low <= high)):
        grades = np.arange(low[row], high[row] + 1).astype(int)
        if not is_open[row, BY_GRADE.index(PRE_K)]:
            grades = grades[grades >= 0]
        if len(grades):
            counts[row] += _evenly(rest[row], grades)
            is_spread[row] = len(grades) > 1
            rest[row] = 0
    # Where a school has pre-kindergarten and the file does not count it, the rest is that.
    is_pre_k = (low < 0) & is_open[:, BY_GRADE.index(PRE_K)] & (rest < in_grades)
    counts[is_pre_k, _OTHER] += rest[is_pre_k]
    rest[is_pre_k] = 0
    table = pd.DataFrame(np.column_stack([counts, rest + unplaced]), schools.index, COUNTS)
    return table.assign(**{SPREAD: is_spread})


def _evenly(students: float, grades: "np.ndarray") -> Floats:
    """A share that falls to pre-kindergarten is no count of it, and joins the unmodelled."""
    places = np.where((grades < 0) | (grades >= len(GRADE_FIELDS)), _OTHER, grades)
    shares = apportion(np.ones(len(grades)), round(students))
    return np.bincount(places, shares, len(BY_GRADE)).astype(float)
