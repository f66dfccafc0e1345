"""Stayers and choosers, against their formula written out plainly and against individuals."""

import math
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import schoolmarket as sm
from schoolmarket import policies as p
from schoolmarket.abm.city.cohorts.fit import Dynamics
from schoolmarket.abm.city.cohorts.shocks import children_factors
from schoolmarket.abm.city.cohorts.steady import base_log_sums
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.people.careers import taste_number
from schoolmarket.abm.kernels.draws import taste_shocks
from schoolmarket.abm.streams import RandomStreams, key_of
from schoolmarket.calibration.city import cohorts
from schoolmarket.calibration.city.folder import write_city
from tests.support import SECTORS, calibrated_city, make_town, played, sizes

STILL = {"applications_per_year": 0, "move_rate": 0, "charters_close": False, "exit_threshold": 0}
BOTH = pytest.mark.parametrize("households", ["groups", "individual"])
SPANS = ((0, 5), (6, 8), (9, 12), (0, 8))
# Those between the fit's first and last attempts take ten seconds to fail.
QUICK_ATTEMPTS = mock.patch.object(cohorts, "_ATTEMPTS", cohorts._ATTEMPTS[::3])


@pytest.fixture(scope="module")
def large_town(tmp_path_factory):
    """About 35,000 children, so that sampling error is small."""
    town = make_town(sectors=SECTORS + SECTORS[:2], spans=SPANS, zones=8)
    town.enrollment["students"] *= 5
    folder = tmp_path_factory.mktemp("cities") / "large"
    write_city(town, folder)
    return folder


@pytest.fixture
def still(town):
    def build(*policies, **options):
        scenario = sm.Scenario(extends="frozen", policies=policies)
        return sm.CityModel(scenario, **{"city": town} | options)

    return build


def students(model, school_id):
    """By grade."""
    place = [school.school_id for school in model.roster].index(school_id)
    return model.attendance[0].students[place].sum(axis=1)


def largest_drift(model):
    return max(abs(s.students - s.profile.observed[model.base_year]) for s in model.roster)


@pytest.mark.parametrize(("city", "demand"), [("dc2013", "washington"), ("nyc", "washington")])
def test_a_real_city_stands_still_for_twenty_years(real_data, city, demand):
    model = sm.build("frozen", city=real_data / city, demand=demand)
    welfare = model.metrics["welfare_per_student"]
    assert largest_drift(model) < 0.01
    assert largest_drift(played(model, 20)) < 0.01
    assert model.metrics["welfare_per_student"] == pytest.approx(welfare, abs=0.01)


@settings(max_examples=6, deadline=None, derandomize=True, database=None, phases=["generate"])
@given(
    st.integers(0, 999),
    st.sampled_from([0.3, 0.85, 1]),
    st.sampled_from(["washington", "new_york"]),
)
def test_any_town_stands_still_with_its_observed_grades_and_mix(seed, stay_rate, demand):
    town = make_town(seed, spans=[(0, 5), (3, 8), (7, 12), (0, 12), (9, 12)][seed % 3 :], zones=6)
    options = {"stay_rate": stay_rate, "demand": demand, "shocks": 0, "schools_grow": False}
    with QUICK_ATTEMPTS:
        model = played(CitySimulation(calibrated_city(town, **STILL | options)), 3)
    observed = town.enrollment.pivot(index="school_id", columns="grade", values="students")
    found = model.attendance[0].students.sum(axis=2)[:, observed.columns.astype(int)]
    np.testing.assert_allclose(found, observed.fillna(0), atol=0.01)
    mixes = [(school.mix, school.profile.baseline_mix) for school in model.roster]
    np.testing.assert_allclose(*zip(*mixes, strict=True), atol=1e-4)


@QUICK_ATTEMPTS
def test_a_town_whose_intakes_are_lost_in_rounding_is_still_fitted():
    town = make_town(334, spans=[(3, 8), (7, 12), (0, 12), (9, 12)], zones=6)
    calibrated = calibrated_city(town, stay_rate=1, shocks=0, schools_grow=False, **STILL)
    assert largest_drift(played(CitySimulation(calibrated), 3)) < 0.01


POLICIES = [
    p.CloseSchool(school_id="002", until_year=2022),
    p.ChangeSchool(school_id="001", quality=1, span="K-7"),
    p.OpenSchool(sector="public", area="Northeast", span="4-9", from_year=2022),
    p.Voucher(amount=4000, poor_only=True),
]


