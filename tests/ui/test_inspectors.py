"""What a card displays adds up, and gives the verdict that the model reached."""

import re
from collections import Counter
from dataclasses import replace
from decimal import Decimal

import pytest

import schoolmarket as sm
from schoolmarket import policies
from schoolmarket.abm.city.people.followed import last_choice
from schoolmarket.agents.applicant import CharterApplicant
from schoolmarket.agents.household import Household
from schoolmarket.agents.schools import CharterSchool, PublicSchool
from schoolmarket.scenarios.scenario import resolve
from schoolmarket.ui import inspectors
from schoolmarket.ui.child import Child
from schoolmarket.ui.inspectors.founders import founders_in
from schoolmarket.ui.inspectors.school_decisions import open_sums
from schoolmarket.ui.ledger import ledger_card
from schoolmarket.ui.link import Link
from schoolmarket.ui.session import Session, stops_of
from schoolmarket.ui.sums.writing import against_draw


def number(text):
    assert not re.fullmatch(r"[-+]\$?[0.]+[%m]?", text)
    return Decimal(re.sub("[$,%m]", "", text))


def added(shown):
    """Add up a sum as a reader would, and return its total."""
    running = 0
    for place, (_, text) in enumerate(shown["rows"]):
        if place in shown["subtotals"]:
            assert number(text) == running, shown
        else:
            running += number(text)
    assert number(shown["total"][1]) == running, shown
    if shown["verdict"]:
        assert shown["verdict"].startswith("Above zero" if running > 0 else "Below zero"), shown
        assert running
    return running


def play(session, years=1):
    session.advance(years * len(stops_of(session.model)))
    return session


def card_of(session, name):
    return inspectors.applicant_card(session, name) or inspectors.school_card(session, name)


def headed(sums, words):
    return next((each for each in sums if re.search(words, each["heading"])), None)


def net_of(row):
    """Add up a row of a listing, and return its last cell."""
    *terms, total = (number(cell["text"]) for cell in row[1:])
    assert sum(terms) == total != 0, row
    return total


def check_regulator(session):
    model = session.model
    listed = {"Approved": set(), "Rejected": set(), "Closed": set(), "Left": set()}
    for listing in inspectors.regulator_card(session)["listings"]:
        outcome = listing["heading"].split()[0]
        for row in listing["rows"]:
            assert (net_of(row) > 0) == (outcome in ("Approved", "Closed"))
            if f"in {model.year}:" in listing["heading"]:
                listed[outcome].add(row[0]["to"][1])
    assert listed["Approved"] == {each.school_id for each in model.applicants if each.approved}
    assert listed["Rejected"] == {each.school_id for each in model.applicants if not each.approved}
    assert listed["Closed"] == set(model.state.pending_closures)
    assert listed["Closed"] | listed["Left"] == {each.school_id for each in model.registry.charters}


def check_founders(session):
    applied = set()
    for area in session.model.city.area_index:
        for listing in founders_in(session, area):
            for row in listing["rows"]:
                assert (net_of(row) > 0) == ("to" in row[0])
            applied |= {row[0]["to"][1] for row in listing["rows"] if "to" in row[0]}
    assert applied == {each.school_id for each in session.model.applicants}


