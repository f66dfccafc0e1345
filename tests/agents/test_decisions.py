"""Each agent's rules against values worked out by hand from the papers' tables.

Tables and equations are those of Ferreyra and Kosenok (2016), unless another paper is named.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

import schoolmarket as sm
from schoolmarket import policies as p
from schoolmarket.abm.city.people.admissions import Applications, admit
from schoolmarket.abm.streams import key_of
from schoolmarket.agents import CharterSchool, District, Family, Household, PrivateSchool, School
from schoolmarket.agents.parameters import Budgets, ExitCosts
from schoolmarket.agents.regulator import close_failing
from schoolmarket.agents.rules import Voucher
from schoolmarket.agents.state import Claims, DistrictState, SchoolState
from schoolmarket.agents.vocabulary import Focus, Sector, Span
from tests.support import played


@pytest.fixture(scope="module")
def model():
    return sm.build(charter_rates="paper")


def profile_of(model, sector=Sector.CHARTER, grades=(0, 5), region="Northeast", **changes):
    """A school with no fitted appeal, whose students are 10% white, 20% Hispanic, 30% not poor."""
    offered = (np.arange(13) >= grades[0]) & (np.arange(13) <= grades[1])
    plain = {
        "sector": sector,
        "focus": Focus.CORE,
        "area": next(area for area in model.city.areas if area.region == region),
        "grade_utility": np.where(offered, 0.0, -np.inf),
        "group_utility": np.zeros(6),
        "baseline_mix": np.array([0.1, 0.2, 0.3]),
        "multi_campus": False,
        "fixed_cost": None,
        "tuition": 0.0,
    }
    return model.city.schools[0].replace(**plain | changes)


def school_of(model, students, proficiency=50, agent_class=CharterSchool, **changes):
    state = SchoolState.of(profile_of(model, **changes))
    state.expected_students = students
    state.proficiency = proficiency
    return agent_class.unlisted(model, _state=state)


# Households.


def test_utility_is_table_8(model):
    catholic = profile_of(model, Sector.CATHOLIC, tuition=6000.0)
    charter = profile_of(model, grades=(9, 12), focus=Focus.ARTS, multi_campus=True)
    schools = [catholic, charter]
    utility = Family.utility(model.behaviour.tastes, schools, Family.net_tuition(schools, ()))
    peers = 0.1 * (7.377 + 6.038) + 0.2 * (-3.541 + 4.947) + 0.3 * (-5.866 + 4.474)
    nonpoor_white = 3.536 - 1.041 + 1.374 - 6 * 0.246 + peers
    peers = 0.1 * (7.377 + 3.136) + 0.2 * (-3.541 + 9.483) + 0.3 * -5.866
    poor_hispanic = 3.536 - 0.625 + 0.534 + 0.328 + 1.417 - 0.633 + 0.672 + peers
    assert [utility[0, 3], utility[1, 4]] == pytest.approx([nonpoor_white, poor_hispanic])


def test_a_mile_costs_what_table_8_says():
    model = sm.build("frozen", calibration="published")
    slopes = {"public": -1.114, "charter": -1.114 + 1.085, "catholic": -1.114 + 1.229}
    options = [each for each in model.options(0, 3, 0) if each.school_id]
    found = {model.schools[o.school_id].sector: o.distance / o.miles for o in options}
    assert {sector: found[sector] for sector in slopes} == pytest.approx(slopes)


def test_vouchers_add_up_for_those_who_may_use_them_and_never_pay_more_than_tuition(model):
    schools = [
        profile_of(model, Sector.CATHOLIC, tuition=6000.0),
        profile_of(model, Sector.NONSECTARIAN, tuition=4000.0),
    ]
    vouchers = [Voucher(1000), Voucher(2500, nonsectarian_only=True), Voucher(700, poor_only=True)]
    assert Family.net_tuition(schools, vouchers).tolist() == [[4300, 5000] * 3, [0, 500] * 3]


def test_who_can_afford_a_quarter_of_the_median_income():
    """Half earn that much: none of the poorest 20%, and so five eighths of the others."""
    zone = np.array([40_000.0]), np.array([0.2])
    shares = Family.share_affording(Budgets(0.25, 0.8), 10_000, *zone, np.full(6, 0.1))
    assert shares[:, 0] == pytest.approx([0.1, 0.1 + 0.9 * 5 / 8] * 3)


def test_the_poor_are_at_the_bottom_of_a_lognormal():
    poor = np.array([True, False])
    draws = np.array([0.158655 / 0.2, 0.375])  # one standard deviation down, and the median
    incomes = Household.incomes(Budgets(0.25, 0.8), draws, poor, 40_000, 0.2)
    assert incomes == pytest.approx([40_000 * math.exp(-0.8), 40_000], rel=1e-5)


def test_a_child_never_attends_a_school_it_cannot_afford(town):
    model = sm.build(city=town, households="individual")
    paying = [
        (child, model.schools[child.school_id].tuition)
        for child in model.households.members
        if child.school_id and model.schools[child.school_id].sector.is_private
    ]
    assert len(paying) > 500
    assert all(child.has_aid or tuition <= child.income / 4 for child, tuition in paying)
    assert any(tuition > child.income / 4 for child, tuition in paying)
    assert {round(c.ceiling / c.income, 9) for c, _ in paying} == {0.25, math.inf}


def test_children_go_up_a_grade_and_twelfth_graders_leave(town):
    model = sm.build("frozen", city=town, households="individual")
    before = {child: child.grade for child in model.households.members}
    expected = model.city.populations[0].children
    chances = np.minimum(1, expected[1:] / expected[:-1])
    stay = sum(chances[c.grade, c.group, c.zone] for c in before if c.grade < 12)
    stayed = before.keys() & played(model).households.members
    assert all(child.grade == before[child] + 1 for child in stayed)
    assert len(stayed) == pytest.approx(stay, abs=3 * math.sqrt(len(before) - stay))


@pytest.mark.parametrize("stream", range(5))
def test_the_lottery_takes_continuing_then_displaced_then_neighbours(model, stream):
    school = profile_of(model, school_id="ours")
    # From the weakest claim to the strongest. Only the second and third live nearby.
    last_schools = ["other", "other", "merged", "ours"]
    areas = ["far", school.area.name, school.area.name, "far"]
    children = Applications(
        child_id=np.arange(4),
        last_school=np.array([key_of(name) for name in last_schools]),
        area=np.array([key_of(name) for name in areas]),
        lists=np.tile([0, -1], (4, 1)),
    )
    for seats in range(1, 4):
        admitted = admit([school], children, np.array([seats]), stream, {"merged": ["ours"]}) == 0
        assert admitted.tolist() == [False] * (4 - seats) + [True] * seats


def test_a_full_school_keeps_its_continuing_students(town):
    model = sm.build("frozen", city=town, households="individual", seats="binding")
    school = model.schools["001"]
    own = {child for child in model.households.members if child.school_id == "001"}
    school.quality = 3
    school.capacity = school.students + 1
    continuing = [c for c in own & set(played(model).households.members) if c.grade <= 5]
    assert model.metrics["waiting_list"] > 300
    assert np.mean([child.school_id == "001" for child in continuing]) > 0.98


# Schools.


def test_the_log_odds_of_proficiency_are_table_12(model):
    school = profile_of(model, grades=(6, 8), focus=Focus.ARTS)
    found = School.log_odds(model.behaviour.scores, [school], school.baseline_mix[None])
    peers = 10 * -0.002 + 20 * 0.009 + 30 * 0.007
    assert found == pytest.approx([0.049 - 1.584 + 0.842 - 0.732 + 1.874 + peers])


def test_scores_vary_by_table_12s_noise_but_not_in_the_base_year(town):
    model = sm.build("frozen", city=town)
    schools = [school for school in model.schools.values() if not school.sector.is_private]

    def log_odds():
        return np.array([math.log(s.proficiency / (100 - s.proficiency)) for s in schools])

    first = log_odds()
    assert (
        sm.build("frozen", city=town, seed=1).metrics["proficiency"] == model.metrics["proficiency"]
    )
    noise = np.array([(played(model), log_odds() - first)[1] for _ in range(40)])
    assert (noise.mean(), noise.std()) == pytest.approx((0, 0.30), abs=0.04)


@pytest.mark.parametrize(("students", "reason"), [(59, "too few students"), (61, None)])
def test_a_school_exits_below_a_fifth_of_its_lowest_enrolment(model, students, reason):
    observed = {2003: 300, 2007: 500}
    assert school_of(model, students, 50, School, observed=observed).reason_to_exit() == reason
    assert school_of(model, students, observed=observed).reason_to_exit() is None  # a charter


@pytest.mark.parametrize(("draw", "cost"), [(0.69, 0), (0.71, 12 * 9 * 2), (0.96, math.inf)])
def test_a_private_schools_fixed_cost_is_zero_exponential_or_infinite(model, draw, cost):
    """Dinerstein and Smith's appendix: the exponential's mean grows with the number of grades."""
    school = profile_of(model, Sector.CATHOLIC, grades=(0, 8))
    found = PrivateSchool.cost_from(ExitCosts(12, 0.7, 0.05), school, draw, math.exp(-2))
    assert found == pytest.approx(cost)


def test_a_private_school_faces_its_cost_every_second_year(town):
    model = sm.build("frozen", city=town, exit_cost_zero=0)
    costs = [played(model).schools["016"].students_needed() > 0 for _ in range(4)]
    assert costs in ([True, False] * 2, [False, True] * 2)


def test_a_charters_profit_is_table_10(model):
    school = school_of(model, 300, grades=(6, 12), region="West")
    fixed = -49_720 + 423_000 + 245_300 + 88_900
    assert school.profit(model.rules) == pytest.approx(300 * (9600 - 7332) - fixed)
    richer = p.CharterFunding(factor=1.1, regions="West").apply(model.rules)
    assert school.profit(richer) == pytest.approx(300 * (10_560 - 7332) - fixed)


@pytest.mark.parametrize("students", [50, 113, 600])
def test_profit_lowers_the_chance_of_closing(model, students):
    school = school_of(model, students, proficiency=90, region="Southeast")
    profit = students * 2268 - (255_300 - 49_720)
    assert school.closing_chance == pytest.approx(expit(-3.36 - profit / 294_800))


@pytest.mark.parametrize(("opened", "eligible"), [(2002, True), (2003, False), (None, True)])
def test_low_scores_close_a_charter_as_in_table_11(opened, eligible):
    model = sm.build("frozen", charter_rates="paper")
    closing = replace(model.behaviour.closing, test_shift=0)
    model.behaviour = replace(model.behaviour, closing=closing)
    school = school_of(model, 600, proficiency=12, opened=opened)
    assert school.closing_chance == pytest.approx(expit(1.405 - 0.294 * 12 + 3.39 * eligible))


def test_a_closing_names_the_worse_of_its_two_causes(model):
    assert close_failing(school_of(model, 0, proficiency=90, fixed_cost=1e8)) == "financial"
    assert close_failing(school_of(model, 600, proficiency=0, opened=1990)) == "academic"
    assert close_failing(school_of(model, 600, proficiency=90)) is None


def test_a_charter_moves_with_table_11s_odds(model):
    origin, *_ = areas = model.city.areas
    chances = model.city.destinations[origin.name].chances
    east = math.cos(math.radians(origin.lat))
    miles = 69.09 * np.hypot(
        *np.array([(a.lat - origin.lat, east * (a.lon - origin.lon)) for a in areas]).T
    )
    per_child = chances / [area.children for area in areas] / np.exp(-0.3182 * miles)
    assert chances[0] == 0
    assert per_child[1:] == pytest.approx(per_child[1], rel=0.01)
    schools = [school_of(model, 100, school_id=str(n)) for n in range(2000)]
    sites = [school.choose_site(np.array([0.1, 0, 0.3])) for school in schools]
    assert [sites.count(n) / 2000 for n in (0, 1, 2, None)] == pytest.approx(
        [0.1, 0, 0.3, 0.6], abs=0.03
    )


# Applicants and the regulator.


def test_expected_profit_is_equation_19(model):
    regions = {"West": 423_000, "Southeast": 255_300, "Northeast": 0}
    extras = {"K-5": 0, "6-8": 0, "9-12": 245_300, "K-8": 88_900, "6-12": 334_200}
    assert len(model.applicants) > 10
    for applicant in model.applicants:
        fixed = 36_000 - 49_720 + regions[applicant.region] + extras[str(applicant.span)]
        counted = model.behaviour.forecast_factor * applicant.expected_students
        profit = counted * (9600 - 7332) - fixed
        assert applicant.expected_profit == pytest.approx(profit)
        assert applicant.approval_chance == pytest.approx(expit(profit / 294_800))


def test_applications_approvals_and_closings_happen_as_often_as_their_chances_say(town):
    """The town has 18 schools, so it gets Washington's applications and more closings."""
    rates = {"applications_per_year": 17.75, "closing_financial": -1}
    gaps = []
    for replication in range(250):
        model = sm.build(city=town, replication=replication, dynamics="static", **rates)
        chances = (
            [17.75],
            [a.approval_chance for a in model.applicants],
            [s.closing_chance for s in model.registry.charters],
        )
        counts = [model.metrics[name] for name in ("applications", "approvals", "charter_closings")]
        gaps.append([count - sum(each) for count, each in zip(counts, chances, strict=True)])
    assert (abs(np.mean(gaps, axis=0)) < 3.5 * np.std(gaps, axis=0) / len(gaps) ** 0.5).all()


