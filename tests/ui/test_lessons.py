"""Each lesson's answer, against the run that it describes."""

import re
from dataclasses import replace

import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket.calibration.city.catalogue import load_city
from schoolmarket.ui.controller import AppController
from schoolmarket.ui.lessons.catalogue import LESSONS, lessons_view
from schoolmarket.ui.peers import peers_view
from tests.support import make_town


@pytest.fixture(scope="module")
def funded(town):
    """The town, which spends $10,000 a student."""
    city = load_city(town)
    return replace(city, settings=city.settings.model_copy(update={"reimbursement": 10_000}))


def do(app, name, value=None):
    app.act({"do": name, "value": value})
    assert not app.message


def opened(app):
    return lessons_view(app.session, app.view.lesson)["open"]


def played(city, name):
    """Return the app at a lesson's answer, which must not have come a year sooner."""
    app = AppController(sm.Scenario(city=city))
    do(app, "lesson", name)
    do(app, "go", app.session.model.base_year + LESSONS[name].years - 1)
    assert opened(app)["answer"] is None
    do(app, "year")
    return app


def answer_of(app):
    answer = opened(app)["answer"]
    return " ".join(answer["paragraphs"]), answer.get("table", [])[1:]


def number(text):
    return float(re.sub(r"[$,%]", "", text))


def gap(app, metric):
    return app.session.model.metrics[metric] - app.session.baseline.metrics[metric]


def test_no_charters_gives_losses_by_group_on_both_sides_of_the_average(town):
    app = played(town, "No charters")
    text, rows = answer_of(app)
    losses = [number(row[2]) for row in rows]
    assert len(losses) == 6
    assert losses == sorted(losses)
    assert f"lose the most, ${-losses[0]:,.0f} a child" in text
    average = gap(app, "welfare_per_student")
    assert losses[0] < average < losses[-1] < 0
    assert f"the average child loses ${-average:,.0f}" in text
    do(app, "year")
    assert f"In the first year the average child lost ${-average:,.0f}" in answer_of(app)[0]


def test_more_funding_sets_the_gain_against_a_fifth_of_what_charters_got(funded):
    app = played(funded, "More funding")
    text, rows = answer_of(app)
    anyway, moved, cost = (number(row[1]) for row in rows)
    schools = app.session.baseline.schools.values()
    students = sum(school.students for school in schools if school.profile.sector == "charter")
    assert anyway == round(2000 * students / app.session.baseline.metrics["children"])
    assert anyway + moved == cost == round(gap(app, "taxpayer_cost_per_student"))
    assert gap(app, "welfare_per_student") < cost
    assert text.startswith("No.")


def test_tipping_counts_the_schools_that_changed_and_the_peers_tab_agrees(town):
    app = played(town, "Tipping")
    policy, baseline = (arm.schools for arm in app.session.arms)
    count = sum(np.abs(each.mix - baseline[name].mix).max() > 0.1 for name, each in policy.items())
    text, rows = answer_of(app)
    assert f"{count} of its 17 schools have tipped" in text
    assert all(abs(number(now) - number(before)) >= 10 for _, before, now in rows)
    peers = peers_view(app.session, app.view.trial_response)[0]
    assert f"{count} of its 17 schools" in peers["run_text"]
    assert "no school tips" not in peers["text"]

    do(app, "parameter", {"peer_response": 0})
    assert "changed this lesson's settings" in opened(app)["status"]
    assert len(answer_of(app)[1]) < len(rows)


def test_the_closing_lesson_accounts_for_every_child_even_years_later(town):
    app = played(town, "Closing a school")
    start = sm.CityModel(sm.Scenario(city=town))
    public = [school for school in start.schools.values() if school.sector == "public"]
    largest = max(public, key=lambda school: school.students)
    assert opened(app)["question"].startswith(f"{largest.name}, the largest")
    assert app.view.selected.name == largest.school_id
    text, rows = answer_of(app)
    displaced = round(app.session.model.metrics["children_displaced"])
    assert sum(number(row[1]) for row in rows) == displaced
    assert f"{rows[0][0]} took the most, {number(rows[0][1]) / displaced:.0%}" in text
    first = opened(app)["answer"]["paragraphs"][:2]
    do(app, "year")
    assert (
        opened(AppController(app.session.opening, app.query))["answer"]["paragraphs"][:2] == first
    )


def test_the_voucher_goes_mostly_to_those_who_were_in_private_schools(town):
    app = played(town, "A voucher")
    text, _ = answer_of(app)
    now, without = (arm.metrics["share_private"] for arm in app.session.arms)
    windfall = number(re.search(r"(\d+%) goes to families who would have paid", text)[1])
    assert windfall == pytest.approx(100 * without / now, abs=3)
    assert "tuition is assumed" in text


def test_falling_enrolment_spreads_fixed_costs_over_fewer_children(funded):
    app = played(funded, "Falling enrolment")
    text, rows = answer_of(app)
    teaching = 10_000 - 1600 / 0.97**10
    assert f"It falls by {1 - teaching / 8400:.1%}." in text
    assert "26% fewer students" in text
    assert rows[-1][:2] == ["leaves for teaching", "$8,400"]
    assert number(rows[-1][2]) == pytest.approx(teaching, abs=2)
    assert app.view.right == "Ledger"


def test_another_policy_takes_the_answer_away(town):
    app = played(town, "No charters")
    app.change(policies=())
    assert opened(app)["answer"] is None
    assert "no longer this lesson's" in opened(app)["status"]


def test_a_town_with_only_public_schools_is_told_which_lessons_it_cannot_have():
    app = AppController(sm.Scenario(city=make_town(sectors=["public"] * 6)))
    lessons = lessons_view(app.session, None)["lessons"]
    barred = {each["name"] for each in lessons if each["obstacle"]}
    assert barred == {"No charters", "More funding", "A voucher"}
    app.act({"do": "lesson", "value": "A voucher"})
    assert "needs private schools" in app.message
    do(app, "lesson", "Falling enrolment")
    assert app.view.right == "Trends"  # since it has no ledger
