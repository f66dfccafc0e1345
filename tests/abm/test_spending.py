"""Spending and test scores, against closed forms and against children followed one by one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import schoolmarket as sm
from schoolmarket import policies as p
from schoolmarket.agents import District
from schoolmarket.calibration.city.folder import write_city
from tests.support import make_town, played

SLOPE = 0.0316
COST = 10_000
PUBLIC = "score_from_spending_public"


def even_town(**settings):
    """It has only public schools, and grades of one size, so nobody joins after kindergarten."""
    town = make_town(
        sectors=["public"] * 9, outside_share_k8=0.01, outside_share_high=0.01, **settings
    )
    return replace(town, enrollment=town.enrollment.assign(students=60))


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """Each city's dollars are those of 2018, unless its name says otherwise."""
    folder = tmp_path_factory.mktemp("spending")
    settings = {"reimbursement": COST, "price_level": 1.458}
    only_public = even_town(**settings)
    far = only_public.zones["lat"] + 1
    two_towns = replace(
        only_public,
        schools=pd.concat(
            [
                only_public.schools.assign(district="near"),
                only_public.schools.assign(
                    school_id="far" + only_public.schools["school_id"],
                    lat=only_public.schools["lat"] + 1,
                    district="far",
                ),
            ],
            ignore_index=True,
        ),
        enrollment=pd.concat(
            [
                only_public.enrollment,
                only_public.enrollment.assign(school_id=lambda rows: "far" + rows["school_id"]),
            ],
            ignore_index=True,
        ),
        zones=pd.concat(
            [
                only_public.zones,
                only_public.zones.assign(zone_id=lambda z: "far" + z["zone_id"], lat=far, area="F"),
            ],
            ignore_index=True,
        ).assign(region="all"),
    )
    cities = {
        "public": only_public,
        "dear": even_town(reimbursement=2 * COST, price_level=2.916),
        "mixed": make_town(**settings),
        "two": two_towns,
    }
    for name, city in cities.items():
        write_city(city, folder / name)

    def build(city, *policies, agents=(), **parameters):
        scenario = sm.Scenario(extends="frozen", policies=policies, agents=agents)
        return sm.CityModel(scenario, city=folder / city, **{"spending_effect": True} | parameters)

    return build


def mean_over_grades(model, by_grade):
    return np.average(by_grade, weights=model.attendance[0].students.sum(axis=(0, 2)))


@pytest.mark.parametrize("dynamics", ["cohorts", "static"])
@pytest.mark.parametrize("households", ["groups", "individual"])
@pytest.mark.parametrize("dollars", [1000, -400])
def test_each_cohort_gains_for_its_own_years_in_school(build, dynamics, households, dollars):
    model = build(
        "public",
        p.PublicFunding(per_student=dollars),
        dynamics=dynamics,
        households=households,
        fixed_share=0,
    )
    # A grant draws a few children into school, and head counts vary from grade to grade.
    tolerance = 1e-3 if households == "groups" else 0.05
    assert model.metrics[PUBLIC] == 0
    for year in range(1, 15):
        years_in_school = np.minimum(year, np.arange(1, 14))
        expected = mean_over_grades(played(model), SLOPE / 4 * years_in_school * dollars / 1000)
        assert model.metrics[PUBLIC] == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("persistence", [0, 0.6, 1])
def test_four_years_give_the_published_slope_in_real_dollars(build, persistence):
    grant = p.PublicFunding(per_student=2000, until_year=2024)
    model = played(build("dear", grant, fixed_share=0, spending_persistence=persistence), 4)
    high_school = model.schools["003"]
    assert high_school.score_gain == pytest.approx(SLOPE, rel=1e-3)
    plain = played(build("dear", grant, fixed_share=0, spending_effect=False), 4).schools["003"]
    rise = logit(high_school.proficiency / 100) - logit(plain.proficiency / 100)
    assert rise == pytest.approx(1.596 * SLOPE, rel=1e-3)
    played(model, 2)
    assert high_school.score_gain == pytest.approx(SLOPE * persistence**2, abs=1e-5)
    assert played(model, 11).metrics[PUBLIC] == pytest.approx(0, abs=1e-9)  # all have graduated


@pytest.mark.parametrize(("response", "sign"), [(1, -1), (0, 1)])
def test_a_shrinking_district_loses_unless_its_revenue_is_frozen(build, response, sign):
    model = played(build("public", growth=-0.1, revenue_response=response))
    kept = model.metrics["students"] / model.history[0].metrics["students"]
    assert kept == pytest.approx(0.9, abs=1e-4)
    revenue = COST * (1 + response * (kept - 1))
    change = (revenue - 0.16 * COST) / kept - 0.84 * COST
    assert np.sign(change) == sign
    assert model.metrics[PUBLIC] == pytest.approx(SLOPE / 4 * change / 1000)


def test_charters_gain_from_their_reimbursement(build):
    model = played(build("mixed", p.CharterFunding(factor=1.2)))
    assert model.metrics["score_from_spending_charter"] == pytest.approx(SLOPE / 4 * 2)
    assert model.metrics[PUBLIC] == pytest.approx(0, abs=1e-7)


def test_dollars_far_beyond_the_evidence_are_not_counted(build):
    model = played(build("public", p.PublicFunding(per_student=90_000)))
    assert model.metrics[PUBLIC] == pytest.approx(SLOPE / 4 * COST / 1000)


@pytest.mark.parametrize("dynamics", ["cohorts", "static"])
def test_gains_stay_in_their_own_district(build, dynamics):
    class Lucky(District):
        def revenue(self, claims):
            gift = 1000 * claims.students * (self.name == "near" and len(self.claims) > 1)
            return super().revenue(claims) + gift

    model = played(build("two", agents=[Lucky], dynamics=dynamics), 4)
    assert model.schools["003"].score_gain == pytest.approx(SLOPE, rel=1e-3)
    assert model.schools["far003"].score_gain == pytest.approx(0, abs=1e-5)


def test_the_classes_gains_are_near_those_of_children_followed_one_by_one(build):
    """Only some schools are funded, so that children carry gains between unlike schools."""
    funded = ("001", "002", "004")
    grant = p.PublicFunding(per_student=1000, school_id=funded)
    model = build("mixed", grant, households="individual", fixed_share=0)
    gains = {}
    for _ in range(8):
        played(model)
        for child in model.households.members:
            gains[child] = gains.get(child, 0.0) + SLOPE / 4 * (child.school_id in funded)
    followed = pd.Series({child: gains[child] for child in model.households.members})
    followed = followed.groupby([child.school_id for child in followed.index]).mean()
    ours = [model.schools[name].score_gain for name in followed.index]
    assert ours == pytest.approx(followed.tolist(), abs=0.006)
    assert np.corrcoef(ours, followed)[0, 1] > 0.9
