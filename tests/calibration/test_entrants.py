"""What an entrant inherits, against the schools that it is drawn from and the paper's tables."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logit

from schoolmarket.abm.city.choice.equilibrium import base_equilibria
from schoolmarket.abm.city.choice.forecast import size_curve
from schoolmarket.abm.city.choice.term_sums import own_utility
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.solver import expected_size
from schoolmarket.abm.city.supply.founding import average_entrant, drawn_entrant
from schoolmarket.abm.streams import RandomStreams
from schoolmarket.agents.schools import School
from schoolmarket.agents.state import ApplicantState, EntryPoint
from schoolmarket.agents.vocabulary import Focus, Sector, Span, group_shares
from schoolmarket.calibration.city.catalogue import load_city
from schoolmarket.calibration.city.data import CitySettings
from schoolmarket.calibration.city.donors import donors_of, quadrature
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.errors import InputError
from tests.support import SHARED, calibrated_city, make_town

TOWN = make_town()


def entrants(city, points):
    streams = RandomStreams(0, 0)
    applicants = [ApplicantState(f"new-{n}", point) for n, point in enumerate(points)]
    return [drawn_entrant(city, applicant, streams) for applicant in applicants]


def appeal(city, profile):
    by_grade, by_group = own_utility(profile, city.behaviour.tastes)
    return by_grade[profile.offered].mean() + by_group @ group_shares(profile.baseline_mix)


def log_odds(city, profiles):
    mixes = np.array([profile.baseline_mix for profile in profiles])
    explained = School.log_odds(city.behaviour.scores, profiles, mixes)
    return explained + [profile.productivity for profile in profiles]


def elementary(city, focus=Focus.CORE, area=0):
    return EntryPoint(city.areas[area], focus, Span(0, 5), 0.0)


@pytest.mark.parametrize("sign", [1, -1])
def test_appeal_and_scores_come_from_one_school(sign):
    # Charters on one site, with one mix and span, whose scores follow their size.
    town = make_town(sectors=["public"] * 6 + ["charter"] * 6, spans=[(0, 5)])
    schools = town.schools.copy()
    same = ["lat", "lon", "share_black", "share_white", "share_hispanic", "share_poor"]
    schools.loc[6:, same] = schools.loc[6, same].to_numpy(float)
    schools["proficiency"] = 50 + sign * 3 * np.arange(12)
    enrollment = town.enrollment.assign(students=10 * town.enrollment["school_id"].astype(int))
    city = calibrated_city(replace(town, schools=schools, enrollment=enrollment))
    drawn = entrants(city, [elementary(city)] * 100)
    appeals = np.array([appeal(city, profile) for profile in drawn])
    pairs = np.unique(np.column_stack([appeals, log_odds(city, drawn)]).round(6), axis=0)
    assert np.diff(pairs[:, 0]) == pytest.approx(np.diff(np.log(np.arange(7, 13))), abs=1e-4)
    assert np.diff(pairs[:, 1]) == pytest.approx(
        np.diff(logit(schools["proficiency"][6:] / 100)), abs=1e-4
    )


def test_a_donor_is_net_of_its_focus():
    city = calibrated_city(TOWN)
    charter = next(school for school in city.schools if school.sector is Sector.CHARTER)
    own = np.array([-0.5, 0.5, -0.5, 0.5])
    focuses = [Focus.CORE, Focus.CORE, Focus.ARTS, Focus.ARTS]
    schools = [charter.replace(focus=f, productivity=x) for f, x in zip(focuses, own, strict=True)]
    tastes = np.array([0, 0, 0.328, 0.328])
    donors = donors_of(schools, Sector.CHARTER, 3 + own + tastes, tastes, city.behaviour.scores)
    assert donors.qualities == pytest.approx(own)
    assert donors.log_odds == pytest.approx(own)
    assert donors.score_weight == pytest.approx(1)


def test_entrants_scores_spread_as_real_charters_do(real_data):
    data = load_city(SHARED / "dc2013")
    rates = data.schools.query("sector == 'charter'")["proficiency"].dropna() / 100
    city = calibrated_city(data)
    drawn = log_odds(city, entrants(city, city.entry_points))
    assert drawn.std() == pytest.approx(logit(rates.clip(0.005, 0.995)).std(), abs=0.1)


def test_yearly_noise_is_that_of_real_schools(real_data):
    schools = load_city(SHARED / "dc-panel").schools
    rates = schools.pivot_table("proficiency", "school_id", "year") / 100
    change = logit(rates.clip(0.005, 0.995)).diff(axis=1)[2013].dropna()
    assert len(change) == 163
    assert CityParameters().term("score_noise") == pytest.approx(change.std() / 2**0.5, abs=0.005)


def test_the_taste_for_a_focus_is_an_entrants():
    city = calibrated_city(TOWN, taste_arts=3)
    core, arts = (average_entrant(city, elementary(city, f)) for f in (Focus.CORE, Focus.ARTS))
    white = arts.baseline_mix[0]
    assert appeal(city, arts) - appeal(city, core) == pytest.approx(3 + 0.232 * white)


def test_a_ward_adds_its_effect_and_only_where_it_is_named():
    def gap(city):
        first, second = (average_entrant(city, elementary(city, area=a)) for a in (0, 1))
        return appeal(city, first) - appeal(city, second)

    plain = calibrated_city(TOWN)
    assert not any(area.ward_utility for area in plain.areas)
    warded = calibrated_city(make_town(wards={plain.areas[0].name: 4, plain.areas[1].name: 3}))
    assert gap(warded) - gap(plain) == pytest.approx(1.011 + 0.222)


def test_real_washington_gets_the_nearest_wards(real_data):
    areas = {area.name: area for area in calibrated_city(load_city(SHARED / "dc2013")).areas}
    # Friendship Heights, Petworth, Brookland, Capitol Hill and Congress Heights.
    found = [areas[cluster].ward_utility for cluster in ("11", "18", "22", "26", "39")]
    assert found == [-0.222, 1.011, 0.502, 0.171, 0]


def test_the_forecast_is_the_mean_of_the_entrants_drawn():
    city = calibrated_city(make_town(sectors=["public"] * 9 + ["charter"] * 15))
    solved = base_equilibria(city)[0]
    point = elementary(city)
    drawn = {tuple(each.grade_utility): each for each in entrants(city, [point] * 200)}
    sizes = [size_curve(solved, each)(np.zeros(1))[0] for each in drawn.values()]
    assert len(sizes) == 15
    forecast = expected_size(city, solved, average_entrant(city, point))
    assert forecast == pytest.approx(np.mean(sizes), rel=1e-3)


@pytest.mark.parametrize("values", [[0.3], [0, 0, 0], [1, 1, 1, 1, 2, 2], np.arange(40) ** 0.5])
def test_five_nodes_have_nine_moments(values):
    values = np.array(values, float)
    nodes, weights = quadrature(values)
    for power in range(10):
        assert weights @ nodes**power == pytest.approx((values**power).mean())


def test_charters_are_paid_by_grade_around_the_same_mean():
    town = make_town(reimbursement=10_000, reimbursement_weights={"K": 1.6, "9-12": 1.2})
    students = town.enrollment.groupby("grade")["students"].sum()
    base = 10_000 / np.average([1.6, *[1] * 8, *[1.2] * 4], weights=students)
    expected = {"K-5": 1.1, "6-8": 1, "9-12": 1.2, "K-8": 9.6 / 9, "6-12": 7.8 / 7}
    model = CitySimulation(calibrated_city(town, applications_per_year=20))
    paid = [(a.span, a.reimbursement) for a in model.applicants]
    for school in model.schools.values():
        if school.sector is Sector.CHARTER:
            paid.append((school.profile.span, school.reimbursement(model.rules)))
    assert len(paid) > 6
    for span, dollars in paid:
        assert dollars == pytest.approx(base * expected[str(span)])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"reimbursement_weights": {"K-5": 1.1, "5-8": 1}}, "Grade 5 has two weights"),
        ({"reimbursement_weights": {"upper": 1.1}}, "not a span"),
        ({"reimbursement_weights": {"K": 0}}, "reimbursement_weights"),
        ({"wards": {"North": 9}}, "wards"),
    ],
)
def test_wrong_weights_and_wards_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        CitySettings.parse(settings, "city.toml")
