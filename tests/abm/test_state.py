"""Agents are views of one state: what is written to them takes effect, and lasts."""

import copy
import math
import pickle
from dataclasses import fields, is_dataclass, replace

import mesa
import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket import policies as p
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents import District, Family, PublicSchool
from tests.support import calibrated_city, make_town, played, same_results, sizes

BOTH = pytest.mark.parametrize("households", ["groups", "individual"])
GROWING = pytest.mark.parametrize(("dynamics", "growth"), [("static", 0.1), ("cohorts", 0)])
BUSY = {"applications_per_year": 6, "move_rate": 20, "growth": 0.02, "private_exit": "game"}


@pytest.fixture
def still(town):
    def build(*policies, **options):
        scenario = sm.Scenario(extends="frozen", policies=policies)
        return sm.CityModel(scenario, **{"city": town, "peer_response": 0} | options)

    return build


def expected(model):
    return np.array([school.expected_students for school in model.schools.values()])


@BOTH
def test_deleting_every_household_empties_the_city(town, households):
    model = sm.CityModel(city=town, households=households, exit_follows_children=False)
    model.agents.select(agent_type=Family).do("remove")
    model.step()
    if households == "groups":
        assert played(model, 2).metrics["students"] == 0
        assert {school.sector for school in model.schools.values()} <= {"charter"}
    else:  # kindergartners and newcomers arrive all the same
        first = sm.CityModel(city=town, households=households).metrics["students"]
        assert model.metrics["students"] < 0.25 * first


def test_deleting_children_just_before_they_choose_leaves_no_expected_ones(still):
    model = still(households="individual")
    model.step_stage()
    model.agents.select(agent_type=Family).do("remove")
    model.step()
    assert model.metrics["students"] == expected(model).sum() == 0


@GROWING
def test_removing_a_group_takes_away_just_its_own_students(still, dynamics, growth):
    model = still(dynamics=dynamics, growth=growth)
    own = model.attendance[0].flows[:, 4].copy()
    before = expected(model)
    model.households.members[4].remove()
    np.testing.assert_allclose(expected(played(model, 2)), (before - own) * (1 + growth) ** 2, 1e-5)


@GROWING
def test_doubling_a_groups_children_lasts_and_harms_no_other_model(still, dynamics, growth):
    model = still(dynamics=dynamics, growth=growth)
    before = expected(model)
    own = model.attendance[0].flows[:, 4].copy()
    model.households.members[4].children *= 2
    # Under cohorts the newcomers all choose at once, and it takes a school career to settle.
    np.testing.assert_allclose(
        expected(played(model, 13)), (before + own) * (1 + growth) ** 13, 1e-5
    )
    np.testing.assert_array_equal(expected(still(dynamics=dynamics, growth=growth)), before)


def test_children_can_be_changed_in_place(still):
    model = still()
    for group in model.households.members:
        group.children[0] = 0
    assert played(model, 2).attendance[0].students[:, 0].sum() == 0
    model.households.members[3].children[2, 1] = -1
    with pytest.raises(sm.InputError, match="children of zone 003 are negative"):
        model.step()


def test_a_group_that_moves_chooses_from_its_new_home_with_its_own_income(still):
    model = still()
    mover, host = model.households.members[2:4]
    mover.zone = host.zone_id
    mover.income = 1
    assert mover.pos == host.pos
    model.step()
    flows = model.attendance[0].flows
    assert flows[:, 2].sum() == 0
    chances = dict.fromkeys([None, *model.schools], 0.0)
    for (grade, group), children in np.ndenumerate(mover.children):
        for option in mover.options(grade, group):
            chances[option.school_id] += children * option.probability
    np.testing.assert_allclose(flows[:, -1], list(chances.values())[1:])

    def odds(household):
        chance = {option.school_id: option for option in household.options(2, 1)}
        assert chance["001"].miles == pytest.approx(
            math.dist(host.pos, model.schools["001"].pos), 1e-4
        )
        return chance["001"].probability / chance["004"].probability, chance["016"].probability

    assert odds(mover)[0] == pytest.approx(odds(host)[0])
    assert odds(mover)[1] < odds(host)[1]