def check_year(session, seen):
    """Compare every agent's displayed totals with the year's events."""
    model = session.model
    year = model.year
    events = {(e.school_id, e.event): e for e in model.events if e.year == year}
    for applicant in model.applicants:
        decision, applying = card_of(session, applicant.school_id)["sums"]
        assert added(applying) > 0
        assert (added(decision) > 0) == applicant.approved
        seen["approved" if applicant.approved else "rejected"] += 1
    check_regulator(session)
    check_founders(session)
    for name, school in model.schools.items():
        sums = open_sums(session, name)
        totals = {each["heading"]: added(each) for each in sums if each["total"]}
        if change := headed(sums, "enrolment changed"):
            assert number(change["rows"][0][1]) == round(school.last_year_students)
            assert totals[change["heading"]] == round(school.students)
            assert all(number(text) <= 0 for label, text in change["rows"] if "Left" in label)
        assert change or school.profile.opened == year
        if school.sector != "charter":
            assert all(
                totals[each] > 0 for each in totals if re.search("stayed open|fixed cost", each)
            )
            continue
        closing = events.get((name, "closed"))
        review = headed(sums, f"(closed|review) in {year}")
        assert (totals.get(review["heading"], -1) > 0) == bool(closing)
        if closing:
            cause = {"financial": "finances", "academic": "test scores"}[closing.reason]
            assert f"closed it for its {cause}" in review["verdict"]
        if review["total"]:
            risk = number(review["rows"][review["subtotals"][0]][1])
            assert totals["Its review: the lesser risk"] <= risk
        if school.profile.opened != year:
            assert (added(headed(sums, f"moved? in {year}")) > 0) == ((name, "moved") in events)
    for (name, what), event in events.items():
        seen[event.reason if what == "closed" else what] += 1
        if what == "closed" and event.sector != "charter":
            (shown,) = [each for each in card_of(session, name)["sums"] if not each["folded"]]
            is_ruin = "no enrolment covers" in shown["rows"][0][0]
            assert (added(shown) > 0) == is_ruin


def test_every_agents_sums_give_what_the_model_did():
    seen = Counter()
    parameters = {"private_entry": True, "private_exit": "game", "exit_threshold": 0.93}
    for seed in range(4):
        session = Session(sm.Scenario(seed=seed, parameters=parameters))
        for _ in range(3):
            check_year(play(session), seen)
    kinds = ["approved", "rejected", "moved", "financial", "academic", "too few students"]
    assert all(seen[kind] for kind in [*kinds, "fixed cost"]), seen


MECHANISMS = dict.fromkeys(["effort", "spending_effect", "private_entry", "housing"], True)
SHRINKING = {"growth": -0.08, "exit_threshold": 0.9, "private_exit": "game"}


@pytest.mark.parametrize(
    "parameters",
    [
        MECHANISMS,
        SHRINKING,
        SHRINKING | {"dynamics": "static"},
        {"households": "individual", "seats": "binding"},
    ],
)
def test_the_sums_hold_in_the_other_models_and_change_no_result(town, parameters):
    funding = policies.CharterFunding(factor=1.2)
    session = Session(sm.Scenario(city=town, seed=1, parameters=parameters, policies=[funding]))
    unwatched = session.study.build(0)
    for _ in range(3):
        check_year(play(session), Counter())
        unwatched.step()
    assert session.model.metrics == pytest.approx(unwatched.metrics, rel=1e-12, nan_ok=True)


def test_a_verdict_never_rests_on_a_displayed_zero():
    assert added(against_draw("", "", {"Chance": 0.2}, 0.2000004, "Below zero")) < 0


def test_a_decision_keeps_its_sum_in_later_years():
    session = Session(sm.Scenario())
    model = session.model
    while not model.pending_closures:
        play(session)
    names = [*model.state.pending_closures, *(each.school_id for each in model.applicants)]
    before = {name: card_of(session, name)["sums"][0] for name in names}
    promised = {each.school_id: each.school_name for each in model.applicants}
    play(session, 2)
    for name, shown in before.items():
        card = card_of(session, name)
        assert headed(card["sums"], shown["heading"])["rows"] == shown["rows"] != []
        assert card["title"] == promised.get(name, card["title"])


def test_an_undecided_application_does_not_give_away_its_luck():
    session = Session(sm.Scenario())
    session.advance(1)
    for applicant in session.model.applicants:
        forecast, _ = card_of(session, applicant.school_id)["sums"]
        assert added(forecast) == round(applicant.expected_profit)
        assert "Luck" not in str(forecast)
    assert session.model.applicants


class Hopeful(CharterApplicant):
    merit = 1.0


