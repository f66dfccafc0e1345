"""Public schools' effort in a city, against the duopoly model and against sums over children."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.special import logit

import schoolmarket as sm
from schoolmarket import policies as p
from schoolmarket.abm.city.results.metrics import SCORE_METRICS
from schoolmarket.abm.kernels import duopoly
from schoolmarket.agents import PublicSchool
from schoolmarket.calibration.city.calibrate import calibrate
from schoolmarket.calibration.city.catalogue import load_city
from schoolmarket.calibration.city.folder import write_city
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.duopoly.economy import DuopolyParameters, economy_of
from schoolmarket.calibration.duopoly.markets import nc1998
from tests.support import calibrated_city, make_town, played, same_results, sizes

BOTH = {"effort": True, "spending_effect": True}
SETTINGS = [
    {"dynamics": dynamics, "households": households}
    for dynamics in ("cohorts", "static")
    for households in ("groups", "individual")
]


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    folder = tmp_path_factory.mktemp("effort") / "town"
    write_city(make_town(reimbursement=10_000), folder)

    def build(*policies, extends="frozen", agents=(), **parameters):
        scenario = sm.Scenario(extends=extends, policies=policies, agents=agents)
        return sm.CityModel(scenario, city=folder, **{"effort": True} | parameters)

    return build


@pytest.fixture(scope="module")
def payoff(build):
    return build().city.mechanisms.effort


def public_schools(model):
    return [school for school in model.schools.values() if school.sector == "public"]


def one_market(size, extra_km):
    """The duopoly's mean market, whose students are all alike."""
    economy = economy_of("nc1998", nc1998(), DuopolyParameters())
    markets = duopoly.Markets(
        ability=economy.markets.ability.mean(keepdims=True),
        spread=np.zeros(1),
        size=np.array([size], float),
        capital=economy.markets.capital.mean(axis=0, keepdims=True),
        extra_km=np.array([[extra_km]], float),
        bin_share=np.ones((1, 1)),
    )
    return economy.technology, markets


@pytest.mark.parametrize("size", [0.5, 1, 2])
@pytest.mark.parametrize("share", [0.02, 0.082, 0.4, 0.8])
def test_the_best_effort_maximises_the_duopolys_own_payoff(payoff, size, share):
    rival = 2.5
    ours = replace(payoff, market_size=size).best_effort(np.array([share]))[0]
    extra_km = brentq(
        lambda km: duopoly.sort(*one_market(size, km), 0, ours, rival)[0] - share, -80, 80
    )
    market = one_market(size, extra_km)
    theirs = minimize_scalar(
        lambda hours: -duopoly.payoff(*market, 0, 0, hours, rival),
        bounds=(0.01, 24),
        options={"xatol": 1e-8},
    )
    assert ours == pytest.approx(theirs.x, rel=1e-5)


def test_with_no_rival_it_is_the_monopolist(payoff):
    theirs = duopoly.best_response(*one_market(1, 0), 0, 0, math.nan)
    assert payoff.best_effort(np.zeros(1))[0] == pytest.approx(theirs, rel=1e-6)


@pytest.mark.parametrize("size", [1, 2])
def test_one_rival_has_a_spillover_like_the_papers(payoff, size):
    payoff = replace(payoff, market_size=size)
    alone, with_rival = payoff.score(payoff.best_effort(np.array([0, 0.082])))
    assert 0.005 < with_rival - alone < 0.03


def test_gain_equals_cost_at_any_exposure_and_allowed_size(payoff):
    random = np.random.default_rng(0)
    exposure = np.append(random.uniform(size=200), [0, 1])
    for size in (1e-6, *random.uniform(0, 3, 5), 3):
        sized = replace(payoff, market_size=size)
        margins = sized.margins(sized.best_effort(exposure), exposure)
        assert margins.gain == pytest.approx(margins.cost, abs=1e-9)


@pytest.mark.parametrize("rivalry", [0, 0.4, 1])
@pytest.mark.parametrize("policies", [(), (p.Voucher(amount=5000),)])
def test_exposure_is_the_sum_over_children(build, rivalry, policies):
    """Each income class is a child of its own, as those who can pay have other chances."""
    model = build(*policies, dynamics="static", private_rivalry=rivalry, private_capacity=1.05)
    choices = played(model).solver.choices[0]
    assert (choices.model.voucher_chances.of_seat < 1).any() == bool(policies)
    layout = choices.model.layout
    children = choices.model.population.children
    weights = choices.model.is_charter + rivalry * choices.model.is_private
    both = np.zeros(len(weights))
    chosen = np.zeros(len(weights))
    for grade, group, zone in np.ndindex(children.shape):
        for tier in layout.tiers_of(grade, group):
            count = children[grade, group, zone] * layout.shares[tier, group, zone]
            chances = choices.probabilities(zone, grade, group, layout.tier_price[tier])[1]
            both += count * chances * (chances @ weights)
            chosen += count * chances
    expected = (both / chosen)[choices.model.is_public]
    assert [each.exposure for each in public_schools(model)] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_schools_answer_a_year_late_and_only_scores_move(build, payoff, settings):
    model = build(p.NoCharters(), **settings)
    plain = build(p.NoCharters(), effort=False, **settings)
    school = model.schools["001"]
    first = school.effort
    assert played(model).schools["001"].effort == pytest.approx(first, abs=1e-9)
    exposure = school.exposure
    played(model)
    played(plain, 2)
    assert school.effort == pytest.approx(payoff.best_effort(np.array([exposure]))[0])
    assert school.score_gain == pytest.approx(0.17 * math.log(school.effort / first), rel=0.03)
    assert model.metrics["score_from_effort"] < -0.002
    rise = logit(school.proficiency / 100) - logit(plain.schools["001"].proficiency / 100)
    assert rise == pytest.approx(1.596 * school.score_gain, rel=1e-3)
    assert sizes(model) == sizes(plain)
    assert model.metrics["welfare_per_student"] == plain.metrics["welfare_per_student"]
    assert np.isnan([plain.metrics[name] for name in SCORE_METRICS]).all()
    assert np.isnan([plain.schools["001"].effort, plain.schools["001"].exposure]).all()