@BOTH
def test_poorer_households_leave_private_schools(still, households):
    def private(model):
        schools = [school for school in model.schools.values() if school.sector.is_private]
        return np.array([(school.students, school.expected_students) for school in schools]).sum(0)

    model = still(households=households)
    before = private(model)
    for household in model.households.members:
        household.income = 1000
    assert (private(played(model, 2)) < 0.85 * before).all()


def test_a_child_that_moves_takes_one_expected_child_along(still):
    model = still(households="individual")
    usual = model.city.populations[0].children
    movers = [child for child in model.households.members if child.zone == 0 and child.grade == 1]
    for child in movers:
        child.zone = 5
    model.step()
    stayed = [child for child in movers if child.children]
    assert {(child.zone, child.grade) for child in stayed} == {(5, 2)}
    gained = (model.solver.equilibria[0].model.population.children - usual).sum(axis=1)
    assert gained[2, 5] == pytest.approx(len(stayed), rel=0.3)
    assert gained[2].sum() == pytest.approx(0, abs=0.2 * len(movers))
    assert abs(np.delete(gained, 2, axis=0)).max() < 1e-9


@pytest.mark.parametrize(
    ("school", "name", "value", "seats"),
    [("016", "tuition", 12_000, "reported"), ("001", "capacity", 200, "binding")],
)
def test_a_write_to_a_school_lasts_and_does_what_the_policy_does(still, school, name, value, seats):
    model = still(seats=seats)
    before = model.schools[school].students
    setattr(model.schools[school], name, value)
    played(model, 3)
    assert getattr(model.schools[school], name) == value
    assert model.schools[school].students < 0.9 * before
    ordered = still(p.ChangeSchool(school_id=school, **{name: value}), seats=seats)
    assert sizes(model) == pytest.approx(sizes(played(ordered, 3)))


def test_quality_multiplies_a_schools_odds_by_its_exponential(still):
    def odds(model):
        options = model.households.members[0].options(grade=2, group=0)
        chance = {option.school_id: option.probability for option in options}
        return chance["001"] / chance["004"]

    model = still(p.PublicFunding(per_student=100))
    before = odds(played(model))
    assert model.schools["001"].quality == 0
    model.schools["001"].quality += 0.3
    assert odds(played(model, 2)) == pytest.approx(before * math.exp(0.3))
    assert model.schools["001"].quality == 0.3


def test_a_policys_tuition_wins_while_it_lasts(still):
    model = played(still(p.ChangeSchool(school_id="016", tuition=100, until_year=2022)))
    model.schools["016"].tuition = 9000
    assert [played(model).schools["016"].tuition for _ in range(2)] == [100, 9000]


@BOTH
def test_removing_a_school_is_closing_it(still, households):
    model = still(households=households)
    for school in model.schools.values():
        if school.school_id == "001":
            school.remove()
    closed = still(p.CloseSchool(school_id="001"), households=households)
    np.testing.assert_equal(played(model).metrics, played(closed).metrics)
    assert model.metrics["public_closings"] == 1
    np.testing.assert_equal(model.transfers(), closed.transfers())
    assert "001" not in played(model).schools


def test_a_school_removed_after_the_fall_counts_in_that_falls_results(still):
    model = still()
    before = model.metrics["students"]
    while model.step_stage() != "choose":
        pass
    model.schools["001"].remove()
    model.schools["016"].tuition = 1e6
    cost = model.metrics["cost_per_student"]
    assert (played(model).metrics["students"], model.metrics["cost_per_student"]) == (before, cost)
    assert model.roster[0].school_id == "001"
    assert played(model).metrics["students"] < before


