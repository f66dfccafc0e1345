"""What is learnt from a planted record of charters, and the column `planned_span`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import schoolmarket as sm
from schoolmarket.agents.vocabulary import Span
from schoolmarket.calibration.city.calibrate import calibrate
from schoolmarket.calibration.city.folder import read_city, write_city
from schoolmarket.calibration.city.observed import observe
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.plans import plans_of
from schoolmarket.calibration.city.record import record_of
from schoolmarket.calibration.city.spans import planned_spans
from schoolmarket.cli import main
from schoolmarket.scenarios.city.study import CityStudy
from tests.support import edit, make_town

COHORTS = CityParameters(dynamics="cohorts")
NO_CHARTERS = ["public"] * 12


def planted(lives, years=range(2014, 2021), *, dated=False):
    """A town with a charter for each (first year, last year) that starts K-1 and grows to K-5."""
    town = make_town(sectors=NO_CHARTERS + ["charter"] * len(lives))
    names = list(town.schools["school_id"])
    public = town.enrollment[town.enrollment["school_id"].isin(names[:12])]
    rows = [
        (name, year, grade, 37)
        for name, (first, last) in zip(names[12:], lives, strict=True)
        for year in years
        if first <= year <= last
        for grade in range(min(6, 2 + year - first))
    ]
    charters = pd.DataFrame(rows, columns=["school_id", "year", "grade", "students"])
    opened = [np.nan] * 12 + [first if dated else np.nan for first, _ in lives]
    return replace(
        town,
        schools=town.schools.assign(opened=opened),
        enrollment=pd.concat([charters, *(public.assign(year=year) for year in years)]),
    )


OLD = [(2000, 2030)] * 6
LIVES = [*OLD, (2000, 2017), (2015, 2030), (2017, 2030), (2019, 2030), (2020, 2030)]


def test_rates_are_the_last_five_years_weighed_with_the_defaults():
    record = record_of(observe(planted(LIVES)))
    assert (record.charters, record.years, record.openings, record.closings) == (10, 5, 3, 1)
    assert record.charter_years == 8 + 8 + 9 + 8 + 9
    assert record.openings_per_year == pytest.approx((3 + 2 * 0.08 * 10) / (5 + 2))
    assert record.closing_rate == pytest.approx((1 + 100 * 0.02) / (42 + 100))
    assert set(record.entrants) == {(Span(0, 5), 2, 37.0)}


def test_years_after_the_base_year_change_nothing():
    later = [*LIVES[1:], (2000, 2021), (2021, 2030), (2022, 2030)]
    cut = record_of(observe(planted(later, dated=False)))
    assert record_of(observe(planted(later, range(2014, 2024)))) == cut


def test_one_year_of_data_uses_opened_but_not_its_earliest_year():
    lives = [(2018, 2030)] * 7 + [(2019, 2030), (2020, 2030), (2020, 2030)]
    record = record_of(observe(planted(lives, [2020], dated=True)))
    assert (record.years, record.openings, record.charter_years) == (2, 3, 0)
    assert record.openings_per_year == pytest.approx((2 + 1 / 0.98 + 2 * 0.08 * 10) / (2 + 2))


def test_without_any_record_the_size_of_the_sector_sets_the_rate():
    calibration = calibrate(make_town(), COHORTS)
    assert calibration.fitted["openings_per_year"] == pytest.approx(0.08 * 6)
    assert calibration.fitted["applications_per_year"] == pytest.approx(0.48 / 0.51, abs=1e-4)
    assert any("do not show when charters opened" in note for note in calibration.notes)


def test_plans_are_the_citys_own_in_proportion_to_their_number():
    plans = plans_of(record_of(observe(planted(LIVES))))[Span(0, 5)]
    is_own = (plans.first_grades == 2) & (plans.seats_per_grade == 37)
    assert plans.chances[is_own].sum() == pytest.approx(4 / (4 + 5))
    draws = np.arange(0.5, 900) / 900
    assert np.mean([plans.grades_at(draw) == 2 for draw in draws]) == pytest.approx(
        5 / 9, abs=0.002
    )
    assert [plans.seats_at(rank) for rank in (0, 0.3, 1)] == [19, 37, 100]


def test_charters_close_at_the_recorded_rate_whatever_the_costs():
    city = planted(LIVES, dated=True)
    chances = []
    model = sm.build(city=city, dynamics="static", charter_rates="record", schools_grow=True)
    noise = model.behaviour.scores.noise * ndtri(np.arange(0.5, 1000) / 1000)
    for school in model.registry.charters:
        odds = school.proficiency / (100 - school.proficiency) * np.exp(noise)
        for each in odds:
            school.proficiency = 100 * each / (1 + each)
            chances.append(school.closing_chance)
    assert np.mean(chances) == pytest.approx(3 / 142, rel=0.03)
    dearer = calibrate(city, COHORTS.replace({"cost_constant": 900, "reimbursement": 8000}))
    assert dearer.fitted["closing_shift"] == calibrate(city, COHORTS).fitted["closing_shift"]


def test_a_city_without_charters_gets_none_unless_the_scenario_asks():
    options = {"city": make_town(sectors=NO_CHARTERS), "years": 3, "replications": 1}
    policies = [sm.policies.ApplicationRate(factor=50), sm.policies.CharterFunding(factor=2)]
    scenario = sm.Scenario(policies=policies, parameters={"dynamics": "cohorts"}, **options)
    study = CityStudy(scenario)
    assert sum("changes nothing" in warning for warning in study.warnings) == 2
    assert not study.calibrated.entry_chances.any()
    model = sm.build(city=options["city"], dynamics="cohorts", applications_per_year=20)
    model.step()
    assert model.registry.charters


def test_only_charters_that_are_adding_grades_get_the_usual_end():
    city = planted(LIVES)
    rows = city.enrollment
    stalled = rows[~((rows["school_id"] == "022") & (rows["grade"] == 2))]
    assert planned_spans(observe(city)) == dict.fromkeys(["021", "022", "023"], Span(0, 5))
    assert "022" not in planned_spans(observe(replace(city, enrollment=stalled)))


def plan(folder, text):
    def change(table):
        table["planned_span"] = [text] + [""] * (len(table) - 1)

    edit(folder / "schools.csv", change)


@pytest.mark.parametrize(
    "text", ["K-8", "pk-8", "Pre-K to 8th", "KG \u2013 08", "elementary/middle"]
)
def test_planned_span_is_read_as_people_write_it(own_town, tmp_path, text):
    plan(own_town, text)
    city = read_city(own_town)
    assert planned_spans(observe(city)) == {"001": Span(0, 8)}
    write_city(city, tmp_path / "again")
    assert read_city(tmp_path / "again") == city


def test_only_a_column_that_is_used_changes_the_fingerprint(own_town):
    before = read_city(own_town).fingerprint
    plan(own_town, "")
    assert read_city(own_town).fingerprint == before
    plan(own_town, "K-8")
    assert read_city(own_town).fingerprint != before


def test_a_date_is_not_taken_for_a_span(own_town):
    plan(own_town, "8-Jun")
    with pytest.raises(sm.InputError, match="spreadsheet"):
        read_city(own_town)


def test_a_plan_that_leaves_out_todays_grades_exits_2(own_town, monkeypatch, capsys):
    plan(own_town, "3-8")
    monkeypatch.setattr("sys.argv", ["schoolmarket", "city", "check", str(own_town)])
    with pytest.raises(SystemExit) as ended:
        main()
    assert ended.value.code == 2
    assert "such as K-8" in " ".join(capsys.readouterr().err.split())
