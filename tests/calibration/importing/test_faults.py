"""Downloads and spreadsheets that were once misread, each with its right result."""

import shlex

import pytest

import schoolmarket as sm
from schoolmarket.calibration.city.folder import read_city

POVERTY = pytest.approx([0.2, 0.3, 0.4, 0.5, 0.6, 0.7], abs=0.005)


@pytest.fixture
def case(real_data, tmp_path):
    """Import a case's files with the options of the command in its case.txt."""

    def case(name):
        folder = real_data.parent / "faults/import" / name
        if not folder.is_dir():
            pytest.skip("The cases of faults are not beside the real data.")
        words = shlex.split((folder / "case.txt").read_text().splitlines()[0])[3:-2]
        options = {words[-2][2:]: words[-1]} if any(w.startswith("--") for w in words) else {}
        files = [folder / word for word in words if (folder / word).is_file()]
        note = sm.import_city(files, tmp_path / "city", **options)
        return read_city(tmp_path / "city"), note

    return case


@pytest.mark.parametrize(
    ("name", "students", "schools", "remark"),
    [
        ("ccd-csv-and-sas-zip", 1865, 6, "CSV.zip"),
        ("ccd-deflate64", 1865, 6, "Common Core counts"),
        ("edge-2016-17-layout", 1865, 6, "EDGE geocodes"),
        ("edge-leading-quote", 1865, 6, "EDGE geocodes"),
        ("connecticut-regions", 1865 + 835, 9, "county codes differ"),
        ("join-by-id-length", 4700 + 720, 22, "10 of its 10 schools are matched by identifier"),
        ("pss-weights", 1865 + 835, 9, "about 1,086 private students here, against the 835"),
        ("status-1-is-open", 1525, 5, "closed: Fir NC6 School"),
        ("virtual-school", 1625, 5, "virtual: Statewide Online Academy"),
    ],
)
def test_students_and_schools(case, name, students, schools, remark):
    city, note = case(name)
    assert (city.enrollment["students"].sum(), len(city.schools)) == (students, schools)
    assert remark in note


@pytest.mark.parametrize(
    ("name", "year"),
    [("ccd-wide-files", 2015), ("direct-certification", 2022), ("lunch-total-only", 2022)],
)
def test_poverty_and_race(case, name, year):
    city, _ = case(name)
    assert list(city.schools["share_poor"]) == POVERTY
    assert list(city.schools["share_black"]) == pytest.approx([0.5] * 6, abs=0.005)
    assert city.settings.year == year


def test_the_survey_of_the_base_year(case):
    assert list(case("acs-two-years")[0].zones["children"]) == [1600, 1200, 800, 400]


def test_a_rate_and_not_a_count(case):
    assert sorted(case("count-as-rate")[0].schools["proficiency"]) == [2, 12, 14]


def test_bands_with_no_span_ask_for_each_grade(case):
    with pytest.raises(sm.InputError, match=r"1,110 with no grade.*a count for each grade"):
        case("elsi-grade-bands")


def test_fiscal_years(case):
    assert sorted(set(case("history")[0].enrollment["year"])) == [2021, 2022, 2023, 2024]


def test_internal_points_and_water(case):
    zones = case("tiger-water")[0].zones.set_index("zone_id")
    assert zones.loc["37183040100", "lon"] == -78.58
    assert zones.loc["37183990100", "children"] == 0