@BOTH
@pytest.mark.parametrize(
    "more", [{}, {"seats": "binding", "demand": "new_york", "private_exit": "game"}]
)
def test_with_nobody_staying_it_is_the_static_model(town, households, more):
    shared = {"city": town, "households": households, "growth": 0.03, "applications_per_year": 4}
    shared["tolerance"] = 1e-12  # the two reach each equilibrium from different starts
    static = played(sm.CityModel(POLICIES, dynamics="static", **shared | more), 4)
    as_static = {"stay_rate": 0, "shocks": 0, "schools_grow": False, "charter_rates": "paper"}
    as_static["exit_follows_children"] = False
    cohorts = played(sm.CityModel(POLICIES, **as_static | shared | more), 4)
    assert cohorts.events == static.events
    assert sizes(cohorts) == pytest.approx(sizes(static), rel=1e-9)
    for name, value in static.metrics.items():
        if not math.isnan(value):
            assert cohorts.metrics[name] == pytest.approx(value, rel=1e-9, abs=1e-9), name


def plain_year(model, last, last_children, observed):
    """Students [school or None][grade, group, zone] by the formula, from a child's own options."""
    children = model.attendance[0].children
    base = model.city.populations[0].children
    remain = np.minimum(1, children[1:] / last_children[:-1] / np.maximum(1, base[1:] / base[:-1]))
    offered = {name: school.profile.offered for name, school in model.schools.items()}
    now = {name: np.zeros(children.shape) for name in (None, *offered)}
    for name in now.keys() & last.keys():
        own = observed.get(name, np.zeros(13))
        for grade in range(1, 13):
            if name is None or offered[name][grade]:
                ratio = own[grade] / own[grade - 1] if own[grade] and own[grade - 1] else 1
                keep = 0.85 * min(1, ratio)
                now[name][grade] = last[name][grade - 1] * remain[grade - 1] * keep
    choosers = children - sum(now.values())
    for (grade, group, zone), count in np.ndenumerate(choosers):
        for option in model.options(zone, grade, group):
            now[option.school_id][grade, group, zone] += count * option.probability
    return now


def test_the_years_follow_the_formula_written_out_densely(tmp_path):
    write_city(make_town(zones=2), tmp_path / "town")
    model = sm.CityModel(
        {"extends": "frozen", "policies": POLICIES}, city=tmp_path / "town", growth=-0.04, shocks=1
    )
    children = model.attendance[0].children
    observed = {name: students(model, name) for name in model.schools}
    observed[None] = children.sum(axis=(1, 2)) - sum(observed.values())
    stock = {}
    for _ in range(13):  # the base year, over and over, from an empty city
        stock = plain_year(model, stock, children, observed)
    for _ in range(4):
        stock = plain_year(played(model), stock, children, observed)
        children = model.attendance[0].children
        dense = np.array([stock[school.school_id] for school in model.roster])
        np.testing.assert_allclose(model.attendance[0].students, dense.sum(axis=3), atol=1e-3)
        np.testing.assert_allclose(model.attendance[0].flows, dense.sum(axis=(1, 2)), atol=1e-3)


def test_an_even_decline_shrinks_every_school_alike(still):
    model = still(growth=-0.05)
    before = np.array(list(sizes(model).values()))
    assert list(sizes(played(model, 4)).values()) == pytest.approx(before * 0.95**4, rel=1e-5)


def test_every_cohort_is_all_somewhere(town):
    merger = p.CloseSchool(school_id="004", into="007")
    options = {"move_rate": 30, "applications_per_year": 5, "seats": "binding", "growth": 0.02}
    model = sm.CityModel([*POLICIES, merger], city=town, **options)
    for _ in range(6):
        stock = played(model).state.markets.stocks[0]
        for grade, rows in enumerate(stock.rows.T):
            enrolled = stock.students[rows[rows >= 0]].sum(axis=0)
            np.testing.assert_allclose(enrolled + stock.outside[grade], stock.children[grade], 1e-5)
    assert model.metrics["charter_moves"] > 0


