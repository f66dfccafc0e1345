"""The app with a scenario's own agents, stages, terms and metrics, and with bad requests."""

import json
import tomllib

import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket.agents import PublicSchool
from schoolmarket.ui import inspectors
from schoolmarket.ui.charts import trends
from schoolmarket.ui.controller import AppController
from schoolmarket.ui.game.view import game_view
from schoolmarket.ui.ledger import ledger_card
from schoolmarket.ui.link import MOST_YEARS, Link
from schoolmarket.ui.narration import strip
from schoolmarket.ui.peers import peers_view
from tests.ui.test_controller import do, look_at_everything


class Striving(PublicSchool):
    def respond(self):
        self.quality += 0.125


def respond(model):
    """Public schools try harder"""
    model.agents.select(agent_type=Striving).do("respond")


def idle(model):
    pass


def walkable(choice):
    return 0.5 * (choice.miles < 1)


def mean_quality(model):
    return np.mean([school.quality for school in model.agents_by_type[Striving]])


OWN = {
    "agents": [Striving],
    "stages": [
        sm.Stage(idle, name="plan_ahead", before="apply"),
        sm.Stage(idle, instead_of="relocate"),
        sm.Stage(idle, name="audit", after="exit", joined=True),
        sm.Stage(respond, after="choose"),
    ],
    "terms": [sm.Term(walkable, by="zone")],
    "metrics": {"mean_quality": mean_quality},
}
STOPS = [
    "Plan ahead",
    "Apply",
    "Relocate",
    "Exit + Audit",
    "Choose",
    "Respond",
    "Approve",
    "Review",
]


def opened(town, **keys):
    parameters = {"applications_per_year": 6} | keys.pop("parameters", {})
    return AppController(sm.Scenario(city=town, seed=3, parameters=parameters, **keys))


@pytest.fixture
def controller(town):
    return opened(town, **OWN)


def test_the_strip_follows_the_models_stages(controller):
    sentences = {}
    for place, label in enumerate(STOPS):
        do(controller, "stage")
        view = strip(controller.session)
        assert (view["stages"], view["done"], view["year"]) == (STOPS, place, 2021)
        sentences[label] = view["sentence"]
    assert sentences["Plan ahead"] == "The stage 'plan_ahead' was played."
    assert sentences["Relocate"] == "The stage 'relocate' was played."
    assert sentences["Exit + Audit"].endswith("before the fall. The stage 'audit' was played.")
    assert sentences["Respond"] == "Public schools try harder."


def test_years_links_and_limits_count_the_models_stages(controller):
    do(controller, "stage", times=3)
    do(controller, "year")
    assert controller.session.link.stages == len(STOPS)
    do(controller, "year", times=MOST_YEARS + 1)
    session = controller.session
    assert session.is_over
    assert session.model.year == 2020 + MOST_YEARS
    again = AppController(session.opening, session.link.query)
    assert (again.message, again.session.results()) == ("", session.results())
    beyond = session.link.replace(stages=session.link.stages + 1)
    assert "20 years" in AppController(session.opening, beyond.query).message


def test_a_stage_that_is_added_to_one_arm_keeps_the_arms_together(town):
    def add_one(model):
        if model.year == 2021 and "001" not in model.schools:
            model.add_stage(sm.Stage(idle, after="choose"))

    controller = opened(town, stages=[sm.Stage(add_one, after="exit")])
    do(controller, "close", "001")
    do(controller, "year")
    do(controller, "year", times=2)
    model, baseline = controller.session.arms
    assert len(model.stages) == len(sm.CityModel(controller.session.opening).stages) + 1
    assert baseline.stop < controller.session.link.stages
    assert len(model.history) == len(baseline.history) == 4
    assert baseline.next_stage == "apply"


def test_a_click_closes_a_school_and_both_arms_keep_the_scenarios_python(controller):
    do(controller, "close", "001")
    do(controller, "close", "002")
    do(controller, "year")
    session = controller.session
    assert (session.model.year, session.link.stages) == (2021, len(STOPS))
    assert {"001", "002"}.isdisjoint(session.model.schools)
    alone = sm.CityModel(session.opening)
    alone.step()
    assert session.baseline.metrics == pytest.approx(alone.metrics, nan_ok=True)
    assert session.model.terms == alone.terms
    assert trends(session)[0]["title"] == "Mean quality"
    assert trends(session)[0]["note"] == "0.250 (0.000)"
    for baseline in (False, True):
        assert "2021,mean_quality,0.25" in session.results(baseline)
        assert "terms (walkable)" in session.scenario_file(baseline).splitlines()[1]
    assert "does not give these results" in session.download_help()


def test_the_game_waits_at_the_decisions_and_ends(controller):
    do(controller, "start_game")
    assert controller.session.link.stages == STOPS.index("Approve")
    for number in range(1, 6):
        assert game_view(controller.session)["title"] == f"Year {number} of 5"
        do(controller, "decide", [0])
    score = game_view(controller.session)
    assert ["Charters opened", "5"] in [row[:2] for row in score["rows"]]
    again = AppController(controller.session.opening, controller.session.link.query)
    assert game_view(again.session) == score


def test_the_game_says_when_the_scenario_decides_instead(town):
    controller = opened(town, stages=[sm.Stage(idle, instead_of="approve")])
    do(controller, "start_game")
    assert "may overrule you" in game_view(controller.session)["note"]