@pytest.mark.parametrize(("cap", "room"), [({"per_year": 3}, 3), ({"schools": 8}, 2)])
def test_under_a_cap_the_strongest_applicants_are_approved(town, cap, room):
    """With almost no spread, merit is expected profit."""
    policies = [p.ApproveAll(), p.CharterCap(**cap)]
    model = sm.build(policies, city=town, applications_per_year=20, profit_spread=1e-6)
    ranked = sorted(model.applicants, key=lambda applicant: -applicant.expected_profit)
    assert [each.approved for each in ranked] == [True] * room + [False] * (len(ranked) - room)


def test_a_charter_that_fails_its_review_teaches_until_the_summer(town):
    model = sm.build(city=town, applications_per_year=0, closing_financial=50)
    assert (len(model.pending_closures), model.metrics["charters_open"]) == (6, 6)
    assert played(model).metrics["charters_open"] == 0


# Districts, after Ridley and Terrier (2018).


def test_a_district_pays_tuition_and_fixed_costs_and_teaches_with_the_rest(town):
    district = District(sm.build(city=town, revenue_response=0.5), DistrictState("example"))
    district.settle(Claims(1000, 0, 0, 1_536_000))
    district.settle(Claims(800, 960_000, 40_000, 1_536_000))
    # 100 go to charters and 100 leave, for whom half of the $9,600 each is lost.
    revenue = 9_600_000 - 480_000 + 40_000
    variable = revenue - 960_000 - 1_536_000
    assert [cents / 100 for cents in district.ledgers[1]] == [
        revenue,
        0,
        960_000,
        1_536_000,
        variable,
    ]
    assert district.teaching_change == pytest.approx((variable - 40_000) / 800 - 8064)
    assert district.tuition_room(0.18) == pytest.approx(0.18 * revenue - 960_000)


@pytest.mark.parametrize(
    ("text", "span"), [("k-5", (0, 5)), ("9 - 12", (9, 12)), ("Middle/High", (6, 12))]
)
def test_spans(text, span):
    assert Span.parse(text) == span
