"""dc2007 against the descriptive tables of Ferreyra and Kosenok (2016)."""

import numpy as np
import pytest

from schoolmarket.calibration.city.dc2007.schools import draw_schools
from schoolmarket.calibration.city.dc2007.zones import draw_zones


@pytest.fixture(scope="module")
def schools():
    random = np.random.RandomState(2007)
    return draw_schools(random, draw_zones(random))[0]


def mean(schools, column):
    return np.average(schools[column], weights=schools["students"])


@pytest.mark.parametrize(("race", "share"), [("white", 0.69), ("hispanic", 0.37), ("black", 0.89)])
def test_segregation_is_footnote_35s(schools, race, share):
    own = schools[f"share_{race}"]
    assert np.average(own, weights=own * schools["students"]) == pytest.approx(share, abs=0.01)


@pytest.mark.parametrize(
    ("group", "column", "table_2", "within"),
    [
        ("public", "proficiency", (41.25, 12.8, 75.27), 1),
        ("charter", "proficiency", (42.66, 21.05, 67.16), 2.5),
        ("public", "share_poor", (0.6468, 0.2744, 0.8856), 0.05),
        ("charter", "share_poor", (0.7047, 0.503, 0.95), 0.05),
        ("private", "share_poor", (0.2374, 0.0148, 0.7658), 0.05),
    ],
)
def test_means_and_percentiles_are_table_2s(schools, group, column, table_2, within):
    rows = schools[schools["group"] == group]
    by_student = np.repeat(rows[column], rows["students"].astype(int))
    found = (by_student.mean(), *np.quantile(by_student, [0.1, 0.9]))
    assert found == pytest.approx(table_2, abs=within)


def test_public_elementary_scores_are_table_5s(schools):
    rows = schools.query("sector == 'public' and low == 0")
    parts = [rows.query(where) for where in ("ward > 0", "ward == 3", "ward != 3", "ward >= 7")]
    found = [mean(part, "proficiency") for part in parts]
    assert found == pytest.approx([46.20, 81.73, 42.78, 35.66], abs=0.7)


def test_26_of_59_charters_have_other_campuses(schools):
    assert schools.query("multi_campus == 1")["sector"].tolist() == ["charter"] * 26
