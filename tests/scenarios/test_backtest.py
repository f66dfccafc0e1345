"""Rolling hindcasts, on the generated town."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import schoolmarket as sm
from schoolmarket.calibration.city.data import SHARES
from schoolmarket.calibration.city.folder import read_city, write_city
from schoolmarket.calibration.city.town_panel import town_panel
from schoolmarket.cli import app
from schoolmarket.report.stories import backtest as story
from schoolmarket.scenarios import workers
from schoolmarket.scenarios.forecasting import backtest as rolling
from schoolmarket.scenarios.forecasting.backtest import predictions, scores, usable_cuts
from schoolmarket.scenarios.forecasting.history import cut_at, history_of
from schoolmarket.scenarios.packing import pack, unpack
from tests.support import played

CUT = 2012


def without(city, query):
    return replace(city, enrollment=city.enrollment.query(f"not ({query})"))


def grades_of(school):
    return np.flatnonzero(school.profile.offered).tolist()


@pytest.fixture(scope="module")
def found():
    return predictions(town_panel(), [CUT], 3, {}, replications=3)


def test_the_town_has_the_story_that_the_manual_tells(tmp_path):
    city = town_panel()
    sizes = city.enrollment.pivot_table("students", "year", "school_id", "sum")
    assert sizes.shape == (12, 25)
    assert sizes["C05"].first_valid_index() == 2013
    assert sizes["C05"].dropna().is_monotonic_increasing
    assert sizes["P02"].last_valid_index() == 2014
    assert sizes.drop(columns=["C05", "P02"]).notna().all(axis=None)
    youngest = city.enrollment.query("grade == 0").groupby("year")["students"].sum()
    assert youngest.loc[2017:].mean() < 0.9 * youngest.loc[:2012].mean()
    assert city.enrollment["students"].sum() == 143_637, "A new town needs a new VERSION."
    assert city.settings.reconstruction
    write_city(city, tmp_path / "town")
    assert read_city(tmp_path / "town") == city


def test_a_policy_leaves_gaps_and_stops_a_young_schools_growth():
    policies = [
        sm.policies.ChangeSchool(school_id="P01", span="K-8", skip_grades=[3, "5-6"]),
        sm.policies.ChangeSchool(school_id="P03", skip_grades="K"),
        sm.policies.ChangeSchool(school_id="C05", span="K-7", until_year=2020),
        sm.policies.OpenSchool(
            school_id="new", sector="public", area="Depot", span="6-9", skip_grades=7
        ),
    ]
    model = played(sm.build(sm.Scenario(extends="forecast", policies=policies), city="town-panel"))
    assert grades_of(model.schools["P01"]) == [0, 1, 2, 4, 7, 8]
    assert grades_of(model.schools["P03"]) == [1, 2, 3, 4, 5]
    assert grades_of(model.schools["C05"]) == list(range(8))
    assert grades_of(model.schools["new"]) == [6, 8, 9]
    assert grades_of(played(model).schools["C05"]) == list(range(9))
    with pytest.raises(sm.InputError, match="between the ends of K-5"):
        sm.policies.ChangeSchool(school_id="P01", span="K-5", skip_grades=5)


def test_with_no_news_the_hindcast_is_the_forecast_itself():
    city = town_panel()
    rows = predictions(city, [2016], 2, {}).query("method == 'model' and grade == 'total'")
    model = played(sm.build("forecast", city=cut_at(city, 2016), shocks=0), 2)
    for row in rows.query("horizon == 2").itertuples():
        assert row.predicted == pytest.approx(model.schools[row.school_id].students, rel=1e-4)


def test_every_method_fills_exactly_the_grades_that_were_offered():
    changes = (
        "school_id == 'P01' and year == 2014",  # a pause
        "school_id == 'P03' and year in (2013, 2014)",  # one over the cut
        "school_id == 'P04' and year >= 2015 and grade == 2",  # a gap
        "school_id == 'P05' and year == 2015 and grade > 3",  # a span that comes back
        "school_id == 'C05' and year >= 2015 and grade > 2",  # a young charter that stops
    )
    city = without(town_panel(), " or ".join(f"({each})" for each in changes))
    rows = predictions(city, [2013], 3, {})
    assert (rows["predicted"] > 0).all()
    keys = ["year", "school_id", "method"]
    totals = rows.query("grade == 'total'").set_index(keys)["predicted"].sort_index()
    of_grades = rows.query("grade != 'total'").groupby(keys)["predicted"].sum()
    pd.testing.assert_series_equal(totals, of_grades)  # so nobody sits in another grade
    real = city.enrollment.query("2013 < year <= 2016")
    assert len(rows.query("grade != 'total' and method == 'model'")) == len(real)
    assert set(rows.query("students_at_cut == 0")["school_id"]) == {"P03"}


def test_nothing_after_the_cut_is_read_but_the_grades_offered(found):
    city = town_panel()
    random = np.random.default_rng(0)
    tables = {name: table.copy() for name, table in city.tables.items() if "year" in table}
    for name, table in tables.items():
        is_later = table["year"] > CUT
        kept = ["year", "grade", "lat", "lon"]
        for column in table.select_dtypes("number").columns.difference(kept):
            high = 0.3 if column in SHARES else 99
            table.loc[is_later, column] = random.uniform(high / 30, high, is_later.sum())
        assert name != "enrollment" or is_later.any()
    schools = tables["schools"]
    schools.loc[schools["year"] > CUT, "planned_span"] = "K-12"
    schools.loc[schools["year"] > CUT + 1, "lat"] += 0.01  # every school moves
    tables["projection"] = pd.DataFrame({"year": [CUT + 1], "factor": [2.0]})
    scrambled = predictions(replace(city, **tables), [CUT], 3, {}, replications=3)
    assert not np.allclose(scrambled["observed"], found["observed"])
    pd.testing.assert_frame_equal(
        scrambled.drop(columns="observed"), found.drop(columns="observed"), check_exact=True
    )


def test_a_cut_city_knows_no_later_school_or_plan_even_without_dates():
    city = town_panel()
    undated = replace(city, schools=city.schools.query("year == 2019").assign(year=np.nan))
    assert "C05" not in set(cut_at(undated, 2012).schools["school_id"])
    assert set(cut_at(undated, 2014).schools["planned_span"]) == {""}
    listed_late = cut_at(replace(city, schools=city.schools.query("year == 2014")), 2012).schools
    assert len(listed_late) == 24
    assert listed_late[[*SHARES, "capacity", "proficiency"]].isna().all(axis=None)


def test_a_seeded_case_is_scored_in_every_group(found):
    table = scores(found).set_index(["group", "horizon", "method"]).sort_index()
    assert table.loc[("schools", 3, "model"), "count"] == 23
    assert table.loc[("schools", 3, "model"), "relative_error"] < 0.15
    assert table.loc[("schools", 3, "model"), "width"] > 0
    assert table.loc[("entrants", 1, "model"), "count"] == 1
    assert table.loc[("city by grade", 1, "model"), "count"] == 13
    near = found.query("near_closing")
    assert set(near["year"]) == {2015}
    assert set(near["school_id"]) == {"P01", "C01"}
    assert len(list(story.sections(scores(found), found))) >= 3


def test_cohort_survivals_band_is_the_range_of_its_own_past_errors(found):
    rule = "method == 'cohort survival' and grade == 'total' and horizon == 3"
    past = predictions(town_panel(), [2009], 3, {}).query(rule)
    ends = np.percentile(past["observed"] / past["predicted"], [5, 95], method="weibull")
    now = found.query(rule)
    np.testing.assert_allclose(now[["p05", "p95"]], np.outer(now["predicted"], ends))
    assert past["p05"].isna().all()


def test_scores_by_hand():
    rows = pd.DataFrame(
        {
            "method": np.repeat(["model", "cohort survival", "cohort survival, scaled"], 2),
            "observed": [100, 400] * 3,
            "predicted": [110, 380, 130, 370, 120, 420],
            "p05": [90, 360, *[np.nan] * 4],
            "p95": [120, 390, *[np.nan] * 4],
            "students_at_cut": [100, 400] * 3,
        }
    ).assign(cut=2010, horizon=1, grade="total", sector="public", near_closing=False)
    table = scores(rows).set_index(["group", "method"])
    model = table.loc[("schools", "model")]
    expected = {"count": 2, "mean_error": 15, "relative_error": 0.06, "ratio": 0.75}
    assert model.to_dict() == expected | {"horizon": 1, "coverage": 0.5, "width": 30}
    assert table.loc[("small schools", "model"), "coverage"] == 1
    assert np.isnan(table.loc[("schools", "cohort survival"), "coverage"])


def test_missing_and_skipped_years_are_neither_cuts_nor_scored():
    city = without(town_panel(), "year == 2017")
    # The town's 2018 becomes 2020, which is left out unless city.toml says otherwise.
    tables = {name: table for name, table in city.tables.items() if "year" in table}
    later = {name: table.assign(year=table["year"] + 2) for name, table in tables.items()}
    later["enrollment"].loc[later["enrollment"].index[::50], "students"] = np.nan  # suppressed
    city = replace(city, **later)
    assert history_of(city).usual_years[-3:] == [2017, 2018, 2021]
    assert usable_cuts(city) == list(range(2013, 2019))
    assert usable_cuts(city, 2) == list(range(2013, 2018))
    rows = predictions(city, [2017], 5, {})
    assert set(rows["year"]) == {2018, 2021}
    assert rows["predicted"].notna().all()
    for cut, years, message in (
        (2019, 5, "no enrolment for 2019. Start from one of: 2010, 2011"),
        (2020, 5, "2020 is left out"),
        (2021, 5, "No year after 2021"),
        (2018, 2, "scored after 2018 is 2021. Forecast 3 years"),
    ):
        with pytest.raises(sm.InputError, match=message):
            predictions(city, [cut], years, {})


def test_a_short_panel_has_its_best_cut_and_one_year_has_none():
    assert usable_cuts(cut_at(town_panel(), 2010)) == [2009]
    assert usable_cuts(cut_at(town_panel(), 2008)) == []
    with pytest.raises(sm.InputError, match="no two years of enrolment"):
        predictions(cut_at(town_panel(), 2008), [], 1, {})


def test_workers_change_nothing(monkeypatch):
    monkeypatch.setattr(rolling, "_LEAST_IN_A_PART", 1)  # so that two share one cut
    alone, shared = (predictions(town_panel(), [CUT], 1, {}, 3, count) for count in (1, 2))
    pd.testing.assert_frame_equal(alone, shared, check_exact=True)


def test_workers_share_the_test_of_tastes(monkeypatch):
    asked = []

    def as_if_sent(work, tasks, count):
        asked.append((tasks, count))
        return map(unpack(pack(work)), tasks)

    monkeypatch.setattr(workers, "_in_processes", as_if_sent)
    options = {"peer_responses": [0, 0.25]}
    alone, shared = (sm.backtest("town-panel", workers=count, **options) for count in (1, 2))
    assert asked == [([0, 0.25], 2)]
    assert shared.predictions.equals(alone.predictions)


def test_a_long_panel_gets_both_tests_and_a_flag_picks_one(tmp_path):
    write_city(cut_at(town_panel(), 2012), tmp_path / "town")
    words = ["city", "backtest", str(tmp_path / "town"), "--out", str(tmp_path / "out")]
    shown = CliRunner().invoke(app, words, catch_exceptions=False).output
    assert "One year ahead, the model misses" in shown
    both = sm.load(tmp_path / "out")
    assert set(both.hindcasts["cut"]) == {2011}
    for heading in ("Do the ranges hold?", "The largest misses", "A test of tastes"):
        assert heading in both.report()
    assert both.plot("errors").axes[0].get_title("left") == "Schools"
    tastes = sm.backtest(tmp_path / "town", peer_responses=[0, 0.25, 0.5])
    assert tastes.errors.equals(both.errors)
    assert not tastes.store.has("scores")
    rolling = sm.backtest(tmp_path / "town", replications=0)
    assert "Do the ranges hold?" not in rolling.report()
    assert not rolling.store.has("errors")
    with pytest.raises(sm.InputError, match="--set peer_response"):
        sm.backtest("town-panel", cuts=2015, peer_responses=0)