def test_applications_can_be_withdrawn_or_overruled(town):
    model = sm.CityModel(city=town, applications_per_year=20)
    withdrawn, overruled = [each for each in model.applicants if each.approved][:2]
    rescued = next(each for each in model.applicants if not each.approved)
    withdrawn.remove()
    overruled.approved = False
    rescued.approved = True
    model.step()
    assert [each.school_id in model.schools for each in (withdrawn, overruled, rescued)] == [
        0,
        0,
        1,
    ]


def test_without_a_regulator_nothing_opens_and_without_a_district_nothing_is_paid(town):
    model = sm.CityModel(city=town, applications_per_year=20, closing_financial=9)
    model.regulator.remove()
    metrics = played(model).metrics
    assert metrics["applications"] > metrics["approvals"] == metrics["charter_closings"] == 0
    model.agents.select(agent_type=District).do("remove")
    with pytest.raises(sm.InputError, match="district 'all' was removed"):
        model.step()


@pytest.mark.parametrize(
    ("who", "name", "value", "message"),
    [
        ("016", "tuition", -1, "0 or more"),
        ("016", "tuition", "free", "tuition cannot be 'free'"),
        ("001", "tuition", 100, "public school, and cannot charge"),
        ("001", "quality", math.nan, "quality cannot be nan"),
        ("001", "capacity", -5, "0 or more"),
        ("001", "pos", (1, 1), "follows from where it is"),
        (0, "zone", 21, "from 0 to 20"),
        (0, "zone", "0001", "Did you mean '001'"),
        (0, "income", None, "income cannot be None"),
        (0, "children", [1, 2], r"shape \(13, 6\)"),
        (0, "children", math.nan, "NaN"),
    ],
)
def test_a_wrong_write_is_refused_and_changes_nothing(still, who, name, value, message):
    model = still()
    agent = model.schools[who] if isinstance(who, str) else model.households.members[who]
    with pytest.raises(sm.InputError, match=message):
        setattr(agent, name, value)
    assert sizes(played(model)) == sizes(still())


def test_results_cannot_be_written_to(still):
    school = still().schools["001"]
    for name in (
        "students",
        "expected_students",
        "last_year_students",
        "mix",
        "school_id",
        "span",
        "lat",
    ):
        with pytest.raises(AttributeError, match=name):
            setattr(school, name, 1)


