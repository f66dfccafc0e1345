"""The rules of thumb against cases worked by hand."""

import numpy as np
from numpy.testing import assert_allclose

from schoolmarket.scenarios.forecasting.rules_of_thumb import (
    city_projection,
    cohort_survival,
    same_as_last_year,
)


def grades(*schools):
    """Each school's students from kindergarten up, as [school, grade]."""
    return np.array([[*school, *[0] * (13 - len(school))] for school in schools], float)


def offered(*schools, years=1):
    return np.array([grades(*schools) > 0] * years)


def test_same_as_last_year_guesses_new_grades_and_schools():
    past = {2010: grades([10, 20, 60], [40, 60], [90], [], [], [])}
    sectors = ["public", "charter", "public", "charter", "public", "catholic"]
    later = offered([0, 1, 1], [1, 1, 1], [], [1], [1, 1], [1])
    expected = grades([0, 20, 60], [40, 60, 50], [], [50], [45, 45], [280 / 6])
    assert_allclose(same_as_last_year(past, later, sectors)[0], expected)


def test_cohort_survival_pools_three_years():
    past = {
        2006: grades([500, 10]),  # too early to count
        2007: grades([100, 10]),
        2008: grades([50, 80]),
        2009: grades([50, 50]),
        2010: grades([80, 50]),
    }
    ratio = (80 + 50 + 50) / (100 + 50 + 50)
    found = cohort_survival(past, offered([1, 1], years=2), ["public"])
    assert_allclose(found[:, 0, :2], [[60, 80 * ratio], [60, 60 * ratio]])


def test_a_school_without_a_ratio_takes_the_citys_and_none_is_clipped():
    past = {
        2009: grades([10, 50], [30, 50], [4, 2], []),
        2010: grades([10, 40], [30, 20], [4, 40], [20]),
    }
    found = cohort_survival(past, offered(*[[1, 1]] * 4), ["public"] * 4)[0]
    # Four strays give the third school no ratio, and its grade 1 stays its way in.
    assert_allclose(found[:, 1], [40, 20, 21, 20 * (40 + 20 + 40) / (10 + 30 + 4)])


def test_a_new_school_enters_at_its_sectors_mean_and_moves_up():
    past = {2009: grades([40, 40], [99], []), 2010: grades([40, 20], [99], [])}
    later = np.array([grades([1, 1], [1], [1]), grades([1, 1], [1], [1, 1])]) > 0
    found = cohort_survival(past, later, ["charter", "public", "charter"])
    assert_allclose(found[:, 2, :2], [[30, 0], [30, 30 * 20 / (40 + 99)]])


def test_scaling_gives_a_closed_schools_children_to_the_others():
    past = {2009: grades([20, 20], [20, 20], [40, 40]), 2010: grades([30, 10], [30, 20], [60, 30])}
    assert_allclose(city_projection(past, 2)[:, :2], [[100, 90], [100, 75]])
    found = cohort_survival(past, offered([1, 1], [1, 1], []), ["public"] * 3, scaled=True)
    assert_allclose(found[0], grades([50, 30], [50, 60], []))


def test_no_ratio_spans_a_missing_year():
    past = {2008: grades([10, 10]), 2010: grades([30, 90])}
    assert_allclose(cohort_survival(past, offered([1, 1]), ["public"])[0], grades([20, 30]))