def test_cards_name_a_term_and_show_quality(controller):
    do(controller, "year")
    session = controller.session
    assert ("Added quality", "+0.25") in inspectors.school_card(session, "001")["facts"]
    charter = session.model.registry.charters[0].school_id
    assert "Added quality" not in dict(inspectors.school_card(session, charter)["facts"])
    options = inspectors.area_card(session, "Northeast", 0, 0)["options"]
    dollars = [int(dict(o["terms"])["walkable"].replace("$", "").replace(",", "")) for o in options]
    worth = 0.5 / session.model.behaviour.tastes.per_dollar
    assert np.ptp(dollars) == pytest.approx(worth, abs=100)


def test_a_followed_child_answers_a_stage_just_before_the_choice(town):
    def shine(model):
        if model.year == 2021:
            model.schools["001"].quality = 15

    stages = [sm.Stage(shine, before="choose")]
    controller = opened(town, stages=stages, parameters={"stay_rate": 0})
    do(controller, "follow", "Northeast")
    do(controller, "year")
    name = controller.session.profiles["001"].name
    assert controller.child.record[2020][1] != name
    assert controller.child.record[2021] == ["1", f"{name} (switched)"]


def fail(model):
    if model.year == model.base_year + 2:
        raise ValueError("no more")


def failing_term(choice):
    return np.full(len(choice.schools), np.nan if choice.year == 2022 else 0.0)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"stages": [fail]}, "'fail' failed in 2022: ValueError: no more"),
        ({"terms": [failing_term]}, "'failing_term' returned NaN"),
    ],
)
def test_a_failure_is_a_message_and_the_last_good_state_stays(town, keys, words):
    controller = opened(town, **keys)
    do(controller, "follow", "Northeast")
    do(controller, "year")
    before = look_at_everything(controller.session)
    controller.act({"do": "year"})
    assert words in controller.message
    assert look_at_everything(controller.session) == before
    assert list(controller.child.record) == [2020, 2021]
    do(controller, "stage")


REMOVED = {
    "a school": lambda model: list(model.schools.values())[:1],
    "every school": lambda model: list(model.schools.values()),
    "half the households": lambda model: list(model.households.members)[::2],
    "every household": lambda model: list(model.households.members),
    "the regulator": lambda model: [model.regulator] if model.regulator else [],
    "the applicants": lambda model: model.applicants,
}


# `make test` removes each kind of agent after one of the two stages.
@pytest.mark.parametrize(
    ("whom", "after"),
    [
        pytest.param(whom, after, marks=[] if after == quick else [pytest.mark.slow])
        for whom, quick in zip(REMOVED, ["choose", "apply"] * 3, strict=True)
        for after in ("apply", "choose")
    ],
)
def test_every_view_is_drawn_when_a_stage_removes_agents(town, whom, after):
    def remove(model):
        if model.year > model.base_year:
            for agent in REMOVED[whom](model):
                agent.remove()

    controller = opened(town, stages=[sm.Stage(remove, after=after)])
    do(controller, "follow", "Northeast")
    do(controller, "start_game")
    session = controller.session
    while session.last_whole_year < 2022:
        if session.is_waiting:
            session.link = session.link.replace(game=[[0]] * (session.round + 2))
        do(controller, "stage")
        views = [
            look_at_everything(session),
            game_view(session),
            trends(session),
            ledger_card(session),
            inspectors.child_card(session, controller.child),
            peers_view(session, None),
        ]
        assert json.dumps(views, allow_nan=False)
    do(controller, "decide", [0], times=4)
    do(controller, "year")
    do(controller, "decide", [0], times=3)
    assert "nan" not in game_view(session)["verdict"]


def test_a_policy_in_python_outlasts_a_click_and_a_reload(town):
    controller = opened(town, policies=[sm.policies.ApprovalRule(rule=lambda applicants: [])])
    do(controller, "close", "001")
    do(controller, "year")
    session = AppController(controller.session.opening, controller.session.link.query).session
    assert [each.kind for each in session.study.scenario.policies] == [
        "approval_rule",
        "close_school",
    ]
    assert {applicant.approved for applicant in session.model.applicants} == {False}
    text = session.scenario_file()
    assert "policies (approval_rule)" in text
    assert [each["kind"] for each in tomllib.loads(text)["policy"]] == ["close_school"]
    elsewhere = AppController(session.opening, Link(policies=[{"opening": 1}]).query)
    assert "another scenario" in elsewhere.message


@pytest.mark.parametrize(
    "action",
    [
        None,
        ["year"],
        {},
        {"do": ["year"]},
        {"do": "_restart"},
        {"do": "seed", "value": ["many"]},
        {"do": "parameter", "value": 3},
        {"do": "add_policy", "value": {"factor": 2}},
        {"do": "remove_policy", "value": 4},
        {"do": "close"},
        {"do": "lesson", "value": "Latin"},
        {"do": "decide", "value": "all"},
        {"do": "select", "value": ["planet", "Mars"]},
        {"do": "who", "value": [13, 0]},
        {"do": "follow", "value": "Atlantis"},
        {"do": "measure", "value": "height"},
        {"do": "tab", "value": "Secret"},
        {"do": "trial", "value": "nan"},
    ],
    ids=str,
)
def test_a_malformed_action_is_a_message_and_no_traceback(controller, caplog, action):
    session = controller.session
    controller.act(action)
    assert controller.message
    assert not [record for record in caplog.records if record.exc_info]
    assert controller.session is session