def test_a_change_of_appeal_phases_in_over_the_span_and_ends_near_the_static_answer():
    name = next(n for n, s in sm.build("frozen").schools.items() if str(s.profile.span) == "K-5")

    def gains(dynamics):
        model = sm.build("frozen", dynamics=dynamics)
        before = model.schools[name].students
        model.schools[name].quality = math.log(1.5)
        return np.array([played(model).schools[name].students - before for _ in range(8)])

    cohorts = gains("cohorts")
    assert 0.25 < cohorts[0] / cohorts[-1] < 0.45
    assert (np.diff(cohorts[:6], 2) < 0).all()
    assert (np.diff(cohorts[:6]) > 0).all()
    assert cohorts[5] == pytest.approx(cohorts[-1], rel=0.02)
    assert cohorts[-1] == pytest.approx(gains("static")[-1], rel=0.1)


def test_a_large_kindergarten_class_moves_up_through_its_school(still):
    model = still(peer_response=0)
    before = students(model, "001")
    model.schools["001"].quality = 1
    extra = students(played(model), "001")[0] - before[0]
    model.schools["001"].quality = 0
    assert (students(played(model, 2), "001") - before).argmax() == 2
    assert 0.3 * extra < (students(model, "001") - before)[2] <= 0.85**2 * extra


def realised_gain(model, books):
    """Each child's utility plus taste shock when it chose, and the changes since, over the base.

    `books` remembers, by child, its year of choice, its school and what it gained then.
    """
    table = model.state.households
    solved = model.solver.equilibria[0]
    names = [school.school_id for school in solved.model.schools]
    keys = np.array([*map(key_of, names), 0])
    places = {name: place for place, name in enumerate([*names, None])}
    base = base_log_sums(model.city, 0, model.year).choosers
    stream = model.streams.stream("tastes")
    utility = {}
    quality = {name: model.schools[name].quality for name in names} | {None: 0}
    rows = np.flatnonzero(table.is_present)
    columns = (rows, table.chose_in[rows], table.school_id[rows])
    gains = []
    for row, chose_in, school_id in zip(*(column.tolist() for column in columns), strict=True):
        if books.get(row, (None,))[0] != (chose_in, school_id):
            zone, grade, group = cell = table.zone[row], table.grade[row], table.group[row]
            if cell not in utility:
                utility[cell] = np.append(solved.choices.utility_to(*cell), 0)
            place = places[school_id]
            shock = taste_shocks(stream, taste_number(row, chose_in), keys[place : place + 1])[0]
            gain = utility[cell][place] + shock - np.euler_gamma - base[grade, group, zone]
            books[row] = ((chose_in, school_id), float(gain) - quality[school_id])
        gains.append(books[row][1] + quality[school_id])
    return np.array(gains)


def test_individual_children_match_the_groups_through_a_closure_and_ten_years(still, large_town):
    """Tuition does not limit anyone here, so that a child's own log-sum is its zone's."""
    closing = p.CloseSchool(school_id=["001", "004", "005"], from_year=2027)
    options = {"city": large_town, "peer_response": 0, "tuition_limit": 1e6}
    groups, children = (still(closing, households=h, **options) for h in ("groups", "individual"))
    per_dollar = groups.behaviour.tastes.per_dollar
    at_first = groups.metrics["welfare_per_student"]
    books = {}
    for year in range(2021, 2038):
        for model in (groups, children):
            model.schools["008"].quality = 1.0 * (year > 2024)
            model.step()
        gains = realised_gain(children, books)
        if year not in (2026, 2027, 2028, 2037):
            continue
        expected, counted = (np.array(list(sizes(model).values())) for model in (groups, children))
        assert (abs(counted - expected) / expected**0.5).max() < 4
        for name, error in (("share_switching", 0.008), ("children_displaced", 200)):
            assert children.metrics[name] == pytest.approx(groups.metrics[name], abs=error)
        gain = (groups.metrics["welfare_per_student"] - at_first) * per_dollar
        assert abs(gain) > 0.05
        assert gains.mean() == pytest.approx(gain, abs=3.5 * gains.std() / len(gains) ** 0.5), year
        if year == 2027:
            ours, theirs = ({t[:2]: t.students for t in m.transfers()} for m in (groups, children))
            assert sum(theirs.values()) == children.metrics["children_displaced"] > 3000
            for move, count in ours.items():
                assert theirs.get(move, 0) == pytest.approx(count, abs=5 * count**0.5 + 0.1 * count)


