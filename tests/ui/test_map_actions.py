"""Changing the city on its map, and moving along the timeline."""

import pytest

import schoolmarket as sm
from schoolmarket.ui.controller import AppController
from schoolmarket.ui.inspectors import school_card
from schoolmarket.ui.policies.directory import sentences
from tests.ui.test_controller import do


@pytest.fixture
def app(town):
    return AppController(sm.Scenario(city=town, seed=3, parameters={"applications_per_year": 6}))


def marks(app):
    return {mark["id"]: mark for mark in app.session.frames.now()["schools"]}


def test_a_second_closure_keeps_the_firsts_receiver_and_last_year(app):
    first = {"kind": "close_school", "school_id": "001", "into": "004", "until_year": "2022"}
    do(app, "add_policy", first | {"from_year": "2021"})
    do(app, "close", "002")
    do(app, "close", "003")
    one, others = app.session.study.scenario.policies
    assert (one.into, one.until_year) == (("004",), 2022)
    assert (others.school_id, others.into, others.until_year) == (("002", "003"), None, None)


def test_closing_in_the_middle_of_a_year_plays_nothing(app):
    do(app, "stage", times=2)
    stage = app.session.model.next_stage
    do(app, "close", "001")
    assert (app.session.model.year, app.session.model.next_stage) == (2021, stage)
    do(app, "year")
    assert school_card(app.session, "001")["closable"] is None
    do(app, "go", 2022)
    assert marks(app)["001"]["status"] == "closed"


def test_a_charter_that_opened_in_the_run_can_be_closed(app):
    listed = set(app.session.model.schools)
    do(app, "year", times=2)
    entrant = next(
        name for name, mark in marks(app).items() if name not in listed and mark["status"] == "open"
    )
    do(app, "close", entrant)
    do(app, "year")
    assert entrant not in app.session.model.schools
    assert entrant in app.session.baseline.schools
    assert app.session.recording.closures[entrant]["displaced"] > 0


def test_a_school_opens_and_another_moves_to_the_points_picked(app):
    do(app, "open_school", [[300, 400], "charter", "K-5", 25])
    do(app, "move_school", ["002", [500, 200]])
    do(app, "year")
    (opened,) = (mark for mark in marks(app).values() if mark["name"] == "Your school 1")
    assert opened["at"] == pytest.approx((300, 400), abs=2)
    assert opened["students"] > 20
    assert opened["baseline"] == 0
    assert marks(app)["002"]["at"] == pytest.approx((500, 200), abs=2)


def test_a_rezoned_area_fills_its_new_school(app):
    area = next(
        name for name in app.session.model.city.area_index if name != marks(app)["001"]["area"]
    )
    do(app, "rezone", [area, "001"])
    do(app, "year", times=2)
    assert marks(app)["001"]["students"] > marks(app)["001"]["baseline"] + 5
    assert sentences(app.session) == [f"Rezoned to School 1: {area} from 2021."]
    app.act({"do": "rezone", "value": [area, "017"]})
    assert "not a public school" in app.message


def test_the_timeline_returns_to_the_same_years(app):
    do(app, "close", "001")
    do(app, "year", times=3)
    frames = dict(app.session.frames.years)
    for year in (2021, 2023, 2020, 2022):
        do(app, "go", year)
        assert app.session.frames.now_json() == frames[year]
        assert app.session.frames.years == frames
    do(app, "close", "002")  # so the years ahead will differ, and are forgotten
    assert list(app.session.frames.years) == [2020, 2021, 2022]


@pytest.mark.parametrize(("name", "value"), [("year", None), ("close", "001"), ("reset", None)])
def test_no_action_applies_to_a_state_that_is_no_longer_on_screen(app, name, value):
    seen = app.version
    app.act({"do": "year", "seen": seen})
    link = app.session.link
    app.act({"do": name, "value": value, "seen": seen})
    assert app.session.link == link
    assert "not carried out" in app.notice


def test_a_link_of_the_last_release_plays_the_static_model(town):
    opened = AppController(sm.Scenario(city=town), "v=1&s=eyJzZWVkIjo3LCJzdGFnZXMiOjEyfQ")
    static = sm.build(city=town, seed=7, dynamics="static")
    static.step()
    static.step()
    assert "static model" in opened.notice
    again = AppController(opened.session.opening, opened.query)
    for each in (opened, again):
        assert each.session.model.metrics["share_charter"] == static.metrics["share_charter"]


def test_a_game_shows_its_applications_though_the_map_showed_only_differences(app):
    do(app, "close", "001")
    do(app, "difference", True)
    do(app, "start_game")
    assert not app.view.difference