def _shared(value):
    if isinstance(value, np.ndarray | dict):
        yield value
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value)]
    if isinstance(value, list | tuple | dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _shared(each)


@pytest.mark.parametrize("trip", [lambda city: city, lambda city: pickle.loads(pickle.dumps(city))])
def test_nothing_in_a_calibrated_city_can_be_written_to(still, trip):
    model = played(still(demand="new_york", growth=0.1))
    city = trip(model.city)
    assert vars(city).keys() == {field.name for field in fields(city)}
    found = list(_shared(city))
    assert len(found) > 100
    for each in found:
        with pytest.raises((ValueError, TypeError), match=r"read-only|shared"):
            each[... if isinstance(each, np.ndarray) else "key"] = 0


class Restless(PublicSchool):
    """It has a memory, a friend and luck of its own."""

    def __init__(self, *args):
        super().__init__(*args)
        self.efforts = []
        self.friend = None

    def step(self):
        self.friend = self.random.choice(list(self.model.schools.values()))
        self.efforts.append(self.rng.normal())
        self.quality += 0.1 * sum(self.efforts)


class Visitor(mesa.Agent):
    visits = 0


def visit(model):
    model.hosts = [*getattr(model, "hosts", []), model.random.choice(list(model.agents)).unique_id]
    Visitor(model)
    for visitor in model.agents_by_type[Visitor]:
        visitor.visits += 1


def better_scores(choice):
    return 0.01 * choice.attribute("proficiency", default=40)


@pytest.fixture(params=["groups", "individual"])
def busy(request, town):
    policies = [
        p.CloseSchool(school_id="001", into="004", until_year=2023),
        p.ApproveOnly(school_id=[], from_year=2024),
        p.Voucher(amount=3000),
    ]
    scenario = sm.Scenario(policies=policies, agents=Restless, stages=visit, terms=better_scores)
    model = played(sm.CityModel(scenario, city=town, households=request.param, **BUSY))
    model.households.members[7].remove()
    model.households.members[8].zone = 3
    return model


def _future(model):
    played(model, 3)
    ids = [agent.unique_id for agent in model.agents]
    assert len(ids) == len(set(ids))
    friends = [school.friend for school in model.agents_by_type[Restless]]
    assert all(friend.model is model for friend in friends)
    visits = [visitor.visits for visitor in model.agents_by_type[Visitor]]
    table = model.datacollector.get_model_vars_dataframe().to_csv()
    return table, sizes(model), model.events[:], ids, model.hosts, visits, model.steps


@pytest.mark.parametrize("stages", [0, 3])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_goes_on_exactly_as_its_original(busy, clone, stages):
    for _ in range(stages):
        busy.step_stage()
    twin = clone(busy)
    assert _future(twin) == _future(busy)


@pytest.mark.parametrize("stages", [0, 4])
def test_a_restored_state_goes_on_exactly_as_before(busy, stages):
    for _ in range(stages):
        busy.step_stage()
    saved = busy.save_state()
    school = busy.schools["002"]
    quality = school.quality
    first = _future(busy)
    school.remove()
    for state in (saved, saved, pickle.loads(pickle.dumps(saved))):
        busy.restore_state(state)
        assert busy.schools["002"].quality == quality
        assert _future(busy) == first


def test_a_state_carries_over_to_another_scenario_of_the_same_city(town):
    later = sm.Scenario(policies=p.NoCharters(from_year=2023))
    branch = sm.CityModel(later, city=town)
    school = branch.schools["001"]
    branch.restore_state(played(sm.CityModel(city=town), 2).save_state())
    assert branch.schools["001"] is school
    assert sizes(played(branch)) == sizes(played(sm.CityModel(later, city=town), 3))
    with pytest.raises(sm.InputError, match="another city"):
        sm.CityModel().restore_state(branch.save_state())


def test_a_change_to_a_copy_stays_there(still):
    model = still()
    twin = copy.deepcopy(model)
    twin.schools["001"].quality = 1
    twin.households.members[0].children *= 3
    played(twin)
    assert same_results(played(model), played(still()))


def test_looking_at_applicants_changes_nothing(town):
    looked, left = (sm.CityModel(city=town, **BUSY) for _ in range(2))
    for _ in range(18):
        looked.step_stage()
        assert all(np.isfinite(applicant.merit) for applicant in looked.applicants)
    assert same_results(looked, played(left, 3))


def test_a_move_is_an_event_with_a_from_and_a_to(town):
    model = sm.CityModel(city=town, move_rate=1000, charters_close=False)
    before = {name: school.profile.area.name for name, school in model.schools.items()}
    moves = [event for event in played(model).events if event.event == "moved"]
    assert len(moves) > 2
    for move in moves:
        assert move.from_area == before[move.school_id]
        assert move.area == model.schools[move.school_id].profile.area.name != move.from_area


def test_households_can_move_between_markets():
    town = make_town()
    zones = town.zones.assign(market=town.zones["region"])
    city = calibrated_city(replace(town, zones=zones), exit_threshold=0, shocks=0)
    model = CitySimulation(city)
    children = [market.children.sum() for market in model.attendance]
    mover = model.households.members[city.populations[0].zones[0]]
    mover.zone = city.populations[1].zones[0]
    after = [market.children.sum() for market in played(model).attendance]
    moved = mover.children.sum()
    assert after == pytest.approx([children[0] - moved, children[1] + moved])