def test_a_voucher_makes_rivals_of_private_schools_only_if_they_count(build):
    def rise(rivalry):
        model = played(build(p.Voucher(amount=9000), private_rivalry=rivalry), 3)
        return model.metrics["exposure"] - model.history[0].metrics["exposure"]

    assert rise(1) > 0.005
    assert rise(0) < 0


def test_an_own_rule_holds_from_the_first_year_after_the_base_year(build):
    class Keen(PublicSchool):
        def choose_effort(self, best):
            return 1.1 * best

    model = build(agents=[Keen])
    assert model.metrics["score_from_effort"] == 0
    assert played(model).metrics["score_from_effort"] == pytest.approx(0.016, abs=0.001)


@pytest.mark.parametrize("answer", [0, -1, math.nan, None, "3"])
def test_a_wrong_effort_is_named(build, answer):
    class Odd(PublicSchool):
        def choose_effort(self, best):
            return answer

    with pytest.raises(sm.InputError, match=r"Odd\.choose_effort returned"):
        played(build(agents=[Odd]))


def test_a_new_school_starts_level_and_a_reopened_one_remembers(build):
    opening = p.OpenSchool(school_id="new", sector="public", span="K-5", lat=39.03, lon=-76.97)
    pause = p.CloseSchool(school_id="001", until_year=2022)
    model = played(build(opening, pause, p.NoCharters(from_year=2022)))
    assert model.schools["new"].score_gain == 0
    played(model, 3)
    assert max(model.schools[name].score_gain for name in ("new", "001")) < -0.001


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_a_restored_state_plays_the_same_future(build, settings):
    def start():
        return build(p.PublicFunding(per_student=700), extends="baseline", **BOTH, **settings)

    model = played(start(), 2)
    saved = pickle.loads(pickle.dumps(model.save_state()))
    other = start()
    other.restore_state(saved)
    assert same_results(played(model, 2), played(other, 2))
    assert model.metrics["score_from_effort"] != 0
    assert model.metrics["score_from_spending_public"] > 0


@pytest.mark.parametrize("dynamics", ["cohorts", "static"])
@pytest.mark.parametrize("name", ["town", pytest.param("dc2013", marks=pytest.mark.slow)])
def test_a_city_stands_still_for_twenty_years(request, tmp_path, name, dynamics):
    is_real = name != "town"
    city = load_city(request.getfixturevalue("real_data") / name) if is_real else make_town()
    spending = city.settings.model_copy(update={"reimbursement": 12_960})
    write_city(replace(city, settings=spending), tmp_path / "dc")
    model = sm.CityModel("frozen", city=tmp_path / "dc", dynamics=dynamics, **BOTH)
    efforts = [school.effort for school in public_schools(model)]
    played(model, 20)
    assert [school.effort for school in public_schools(model)] == pytest.approx(efforts, abs=1e-5)
    assert max(abs(school.score_gain) for school in model.schools.values()) < 1e-6
    assert abs(model.metrics["score_from_spending_public"]) < 1e-6


def test_a_mechanism_without_its_data_says_so_and_stays_off():
    tested = make_town()
    untested = replace(tested, schools=tested.schools.assign(proficiency=np.nan))
    found = calibrate(untested, CityParameters(**BOTH))
    assert found.calibrated.mechanisms.effort is None
    assert "effort stays off, because the city has too few test scores" in found.warnings[-2]
    assert "spending_effect stays off" in found.warnings[-1]
    mechanisms = calibrated_city(tested, **BOTH).mechanisms
    assert mechanisms.effort
    assert mechanisms.spending_effect


@pytest.mark.parametrize("gone", ["public", "every"])
def test_a_city_may_lose_its_schools(build, gone):
    model = build(**BOTH)
    for school in model.schools.values():
        if gone in ("every", school.sector):
            school.remove()
    metrics = played(model, 2).metrics
    assert np.isnan([metrics["effort"], metrics["score_from_spending_public"]]).all()
    assert all(school.score_gain == pytest.approx(0, abs=1e-9) for school in model.schools.values())
