"""The files that release 0.2 added: more of a city, plans, new kinds of result, and links."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import schoolmarket as sm
from schoolmarket.ui.controller import AppController

STORED = Path(__file__).with_name("release2")
CITY = STORED / "city"


def students(result, year):
    return result.schools.query("year == @year").set_index("school_id")["students"].to_dict()


def test_a_city_with_a_history_and_boundaries_under_the_new_policies():
    result = sm.run(STORED / "scenario.toml")
    expected = {"001": 80.2326, "002": 347.4058, "003": 58.6084, "004": 76.1226, "005": 54.5450}
    assert students(result, 2022) == pytest.approx(expected, abs=0.01)
    assert not result.run["warnings"]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("forecast", "Birch"),
        ("decomposition", "mechanism"),
        ("briefing", "Ash"),
        ("rezoning", "The least crowding"),
    ],
)
def test_a_result_opens_whole(name, words, tmp_path):
    result = sm.load(STORED / name)
    for path in (STORED / name).glob("*.csv"):
        assert result.table(path.stem).shape == pd.read_csv(path).shape
    assert words in result.report()
    saved = result.save(tmp_path / name)
    for path in (STORED / name).rglob("*.*"):
        assert (saved / path.relative_to(STORED / name)).is_file()


def test_a_table_of_plans_gives_the_stored_forecast():
    again = sm.forecast(CITY, STORED / "plan.csv", years=2, replications=2, workers=1)
    stored = sm.load(STORED / "forecast")
    assert students(again, 2022) == pytest.approx(students(stored, 2022), abs=0.01)


def test_the_plans_of_a_briefing_and_of_a_rezoning_play():
    closed = sm.run(STORED / "briefing/scenarios/given.toml")
    assert students(closed, 2021)["003"] == 0
    today, rezoned = (
        students(sm.run(STORED / f"rezoning/scenarios/{name}.toml"), 2021)
        for name in ("today", "most-relief")
    )
    assert rezoned["001"] < today["001"]


def test_a_column_map_with_years_closures_and_a_projection(tmp_path):
    sm.import_city([STORED / "district.csv"], tmp_path / "city", columns=STORED / "columns.toml")
    counts = pd.read_csv(tmp_path / "city/enrollment.csv").groupby("year")["students"]
    assert counts.apply(list).to_dict() == {2018: [40, 30, 50], 2019: [42, 33, 45]}
    assert pd.read_csv(tmp_path / "city/schools.csv")["lat"].between(41.8, 42).all()


def test_a_link_of_version_2():
    app = AppController(sm.Scenario(city=CITY), (STORED / "link.txt").read_text().strip())
    assert (app.message, app.session.model.year) == ("", 2022)
    assert app.session.model.metrics["share_public"] == pytest.approx(0.754740, abs=1e-5)
    view = app.view
    assert (view.measure, view.dots, view.difference) == ("mean_miles", "group", True)
    assert view.selected == ("school", "003")


def test_an_earlier_workbook_and_replay_are_known_as_ours_and_replaced(tmp_path):
    workbook = Path(shutil.copy(STORED / "workbook.xlsx", tmp_path))
    replay = tmp_path / "workbook.html"
    replay.write_text('<!doctype html><meta name="generator" content="schoolmarket replay">')
    sm.run("frozen", city=CITY, years=1, replications=1, out=workbook, replay=True)
    assert workbook.read_bytes() != (STORED / "workbook.xlsx").read_bytes()
    assert "Oak" in replay.read_text(encoding="utf-8")
