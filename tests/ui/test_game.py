"""The regulator's game: its score, its ratings, its settings and its code."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket.abm.city.supply.founding import average_entrant, drawn_entrant
from schoolmarket.agents.state import ApplicantState
from schoolmarket.calibration.city.catalogue import load_city
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.ui.controller import AppController
from schoolmarket.ui.game.play import approve_all, play_through
from schoolmarket.ui.game.ratings import RELIABILITY, ratings_of, scales_of
from schoolmarket.ui.game.score import parts_of
from schoolmarket.ui.game.tally import own_log_odds, pass_rates, tally_year
from schoolmarket.ui.game.view import game_view

BUSY = {"applications_per_year": 6}
SPENDING = 10_000


@pytest.fixture(scope="module")
def funded(town):
    """The town, with its own spending."""
    city = load_city(town)
    return replace(city, settings=city.settings.model_copy(update={"reimbursement": SPENDING}))


def do(app, name, value=None, times=1):
    for _ in range(times):
        app.act({"do": name, "value": value})
        assert not app.message


def started(city, seed=3, **parameters):
    app = AppController(sm.Scenario(city=city, seed=seed, parameters=BUSY | parameters))
    do(app, "start_game")
    return app


def code_of(app):
    return game_view(app.session)["terms"]["code"]


def thousands(text):
    return int(text.replace("$", "").replace(",", "").removesuffix("k"))


def test_copying_the_papers_regulator_is_a_tie_in_every_line(funded):
    app = started(funded)
    while app.session.is_waiting:
        do(app, "decide", [n for n, a in enumerate(app.session.model.applicants) if a.merit > 0])
    view = game_view(app.session)
    assert view["verdict"].startswith("You tie")
    assert [line["value"] for line in view["lines"]] == ["$0"] * 6


def test_the_score_adds_up_and_the_downloads_reproduce_a_capped_game(town, tmp_path):
    app = started(town)
    do(app, "decide", [1, 0, 1, 99], times=5)
    session = app.session
    assert session.link.game[0] == (0, 1)
    view = game_view(session)
    lines = {line["label"]: thousands(line["value"]) for line in view["lines"]}
    assert sum(lines.values()) == thousands(view["total"]) != 0

    results = []
    for baseline in (False, True):
        (tmp_path / "scenario.toml").write_text(session.scenario_file(baseline))
        result = sm.run(tmp_path / "scenario.toml")
        assert (result.folder / "replications.csv").read_text() == session.results(baseline)
        table = result.replications.pivot(index="year", columns="metric", values="value")
        results.append(table.loc[2022:2030])
    yours, papers = results
    gap = (yours - papers).welfare_per_student * yours.children
    assert lines["Families' welfare"] == round(gap.mean() / 1000)
    displaced = (yours - papers).children_displaced.mean()
    assert lines["Children displaced"] == pytest.approx(-displaced, abs=0.6)


@pytest.mark.parametrize("revenue_response", [0, 1])
def test_the_money_lines_count_what_schooling_costs_once(funded, revenue_response):
    """Whoever pays, they add up to charters' costs and the district's variable ones."""
    parameters = BUSY | {"revenue_response": revenue_response, "exit_threshold": 0}
    model = sm.CityModel(
        sm.Scenario(city=funded, policies=[sm.policies.ApproveAll()]), **parameters
    )
    costs = model.behaviour.costs

    def counted_and_spent():
        tally = tally_year(model)
        spent = model.metrics["charter_openings"] * costs.entry_fee
        for school in model.schools.values():
            if school.sector == "charter":
                spent += costs.variable * school.students + school.fixed_cost
            elif school.sector == "public":
                spent += (1 - 0.16) * SPENDING * school.students
        return np.array([tally.taxes - tally.charter_profit - tally.teaching_budget, spent])

    at_first = counted_and_spent()
    for _ in range(3):
        model.step()
    counted, spent = counted_and_spent() - at_first
    assert abs(spent) > 100_000
    assert counted == pytest.approx(spent, abs=50)


def test_a_loss_that_families_already_feel_has_no_line_of_its_own(funded):
    def names(**parameters):
        study = CityStudy(sm.Scenario(city=funded, parameters=parameters))
        return {part.name for part in parts_of(study)}

    assert names() - names(spending_feedback=True) == {"teaching_budget"}
    assert names() - names(dynamics="static") == {"displaced"}


def test_what_spending_adds_to_scores_is_not_counted_again(funded):
    def passes(**parameters):
        parameters |= BUSY | {"dynamics": "static", "charters_close": False}
        study = CityStudy(sm.Scenario(city=funded, parameters=parameters))
        return [tally.passes for tally in play_through(study, approve_all).values()]

    assert passes(spending_effect=True) == pytest.approx(passes())


def test_ratings_mean_what_their_key_says(funded):
    """Thousands of applicants are rated, and then drawn as the model would open them."""
    model = sm.CityModel(sm.Scenario(city=funded, parameters=BUSY))
    city = model.city
    chances = city.entry_chances / city.entry_chances.sum()
    places = np.random.default_rng(0).choice(len(chances), 4000, p=chances)
    applicants = [ApplicantState(f"a{n}", city.entry_points[at]) for n, at in enumerate(places)]
    model.state.applicants = {each.school_id: each for each in applicants}
    ratings = np.array(list(ratings_of(model).values()))
    schools = [drawn_entrant(city, each, model.streams) for each in applicants]
    appeal = [
        school.grade_utility.max() - average_entrant(city, each.point).grade_utility.max()
        for school, each in zip(schools, applicants, strict=True)
    ]
    teaching = own_log_odds(city, schools)
    outcomes = (np.exp(appeal) / np.exp(appeal).mean(), pass_rates(city).above_average(teaching))
    for scale, rated, outcome in zip(scales_of(city), ratings.T, outcomes, strict=True):
        found = [outcome[rated == rating].mean() for rating in range(1, 6)]
        assert found == pytest.approx(scale.outcomes, abs=0.12 * outcome.std())
    # Cutting a normal scale into fifths keeps 0.94 of a correlation.
    for rated, truth in zip(ratings.T, (appeal, teaching), strict=True):
        assert np.corrcoef(rated, truth)[0, 1] == pytest.approx(0.94 * RELIABILITY, abs=0.04)


def test_a_game_is_capped_only_where_costs_cannot_be_scored(town, funded):
    view = game_view(started(funded).session)
    assert view["most"] == len(view["applications"]) > 2
    app = started(town)
    view = game_view(app.session)
    assert view["most"] == 2
    assert "At most 2 charters open a year from 2022 until 2026." in view["terms"]["settings"]
    app.act({"do": "decide", "value": [0, 1, 2]})
    assert "The cap lets you approve 2" in app.message
    assert app.session.round == 0
    do(app, "leave_game")
    assert not app.session.study.scenario.policies


def test_a_game_takes_a_lessons_policy_only_if_asked(funded):
    app = AppController(sm.Scenario(city=funded, parameters=BUSY))
    usual = code_of(app)
    assert "own_settings" not in game_view(app.session)
    do(app, "lesson", "More funding")
    policy = app.session.study.scenario.policies[0].sentence()
    assert policy in game_view(app.session)["own_settings"]
    do(app, "start_game")
    assert not app.session.study.scenario.policies
    assert (code_of(app), app.view.lesson) == (usual, None)
    do(app, "lesson", "More funding")
    do(app, "start_own_game")
    assert policy in game_view(app.session)["terms"]["settings"]
    assert code_of(app) != usual


def test_the_code_follows_the_city_seed_and_settings_and_nothing_else(town, funded, tmp_path):
    app = started(town)
    code = code_of(app)
    do(app, "decide", [0])
    assert code_of(app) == code == code_of(started(shutil.copytree(town, tmp_path / "copy")))
    usual = app.session.model.behaviour.tastes.peer_response
    do(app, "parameter", {"peer_response": 0.5})
    others = {code_of(app), code_of(started(town, seed=4)), code_of(started(funded))}
    assert len(others - {code}) == 3
    do(app, "parameter", {"peer_response": usual})
    assert code_of(app) == code


def test_a_city_without_applicants_says_so(town):
    app = AppController(sm.Scenario(city=town, parameters={"applications_per_year": 0}))
    assert "Nobody applies" in game_view(app.session)["note"]
    app.act({"do": "start_game"})
    assert "applications_per_year" in app.message
    assert not app.session.is_game


def test_a_finished_game_of_the_last_release_opens_at_its_score(town):
    # {"seed":3,"stages":36,"game":[[0,1,2],[1],[],[0],[0],[]]}
    query = "v=1&s=eyJzZWVkIjozLCJzdGFnZXMiOjM2LCJnYW1lIjpbWzAsMSwyXSxbMV0sW10sWzBdLFswXSxbXV19"
    view = game_view(AppController(sm.Scenario(city=town, parameters=BUSY), query).session)
    assert view["state"] == "over"
    assert view["rows"][0][:2] == ["Charters opened", "6"]


def test_deciding_again_after_going_back_can_be_undone(funded):
    app = started(funded)
    do(app, "decide", [0], times=3)
    restarts = app.restarts
    do(app, "go", app.session.model.base_year)
    while not app.session.is_waiting:
        do(app, "stage")
    assert game_view(app.session)["marked"] == [0]
    do(app, "mark", [1])
    assert app.session.link.game == ((1,),)
    assert app.restarts == restarts + 1
    assert "put aside" in app.notice
