"""The result folder and its report."""

import csv
import pickle
import re

import pandas as pd
import pytest

import schoolmarket as sm
from schoolmarket.agents.vocabulary import grades_in_words
from schoolmarket.calibration.city.folder import write_city
from schoolmarket.calibration.folders import whole_folder
from tests.support import contents, make_town, set_cell


@pytest.fixture(scope="module")
def result(town):
    return sm.compare(
        "baseline", "no-charters", city=town, years=2, replications=3, record="schools"
    )


def test_tables_have_the_promised_columns_and_a_codebook(result):
    promised = {
        "summary": "scenario year metric mean se p05 p95",
        "differences": "scenario year metric mean se p05 p95",
        "replications": "scenario replication year metric value",
        "groups": "scenario year race poverty school_level metric mean se",
        "schools": "scenario year school_id name sector area open_share students students_p05 "
        "students_p95 share_black share_hispanic share_poor proficiency utilization "
        "waiting_list extra_funding lat lon",
        "grades": "scenario year school_id grade students students_p05 students_p95 new_students",
        "flows": "scenario year home_area school_id students",
        "transfers": "scenario year from_school to_school students extra_miles",
        "events": "scenario replication year event school_id area reason sector",
    }
    for name, columns in promised.items():
        table = result.table(name)
        assert [column for column in table if column != "basis"] == columns.split()
        assert {*table, *table.get("metric", [])} <= set(result.codebook["name"])


def test_flows_add_up_to_each_schools_students(result):
    schools = result.schools.query("scenario == 'baseline' and year == 2020").set_index("school_id")
    flows = result.flows.query("scenario == 'baseline'").groupby("school_id")["students"].sum()
    pd.testing.assert_series_equal(flows, schools["students"], atol=1e-3)
    assert flows.index[0] == "001"


def test_a_saved_or_pickled_result_opens_whole(result, tmp_path):
    result.save(tmp_path / "out")
    for again in (sm.load(tmp_path / "out"), pickle.loads(pickle.dumps(result))):
        assert contents(again.folder) == contents(result.folder)
        assert again.summary.equals(result.summary)


def test_saving_replaces_only_an_earlier_result(result, town, tmp_path):
    out = result.save(tmp_path / "out")
    (out / "notes.txt").write_text("mine")
    sm.run(city=town, years=0, replications=1, out=out)
    assert (out / "notes.txt").read_text() == "mine"
    assert not (out / "differences.csv").exists()
    (out / "run.json").write_text("{}")
    before = contents(out)
    with pytest.raises(sm.InputError, match="not a result folder"):
        result.save(out)
    assert contents(out) == before


def test_a_failed_write_leaves_nothing(tmp_path):
    def write():
        with whole_folder(tmp_path / "out") as draft:
            (draft / "half.csv").write_text("a")
            raise OSError(28, "No space left on device")

    with pytest.raises(sm.InputError, match="No space"):
        write()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("what", ["share_charter", "map", "groups", "costs"])
def test_figures_draw(result, what):
    assert result.plot(what).png().startswith(b"\x89PNG")


def test_a_plot_shows_the_summary_with_its_unit(result):
    axes = result.plot("share_charter", difference=True).axes[0]
    means = result.differences.query("metric == 'share_charter'")["mean"]
    assert axes.lines[-1].get_ydata() == pytest.approx(100 * means.to_numpy(), abs=1e-5)
    assert "percentage points" in axes.get_ylabel()
    with pytest.raises(sm.InputError, match="Did you mean 'share_charter'"):
        result.plot("share_chartr")


def test_the_report_leads_with_the_answer_and_needs_no_network(result):
    page = result.report()
    loss = -result.differences.query("metric == 'welfare_per_student'")["mean"].iloc[-1]
    assert f"${loss:,.0f} worse off" in page[: page.index("<table")]
    assert "anchored calibration" in page
    assert "yearly shocks" in page
    assert not re.search(r"https?://|<script|<link", page)


@pytest.mark.parametrize("dynamics", ["cohorts", "static"])
def test_the_report_tells_how_the_years_follow_and_who_is_displaced(town, dynamics):
    shut = sm.policies.CloseSchool(school_id="001", from_year=2022)
    closing = sm.Scenario(name="closing", extends="frozen", policies=[shut])
    options = {"years": 4, "replications": 1, "parameters": {"dynamics": dynamics}}
    result = sm.compare("frozen", closing, city=town, **options)
    page = result.report()
    gains = result.differences.query("metric == 'welfare_per_student'").set_index("year")["mean"]
    assert f"first year of the effect, 2022, families are ${-gains[2022]:,.0f} worse off" in page
    assert "Difference in 2022" in str(result)
    assert "no district action" not in str(result)
    assert "Beyond what the policies order" in str(result)
    assert "yearly shocks" not in page
    has_cohorts = dynamics == "cohorts"
    assert ("chooses afresh" in page) != has_cohorts
    assert ("Switching" in page) == has_cohorts
    if has_cohorts:
        displaced = result.summary.query("metric == 'children_displaced'")["mean"].sum()
        assert f"<h1>Closing School 1 would displace {displaced:,.0f} children</h1>" in page


def test_users_text_stays_text(own_town, tmp_path):
    names = ["<script>alert(1)</script>", "=SUM(A1)"]
    for row, name in zip((2, 5), names, strict=True):
        set_cell(own_town / "schools.csv", row, "name", name)
    shut = sm.policies.CloseSchool(school_id=["001", "004"])
    mine = sm.Scenario(name=r"@$\frac$ <script>", policies=[shut])
    result = sm.compare(
        "frozen", mine, city=own_town, years=1, replications=1, out=tmp_path / "out"
    )
    assert "&lt;script&gt;alert" in result.report()
    assert "<script" not in result.report() + result._repr_html_()
    for path in (tmp_path / "out").glob("*.csv"):
        for row in csv.reader(path.read_text().splitlines()):
            assert not any(cell.startswith(("=", "@", "+")) for cell in row)
    assert set(names) < set(result.schools["name"])


def test_a_city_without_charters_is_not_told_their_share(result, tmp_path):
    write_city(make_town(sectors=["public"] * 6), tmp_path / "plain")
    text = str(sm.run("frozen", city=tmp_path / "plain", years=1, replications=1))
    assert "No charter is open. Per child in the city and per year, against 2020," in text
    assert "Charter" not in text
    assert "no district action" in text
    assert "No charter is open in 2022. Under baseline they enrol" in str(result)


def test_grades_are_named_by_their_ranges():
    assert grades_in_words(["6"]) == "grade 6"
    assert grades_in_words(["10", "K", "1", "2", "4", "9"]) == "grades K-2, 4 and 9-10"


def test_transfers_have_no_traces_and_keep_their_total():
    closing = sm.Scenario(extends="frozen", policies=[sm.policies.CloseSchool(school_id="P001")])
    model = sm.build(closing)
    model.step()
    exact = pd.Series([move.students for move in model.transfers()])
    moves = sm.run(closing, years=1, replications=1).transfers["students"]
    assert exact.min() < 0.005
    assert moves.min() >= 0.01
    assert moves.sum() == pytest.approx(exact.sum())
    assert moves.max() == pytest.approx(exact.max(), rel=0.002)