def test_a_closure_hurts_at_once_and_a_better_school_helps_gradually(still):
    def welfare(*policies):
        model = played(still(*policies, peer_response=0), 8)
        first, *later = (year.metrics["welfare_per_student"] for year in model.history)
        return np.array(later) - first

    loss = welfare(p.CloseSchool(school_id="001"))
    assert 1.25 * loss[-1] < loss[0] < 0.75 * loss[-1]
    new = p.OpenSchool(sector="public", area="Northeast", span="K-5", first_span="K")
    gain = welfare(new)
    assert (np.diff(gain[:6]) > 0).all()
    assert gain[0] < 0.3 * gain[-1]


def test_the_level_of_welfare_is_the_static_models_at_any_stay_rate(still):
    static = still(dynamics="static").metrics["welfare_per_student"]
    for stay_rate in (0.5, 0.85):
        found = played(still(stay_rate=stay_rate), 2).metrics["welfare_per_student"]
        assert found == pytest.approx(static, abs=0.05)


def test_a_stayer_gains_a_fall_in_tuition_to_the_dollar(still):
    """A small cut moves hardly anyone, so the gain is the cut times the school's students."""
    model = still(peer_response=0, tuition_limit=1e6)
    before = model.metrics
    school = model.schools["016"]
    paying = school.students
    school.tuition -= 10
    gain = played(model).metrics["welfare_per_student"] - before["welfare_per_student"]
    assert gain * before["children"] == pytest.approx(10 * paying, rel=0.005)


def test_the_displaced_are_the_children_with_a_grade_to_go(still):
    model = still(p.CloseSchool(school_id="001"))
    before = students(model, "001")
    children = model.attendance[0].children.sum(axis=(1, 2))
    displaced = played(model).metrics["children_displaced"]
    still_here = np.minimum(1, children[1:6] / children[:5])
    assert displaced == pytest.approx(before[:5] @ still_here, rel=0.03)
    assert sum(move.students for move in model.transfers()) == pytest.approx(displaced)
    leaving = next(move.students for move in model.transfers() if move.to_school is None)
    assert leaving < 0.08 * displaced
    assert played(model).metrics["children_displaced"] == 0


@BOTH
def test_receivers_get_the_pull_and_their_share_of_the_rest(still, households):
    def share_to(into, **options):
        closing = p.CloseSchool(school_id="001", **into)
        model = played(still(closing, households=households, peer_response=0, **options))
        moved = sum(t.students for t in model.transfers() if t.to_school in ("004", "007"))
        return moved / model.metrics["children_displaced"]

    unnamed = share_to({})
    error = 1e-6 if households == "groups" else 0.08
    found = share_to({"into": ["004", "007"]}, merger_pull=0.6)
    assert found == pytest.approx(0.6 + 0.4 * unnamed, abs=error)


@BOTH
def test_a_full_receiver_takes_no_more_than_its_seats(still, households):
    model = still(
        p.CloseSchool(school_id="001", into="004"), seats="binding", households=households
    )
    seats = model.schools["004"].capacity = round(model.schools["004"].students) + 20
    # Seats held for an entry class may stay empty, if by chance too few children ask for them.
    empty = 10 if households == "individual" else 0.01
    assert seats - empty < played(model).schools["004"].students < seats + 0.01


def test_stayers_keep_their_seats_when_a_school_shrinks(still):
    model = still(seats="binding")
    model.schools["001"].capacity = 1
    by_grade = students(played(model), "001")
    assert by_grade[0] < 0.01 < 20 < by_grade[1:6].min()
    assert played(model, 5).schools["001"].students == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("miles", "kept"), [(0.3, 1), (30, 0)])
def test_a_school_that_moves_takes_its_stayers_unless_it_is_much_farther(still, miles, kept):
    def continuing(*policies):
        return played(still(*policies)).attendance[0].turnover.continuing[9].sum()

    site = still().schools["010"].profile
    move = p.ChangeSchool(school_id="010", lat=site.lat + min(miles, 22) / 69, lon=site.lon)
    assert continuing(move) / continuing() == pytest.approx(kept, abs=0.02)


def test_the_exit_game_counts_the_children_whom_a_closing_would_free(still):
    model = still(peer_response=0)
    for _ in range(3):
        model.step_stage()
    foreseen = model.solver.enrolment_without(0, {0, 15})
    closed = played(still(p.CloseSchool(school_id=["001", "016"]), peer_response=0))
    assert np.delete(foreseen, [0, 15]) == pytest.approx(list(sizes(closed).values()))