def reject_all(model):
    for applicant in model.applicants:
        applicant.approved = False


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"policies": [policies.ApproveAll()]}, "A policy approved it."),
        ({"policies": [policies.ApproveAll(), policies.CharterCap(per_year=0)]}, "but a cap"),
        ({"policies": [policies.ApprovalRule(rule=lambda _: [])]}, "own rule rejected it."),
        ({"agents": [Hopeful]}, "own rule approved it."),
        ({"stages": [sm.Stage(reject_all, instead_of="approve")]}, "own rule rejected it."),
        ({"stages": [sm.Stage(reject_all, before="approve")]}, "own rule rejected it."),
    ],
)
def test_no_sum_is_shown_where_something_else_approved(keys, words):
    session = play(Session(sm.Scenario(**keys)))
    decisions = [card_of(session, each.school_id)["sums"][0] for each in session.model.applicants]
    assert {(words in each["verdict"], each["total"]) for each in decisions} == {(True, None)}
    listing = inspectors.regulator_card(session)["listings"][0]
    assert words in listing["note"]
    assert listing["columns"] == ["Application"]


def test_a_cap_is_named_beside_the_merit_that_passed():
    session = play(Session(sm.Scenario(policies=[policies.CharterCap(per_year=0)])))
    for applicant in session.model.applicants:
        decision = card_of(session, applicant.school_id)["sums"][0]
        assert ("cap on charters" in decision["verdict"]) == (added(decision) > 0)
        assert "rejected" in decision["heading"]


def test_the_player_is_named_as_the_one_who_decided():
    session = play(Session(sm.Scenario(), Link(game=((0,), ()))))
    first, second, *_ = (card_of(session, each.school_id) for each in session.model.applicants)
    assert first["sums"][0]["verdict"] == "You approved it."
    assert second["sums"][0]["verdict"] == "You rejected it."


def test_closings_by_a_policy_or_an_own_rule_show_no_sum(town):
    class Weary(PublicSchool):
        def reason_to_exit(self):
            return "weary" if self.school_id == "002" else None

    class Restless(CharterSchool):
        closing_chance = 0.0

        def choose_site(self, chances):
            return int(chances.argmax())

    closure = policies.CloseSchool(school_id="001")
    session = play(Session(sm.Scenario(city=town, agents=[Weary, Restless], policies=[closure])))
    assert card_of(session, "001")["note"] == "A policy closed it before the fall of 2021."
    assert card_of(session, "001")["sums"] == []
    assert card_of(session, "002")["note"].endswith("own rule closed it in 2021. Reason: weary.")
    for name in ("002", "003", session.model.registry.charters[0].school_id):
        sums = [each for each in card_of(session, name)["sums"] if "enrol" not in each["heading"]]
        assert {("own rule" in each["verdict"], each["total"]) for each in sums} == {(True, None)}


def total_of(option):
    parts = [*option["parts"], *(text for _, text in option["terms"])]
    assert sum(number(part) for part in parts if part not in ("", "n/a")) == number(option["total"])
    return number(option["total"])


MERGER = policies.CloseSchool(school_id="001", into="004")
FEW_SEATS = policies.ChangeSchool(school_id="001", capacity=60)


@pytest.mark.parametrize(
    ("keys", "hows"),
    [
        ({"policies": [MERGER]}, {"stayed", "thought again", "moved up", "displaced", "chose"}),
        ({"policies": [MERGER], "parameters": {"dynamics": "static"}}, {"chose"}),
        ({"policies": [policies.Voucher(amount=9000)], "parameters": {"zoning": "nearest"}}, set()),
        ({"policies": [FEW_SEATS], "parameters": {"seats": "binding"}}, set()),
        ({"extends": "ny-baseline", "city": "borough2005"}, set()),
    ],
)
def test_a_childs_school_is_marked_and_has_the_largest_total(town, keys, hows):
    session = play(Session(resolve(sm.Scenario(**{"city": town} | keys))))
    placed = session.recording.following.falls[last_choice(session.model)]
    seen = Counter()
    for place in placed.roll.is_present.nonzero()[0][::13]:
        placement = placed.of(place)
        seen[placement.how] += 1
        if placement.how == "stayed" and seen["stayed"] > 10:
            continue
        card = inspectors.child_card(session, Child(session, int(placed.roll.number[place])))
        staying = card["sums"][0]
        if placement.how in ("stayed", "thought again"):
            assert (added(staying) > 0) == (placement.how == "stayed")
        own = [row["id"] for row in card["options"] if row["is_own"]]
        assert own == [placement.school_id or ""] == [card["options"][0]["id"]]
        totals = [total_of(row) for row in card["options"]]
        has_chosen = placement.how not in ("stayed", "sent to a receiver")
        assert ("Taste" in card["options_columns"]) == has_chosen
        assert not has_chosen or all(totals[0] > other for other in totals[1:])
    assert seen.keys() >= hows
    assert seen.total() > 100


