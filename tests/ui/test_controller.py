"""The app's state, without a browser."""

import base64
import json

import pytest

import schoolmarket as sm
from schoolmarket.ui import inspectors
from schoolmarket.ui.controller import AppController
from schoolmarket.ui.narration import strip


@pytest.fixture
def controller(town):
    return AppController(
        sm.Scenario(city=town, seed=3, parameters={"applications_per_year": 6, "move_rate": 3})
    )


def do(controller, name, value=None, times=1):
    for _ in range(times):
        controller.act({"do": name, "value": value})
        assert not controller.message
        assert not controller.refusal


def look_at_everything(session):
    views = [strip(session), session.frames.now()]
    views += [inspectors.school_card(session, name) for name in session.profiles]
    views += [inspectors.applicant_card(session, a.school_id) for a in session.model.applicants]
    views += [inspectors.area_card(session, area, 3, 1) for area in session.model.city.area_index]
    return json.dumps(views, allow_nan=False)


def assert_the_command_line_agrees(session, folder):
    for baseline in (False, True):
        (folder / "scenario.toml").write_text(session.scenario_file(baseline))
        result = sm.run(folder / "scenario.toml")
        assert (result.folder / "replications.csv").read_text() == session.results(baseline)


def test_looking_changes_nothing_and_downloads_are_reproduced(controller, tmp_path):
    do(
        controller,
        "add_policy",
        {"kind": "close_school", "school_id": "001, 010", "from_year": "2022"},
    )
    do(controller, "parameter", {"peer_response": 0.4})
    for _ in range(18):
        do(controller, "stage")
        look_at_everything(controller.session)
    assert_the_command_line_agrees(controller.session, tmp_path)
    again = AppController(controller.session.opening, controller.session.link.query)
    assert look_at_everything(again.session) == look_at_everything(controller.session)


def test_options_add_up_and_a_followed_child_obeys_a_closing(controller):
    options = controller.session.model.options(0, 2, 3, None)
    assert sum(option.probability for option in options) == pytest.approx(1)
    do(controller, "follow", "Northeast")
    name = controller.child.record[2020][1]
    do(controller, "frozen", True)
    do(
        controller,
        "add_policy",
        {"kind": "close_school", "school_id": f"{int(name.split()[1]):03}"},
    )
    do(controller, "year")
    grade, now, in_baseline = controller.child.record[2021]
    assert (grade, in_baseline) == ("1", name)
    assert now != name


def test_a_followed_child_keeps_its_past_when_its_school_is_closed(controller):
    do(controller, "frozen", True)
    do(controller, "follow", "Northeast")
    do(controller, "year")
    past = dict(controller.child.record)
    name = past[2021][1].split(" (")[0]
    do(controller, "close", f"{int(name.split()[1]):03}")
    do(controller, "year")
    record = controller.child.record
    assert {year: record[year][:2] for year in past} == past
    assert record[2022][0] == "2"
    assert record[2022][1].endswith("(displaced)")
    assert "displaced" not in record[2022][2]
    assert "had lost theirs" in strip(controller.session)["sentence"]
    do(controller, "reset")
    assert list(controller.child.record) == [2020]


@pytest.mark.parametrize("dynamics", ["cohorts", "static"])
def test_a_card_and_the_years_sentence_tell_who_is_new(town, dynamics):
    scenario = sm.Scenario(city=town, parameters={"dynamics": dynamics})
    controller = AppController(scenario)
    do(controller, "year")
    session = controller.session
    rows = sm.run(scenario, years=1, replications=1).grades.query("year == 2021")
    own = rows[rows["school_id"] == "001"]
    shown = [bar["text"] for bar in inspectors.school_card(session, "001")["bars"][0]["rows"]]
    sentence = strip(session)["sentence"]
    if dynamics == "static":
        assert shown == [f"{students:.0f}" for students in own["students"]]
        assert "stayed" not in sentence
    else:
        assert shown == [f"{r.students:.0f} ({r.new_students:.0f} new)" for r in own.itertuples()]
        assert f"and {rows['new_students'].sum():,.0f} chose a new one" in sentence
    look_at_everything(session)


@pytest.mark.parametrize(
    "link",
    [
        {"parameters": {"max_iterations": 1e9}},
        {"parameters": {"peer_response": 5}},
        {"stages": 10**6},
        {"city": "elsewhere"},
        {"extends": "other.toml"},
        {"policies": [{"kind": "approval_rule", "rule": "print"}]},
        {"policies": [{"kind": "no_charters"}] * 50},
        [1],
    ],
)
def test_a_link_cannot_name_a_file_or_ask_for_endless_work(controller, link):
    query = "v=1&s=" + base64.urlsafe_b64encode(json.dumps(link).encode()).decode()
    opened = AppController(controller.session.opening, query)
    assert opened.message
    assert opened.session.link == controller.session.link


def test_a_version_1_link_opens(controller):
    link = AppController(
        controller.session.opening, "v=1&s=eyJzZWVkIjo3LCJzdGFnZXMiOjEwLCJnYW1lIjpbWzBdLFsxXV19"
    ).session.link
    assert (link.seed, link.stages, link.game) == (7, 10, ((0,), (1,)))


def test_a_failed_equilibrium_is_a_message_and_the_app_goes_on(town):
    controller = AppController(sm.Scenario(city=town, parameters={"max_iterations": 2}))
    do(controller, "frozen", True)
    do(controller, "add_policy", {"kind": "no_charters"})
    controller.act({"do": "year"})
    assert "did not converge" in controller.message
    do(controller, "remove_policy", 0)
    do(controller, "year")
    assert controller.session.model.year == 2021
