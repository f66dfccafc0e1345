"""The forecasts that a planner would make in a spreadsheet, against which the model is scored.

Each takes the students of past years, by [school, grade], and the grades that will be offered, by
[year, school, grade]. It returns students in the shape of those grades.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from schoolmarket.agents.vocabulary import Flags, Floats, Ints

SAME = "same as last year"
COHORT = "cohort survival"
SCALED = "cohort survival, scaled"

YEARS_POOLED = 3
SMALLEST_CLASS = 5  # a few stray students say nothing about a school's ratio

Past = Mapping[int, Floats]


def forecasts(past: Past, offered: Flags, sectors: Sequence[str]) -> dict[str, Floats]:
    """Return the forecast of each rule of thumb, by its name."""
    return {
        SAME: same_as_last_year(past, offered, sectors),
        COHORT: cohort_survival(past, offered, sectors),
        SCALED: cohort_survival(past, offered, sectors, scaled=True),
    }


def same_as_last_year(past: Past, offered: Flags, sectors: Sequence[str]) -> Floats:
    """Each grade stays as it is. A new one is as large as the school's others, or its sector's."""
    last = past[max(past)]
    guess = np.where(last > 0, last, _usual_class(last, sectors)[:, None])
    students: Floats = guess * offered
    return students


def cohort_survival(
    past: Past, offered: Flags, sectors: Sequence[str], *, scaled: bool = False
) -> Floats:
    """Each class moves up by its school's recent ratio, and an entry grade has its recent mean.

    If `scaled`, each year's grades then add up to the city's own projection.
    """
    recent = np.array([past[year] for year in sorted(past)[-YEARS_POOLED:]])
    last = recent[-1]
    recent_mean = _ratio(recent.sum(axis=0), (recent > 0).sum(axis=0), 0.0)
    entering = np.where(recent_mean > 0, recent_mean, _usual_class(last, sectors)[:, None])
    ratios = _school_ratios(past)
    totals = city_projection(past, len(offered))
    years = []
    for grades, total in zip(offered, totals, strict=True):
        below = _grade_below(last)
        # A few strays in the grade below do not stop a grade from being the school's way in.
        is_entry = (below == 0) | ((below < SMALLEST_CLASS) & (last >= SMALLEST_CLASS))
        last = np.where(is_entry, entering, below * ratios) * grades
        if scaled:
            last = last * np.where(total > 0, _ratio(total, last.sum(axis=0), 1.0), 1.0)
        years.append(last)
    return np.array(years)


def city_projection(past: Past, years: int) -> Floats:
    """Return the city's students by [year, grade], by cohort survival on its totals."""
    totals = {year: students.sum(axis=0) for year, students in past.items()}
    ratios = _city_ratios(past)
    entering = np.mean([totals[year] for year in sorted(totals)[-YEARS_POOLED:]], axis=0)
    last = totals[max(totals)]
    is_entry = _grade_below(last) == 0
    projected = []
    for _ in range(years):
        last = np.where(is_entry, entering, _grade_below(last) * ratios)
        projected.append(last)
    return np.array(projected)


def _city_ratios(past: Past) -> Floats:
    """By grade, the city's students over those of the grade below a year before."""
    below, now = (students.sum(axis=1) for students in _recent_steps(past))
    is_known = (below > 0) & (now > 0)
    return _ratio((now * is_known).sum(axis=0), (below * is_known).sum(axis=0), 1.0)


def _school_ratios(past: Past) -> Floats:
    """By [school, grade], a class over the one below it a year before; or else the city's."""
    below, now = _recent_steps(past)
    is_known = (below >= SMALLEST_CLASS) & (now >= SMALLEST_CLASS)
    came = (below * is_known).sum(axis=0)
    became = (now * is_known).sum(axis=0)
    return _ratio(became, came, _city_ratios(past))


def _recent_steps(past: Past) -> tuple[Floats, Floats]:
    """For the latest pairs of years in a row: each class in the first year, and in the second."""
    years = [year for year in sorted(past) if year - 1 in past][-YEARS_POOLED:]
    shape = (len(years), *past[max(past)].shape)
    below = np.array([_grade_below(past[year - 1]) for year in years]).reshape(shape)
    now = np.array([past[year] for year in years]).reshape(shape)
    return below, now


def _usual_class(students: Floats, sectors: Sequence[str]) -> Floats:
    """By school, its mean grade. One with no students has its sector's, or else the city's."""
    sizes = students.sum(axis=1)
    classes = (students > 0).sum(axis=1)
    _, sector = np.unique(list(sectors), return_inverse=True)
    of_city = sizes.sum() / classes.sum()
    of_sector = _ratio(np.bincount(sector, sizes), np.bincount(sector, classes), of_city)
    return _ratio(sizes, classes, of_sector[sector])


def _grade_below(students: Floats) -> Floats:
    below = np.zeros(students.shape)
    below[..., 1:] = students[..., :-1]
    return below


def _ratio(top: Floats | Ints, bottom: Floats | Ints, otherwise: float | Floats) -> Floats:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)
