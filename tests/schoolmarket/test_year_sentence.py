"""The year's sentence tells all that happened, and entrants have names of their own."""

import re
from collections import Counter

import schoolmarket as sm
from schoolmarket import policies
from schoolmarket.report.year_sentence import year_sentence

LONGEST = 330  # characters, which take three lines beside the stages at 1280 pixels


def counted_in(clause):
    return sum(int(count) for count in re.findall(r"\d+", clause))


def test_the_sentence_counts_every_event():
    model = sm.CityModel(parameters={"private_entry": True}, policies=policies.Voucher(amount=7000))
    for _ in range(4):
        model.step()
        text = year_sentence(model)
        seen = Counter(event.event for event in model.events if event.year == model.year)
        closed = "".join(each for each in text.split(". ") if " closed " in each)
        opened = re.findall(r"\. ([^.]*?) opened", text)
        assert counted_in(closed) == seen["closed"]
        assert counted_in("".join(opened)) == seen["opened"] > 0
        assert counted_in("".join(re.findall(r"\d+ charters? moved", text))) == seen["moved"]
        assert f"{seen['approved']} of {seen['applied']} applications" in text
        assert f"{model.metrics['voucher_holders']:,.0f} children used a voucher" in text
        assert len(text) < LONGEST


def test_a_ban_is_told_as_closings_by_policy():
    model = sm.CityModel(policies=policies.NoCharters())
    charters = round(model.metrics["charters_open"])
    model.step()
    closed = round(model.metrics["charter_closings"])
    assert closed >= charters - 5
    assert f"{closed} charters closed by policy" in year_sentence(model)
    assert f"{model.metrics['children_displaced']:,.0f} had lost theirs" in year_sentence(model)


def test_orders_that_leave_no_event_are_told_in_their_year(town):
    school = sm.CityModel(city=town).schools["002"]
    model = sm.CityModel(
        city=town,
        policies=[
            policies.CloseSchool(school_id="001", phase_out=True),
            policies.ChangeSchool(school_id="002", lat=school.lat + 0.01, lon=school.lon),
            policies.Rezone(school_id="002", from_school="005"),
        ],
    )
    model.step()
    told = "1 school is phasing out, a policy moved 1 school and ground was rezoned to 1 school."
    assert told in year_sentence(model)
    model.step()
    model.step_stage()  # into a year that is not yet whole
    assert "phasing out" in year_sentence(model)
    assert "rezoned" not in year_sentence(model)


def test_entrants_have_distinct_names_that_no_policy_changes():
    area = sm.CityModel().city.areas[0].name
    twins = [policies.OpenSchool(sector="public", span="K-5", area=area)] * 2
    arms = []
    for given in ([policies.ApproveAll(), *twins], []):
        model = sm.CityModel(parameters={"private_entry": True}, policies=given)
        names = {}
        for _ in range(3):
            promised = {a.school_id: a.school_name for a in model.applicants if a.approved}
            model.step()
            names |= {name: school.name for name, school in model.schools.items()}
            assert promised.items() <= names.items()
        assert len(set(names.values())) == len(names)
        arms.append(names)
    shared = arms[0].keys() & arms[1].keys()
    assert {name.split("-")[0] for name in shared} >= {"new", "private"}
    assert all(arms[0][name] == arms[1][name] for name in shared)
    points = model.city.entry_points
    assert len({point.school_name(2010) for point in points}) == len(points)


def test_a_closing_on_scores_that_the_city_lacks_is_called_simulated():
    model = sm.CityModel()
    assert "for test scores" in year_sentence(model)
    assert "for simulated test scores" in year_sentence(model, {"proficiency"})