def test_an_areas_totals_give_its_chances(town):
    scenario = sm.Scenario(city=town, policies=[FEW_SEATS], parameters={"seats": "binding"})
    session = play(Session(scenario))
    card = inspectors.area_card(session, "Northeast", 0, 0)
    doubling = float(number(re.search(r"(\$[\d,]+) more in total", card["options_note"])[1]))
    schools = session.model.schools
    free = [row for row in card["options"] if not schools[row["id"]].sector.is_private]
    assert len(free) > 2
    for row in free:
        ratio = 2 ** (float(total_of(row) - total_of(free[0])) / doubling)
        chance, best = (float(number(each["chance"].strip("<"))) for each in (row, free[0]))
        assert chance == pytest.approx(ratio * best, abs=1.5)
    (full,) = [row for row in free if row["terms"]]
    assert full["id"] == "001"
    assert number(dict(full["terms"])["the chance of finding no seat"]) < 0


def pupil_of(session, school_id, grade):
    placed = session.recording.following.falls[last_choice(session.model)]
    is_there = placed.roll.is_present & (placed.school_id == school_id)
    return int(placed.roll.number[is_there & (placed.roll.grade == grade)][0])


def test_a_childs_career_stands_beside_the_baselines_and_leads_to_its_schools(town):
    session = Session(sm.Scenario(city=town, policies=[policies.CloseSchool(school_id="001")]))
    number = pupil_of(session, "001", grade=1)
    child = Child(play(session), number)
    card = inspectors.child_card(session, child)
    first, second = card["listings"][0]["rows"]
    assert [cell["text"] for cell in first] == ["2020", "1", "School 1", "The same"]
    assert first[2]["to"] == second[3]["to"] == ("school", "001")
    assert second[2]["to"] == ("school", child.placement.school_id)
    assert second[2]["remark"] == "(displaced)"
    assert card["links"][0]["to"] == ("area", child.area)
    assert card["note"] == ""


def test_a_childs_card_says_that_it_does_not_follow_the_scenarios_own_choice(town):
    class Homebody(Household):
        def choose_school(self, favourite):
            return None

    parameters = {"households": "individual"}
    session = Session(sm.Scenario(city=town, agents=[Homebody], parameters=parameters))
    note = inspectors.child_card(session, Child(session, pupil_of(session, "001", 1)))["note"]
    assert "their own choose_school." in note
    assert "follows the built-in rules" in note


def test_a_numbered_area_reads_as_a_place_in_an_entrants_name(town):
    point = Session(sm.Scenario(city=town)).model.city.entry_points[0]
    numbered = point._replace(area=replace(point.area, name="22"))
    assert numbered.school_name(2016) == point.school_name(2016).replace(point.area.name, "Area 22")


def test_the_ledger_balances_as_written():
    session = Session(sm.Scenario(policies=[policies.CharterFunding(factor=1.3)]))
    for _ in range(3):
        rows = ledger_card(play(session))["table"][1:6]
        for column in (1, 2):
            revenue, refund, *costs = (number(row[column]) for row in rows)
            assert revenue + refund == sum(costs)
        exact = session.model.metrics["district_variable_cost"] / 1e6
        assert float(number(rows[4][1])) == pytest.approx(exact, abs=0.2)
