"""What is suggested for a school that the city lacks."""

import pytest

import schoolmarket as sm
from schoolmarket.errors import suggest_school

NAMES = {
    "dc-455": "Coolidge Senior High School",
    "dc-12": "Cooke Elementary",
    "dc-77": "St. Anthony",
    "dc-78": "St Anthony",
    "cool-edge": "Edgewood Academy",
    "0042": "School Without Walls",
}


@pytest.mark.parametrize(
    ("given", "remedy"),
    [
        ("Coolidge", "Did you mean 'dc-455' (Coolidge Senior High School)?"),
        ("coolige high", "Did you mean 'dc-455' (Coolidge Senior High School)?"),
        ("cooke elem", "Did you mean 'dc-12' (Cooke Elementary)?"),
        ("COOKE  elementary", "That is its name; its school_id is 'dc-12'."),
        ("St. Anthony", "Did you mean 'dc-77' (St. Anthony) or 'dc-78' (St Anthony)?"),
        ("42", "Did you mean '0042' (School Without Walls)?"),
        ("455", "Did you mean 'dc-455' (Coolidge Senior High School)?"),
        ("dc-456", "Did you mean 'dc-455' (Coolidge Senior High School)?"),
    ],
)
def test_a_school_is_suggested_by_its_name_or_its_identifier(given, remedy):
    assert suggest_school(given, NAMES) == remedy


@pytest.mark.parametrize("given", ["nonsense", ",", "", None])
def test_nothing_is_suggested_for_what_is_like_no_school(given):
    assert suggest_school(given, NAMES).startswith("No school's name")


def test_a_scenario_is_told_of_a_school_that_it_opens_itself(town):
    policies = [
        sm.policies.OpenSchool(
            sector="public", span="K-5", area="Northeast", name="Calvin Coolidge"
        ),
        sm.policies.CloseSchool(school_id="001", into="Coolidge"),
    ]
    with pytest.raises(sm.InputError, match=r"Did you mean 'opened-1' \(Calvin Coolidge\)\?"):
        sm.CityModel(sm.Scenario(city=town, policies=policies))


def test_a_change_to_a_school_reads_as_a_sentence():
    change = sm.policies.ChangeSchool(school_id="001", span="K-8", tuition=0, from_year=2022)
    assert change.sentence() == "001 teaches grades K-8 and charges $0 a year from 2022."
