"""What the report and the app say of effort, spending and test scores."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import schoolmarket as sm
from schoolmarket.agents import PublicSchool
from schoolmarket.calibration.city.folder import write_city
from schoolmarket.ui import charts, inspectors
from schoolmarket.ui.session import Session
from schoolmarket.ui.sums.scores import score_sums
from schoolmarket.ui.sums.writing import summed
from tests.schoolmarket.reading import open_parts, prose
from tests.support import make_town, played, series

p = sm.policies
TOWN = make_town(reimbursement=12_000)
BOTH = {"effort": True, "spending_effect": True}
POLICIES = [p.NoCharters(), p.PublicFunding(per_student=-2000)]


def compared(base, mine, city=TOWN):
    base = sm.Scenario(name="base", extends="frozen", parameters=base)
    mine = sm.Scenario(name="mine", extends="frozen", parameters=mine, policies=POLICIES)
    return sm.compare(base, mine, city=city, years=3, replications=1, workers=1)


@pytest.mark.parametrize("base", [BOTH, dict.fromkeys(BOTH, False)], ids=["on", "off"])
def test_a_report_gives_what_each_mechanism_explains(base):
    result = compared(base, BOTH)
    effort = series(result, "score_from_effort", "mine")[2023]
    spending = series(result, "score_from_spending_public", "mine")[2023]
    text = prose(result)
    assert f"fall by {-effort:.3f} through schools' effort and fall by {-spending:.3f}" in text
    assert "Any response of test scores" not in text
    tables = [part for part in open_parts(result) if isinstance(part, pd.DataFrame)]
    (row,) = [row for table in tables for row in table.to_numpy() if row[0] == "Score from effort"]
    assert row[1:].tolist() == [
        "0.0000" if base["effort"] else "off",
        f"{effort:.4f}",
        f"{effort:.4f}",
    ]


def test_a_report_of_a_city_without_scores_says_that_they_do_not_respond():
    untested = replace(TOWN, schools=TOWN.schools.assign(proficiency=np.nan))
    text = prose(compared(BOTH, BOTH, untested))
    assert "Any response of test scores to competition or money." in text
    assert "effort stays off" in text
    assert "standard deviations" not in text


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scores") / "town"
    write_city(TOWN, folder)

    def session(**keys):
        found = Session(sm.Scenario(city=folder, policies=POLICIES[1:], **keys))
        played(found.model, 3)
        return found

    return session


def test_the_inspectors_sums_add_up_as_written(session):
    session = session(parameters=BOTH)
    for name in session.profiles.keys() & session.model.schools.keys():
        school = session.model.schools[name]
        sums = score_sums(session.model, name)
        assert len(sums) == {"public": 2, "charter": 1}.get(school.sector, 0)
        for each in sums:
            assert sum(Decimal(value) for _, value in each["rows"]) == Decimal(each["total"][1])
        if sums:
            assert float(sums[-1]["total"][1]) == pytest.approx(school.score_gain, abs=5e-5)
        if len(sums) == 2:
            assert sums[0]["total"][1] == "0.000"
    assert "Effort" in [chart["title"] for chart in charts.trends(session)]


def test_the_inspector_shows_that_an_own_rule_works_past_the_best_effort(session):
    class Keen(PublicSchool):
        def choose_effort(self, best):
            return 1.5 * best

    card = inspectors.school_card(session(parameters=BOTH, agents=[Keen]), "001")
    (effort,) = [each for each in card["sums"] if "homework" in each["heading"]]
    assert "Its own rule" in effort["note"]
    assert float(effort["total"][1]) < -0.3


def test_the_app_shows_nothing_of_a_mechanism_that_is_off(session):
    session = session()
    assert inspectors.school_card(session, "001")["sums"] == []
    assert "Effort" not in [chart["title"] for chart in charts.trends(session)]


def test_rounded_terms_stay_near_their_values():
    for values in np.random.default_rng(0).normal(size=(200, 4)):
        found = summed("", "", dict(zip("abcd", values, strict=True)), "", 1)
        assert [float(value) for _, value in found["rows"]] == pytest.approx(values, abs=0.1)
        assert float(found["total"][1]) == round(values.sum(), 1)