def test_shocks_are_shared_by_all_arms_and_centred(still, large_town):
    def shocks(*policies, **options):
        model = played(still(*policies, shocks=1, **options), 4)
        return model.metrics["children"], [model.schools[n].profile.shock for n in ("002", "003")]

    assert shocks() == shocks(p.CloseSchool(school_id="001")) != shocks(seed=1)
    models = [played(still(city=large_town, shocks=1, replication=n), 4) for n in range(20)]
    profiles = [school.profile for model in models for school in model.roster]
    appeal = np.array([profile.shock for profile in profiles])
    scale = np.array([max(1, profile.observed[2020] / 300) ** 0.5 for profile in profiles])
    assert scale.max() > 1.5
    assert (appeal * scale).std() == pytest.approx(math.hypot(2 * 0.2, 0.15), rel=0.12)
    assert np.exp(appeal).mean() == pytest.approx(1, abs=0.07)
    factors = np.array(
        [children_factors(RandomStreams(0, n), Dynamics((), 0.85, 1), 4, 13) for n in range(2000)]
    )
    assert factors.mean(axis=0) == pytest.approx(1, abs=0.003)


@pytest.mark.parametrize(("size", "count"), [(2, 38), pytest.param(1, 150, marks=pytest.mark.slow)])
def test_shocks_add_no_welfare_where_a_school_has_no_rival(size, count):
    """Centred as for a small school, they would cost each child over 0.1 of utility.

    That cost grows with the square of their size and the noise only with the size, so shocks
    twice as large show it as clearly in a quarter of the replications.
    """
    town = make_town(sectors=["public"] * 3, spans=SPANS[:3])
    models = [sm.build("frozen", city=town, shocks=size, replication=n) for n in range(count)]
    before = models[0].metrics["welfare_per_student"]
    gains = np.array([played(model, 10).metrics["welfare_per_student"] for model in models])
    gain = (gains.mean() - before) * models[0].behaviour.tastes.per_dollar
    assert gain == pytest.approx(0, abs=0.07 * size**2)


def test_a_move_leaves_a_schools_luck_as_it_was(still):
    """A move to where it already is needs no change of appeal, however lucky it has been."""
    model = played(still(shocks=3, peer_response=0), 3)
    school = max(model.registry.charters, key=lambda each: abs(each.profile.shock))
    profile = school.profile
    assert abs(profile.shock) > 0.5
    here = replace(profile.area, lat=profile.lat, lon=profile.lon)
    model.registry.apply_rules(model.rules)
    model.registry.move(school, here)
    assert school.profile.site_utility == pytest.approx(0, abs=1e-3)


def test_a_cohorts_own_shock_follows_it_up_the_grades():
    now, later = (
        children_factors(RandomStreams(0, 0), Dynamics((), 0.85, 1), years, 13) for years in (5, 6)
    )
    assert later[1:] / now[:-1] == pytest.approx(later[1] / now[0])


def test_grades_add_up_to_schools_and_count_who_is_new(town):
    result = sm.run("frozen", city=town, years=2, replications=2, parameters={"shocks": 1})
    grades = result.grades
    totals = grades.groupby(["year", "school_id"])["students"].sum()
    assert totals.to_numpy() == pytest.approx(result.schools["students"].to_numpy())
    own = grades.query("school_id == '001' and year == 2022").set_index("grade")
    assert list(own.index) == ["K", "1", "2", "3", "4", "5"]
    assert own["new_students"]["K"] == pytest.approx(own["students"]["K"])
    assert (own["new_students"] < 0.8 * own["students"])[1:].all()
    assert (own["students_p05"] < own["students_p95"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stay_rate": 1.2}, "stay_rate.*less than or equal to 1"),
        ({"merger_pull": -0.1}, "merger_pull.*greater than or equal to 0"),
        ({"dynamics": "cohort"}, "Did you mean 'cohorts'"),
        ({"dynamics": "cohorts", "start": "before_entry"}, 'dynamics="static"'),
    ],
)
def test_wrong_settings_are_refused_with_the_remedy(still, options, message):
    with pytest.raises(sm.InputError, match=message):
        still(**options)
