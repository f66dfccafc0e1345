"""Agents' rules against the paper's equations, worked by hand."""

import numpy as np
import pytest
from scipy.special import expit

import schoolmarket as sm
from schoolmarket.agents.vocabulary import Span


@pytest.fixture(scope="module")
def model():
    return sm.build()


def test_expected_profit_is_equation_19(model):
    regions = {"West": 423_000, "Southeast": 255_300, "Northeast": 0}
    extras = {"K-5": 0, "6-8": 0, "9-12": 245_300, "K-8": 88_900, "6-12": 334_200}
    assert len(model.applicants) > 10
    for applicant in model.applicants:
        fixed = 36_000 - 49_720 + regions[applicant.region] + extras[str(applicant.span)]
        profit = applicant.counted_students * (9600 - 7332) - fixed
        assert applicant.expected_profit == pytest.approx(profit)
        assert applicant.approval_chance == pytest.approx(expit(profit / 294_800))


def test_approvals_and_closings_happen_as_often_as_their_chances_say():
    gaps = []
    for replication in range(150):
        model = sm.build(replication=replication)
        chances = (
            [a.approval_chance for a in model.applicants],
            [s.closing_chance for s in model.registry.charters],
        )
        counts = model.metrics["approvals"], model.metrics["charter_closings"]
        gaps.append([count - sum(each) for count, each in zip(counts, chances, strict=True)])
    assert (abs(np.mean(gaps, axis=0)) < 3.5 * np.std(gaps, axis=0) / len(gaps) ** 0.5).all()


def test_the_academic_index_is_equation_20(model):
    for school in model.registry.charters:
        index = 1.405 - 0.294 * school.proficiency + 3.39 * (school.profile.opened <= 2002)
        assert school.academic_index == pytest.approx(index, abs=0.3)  # dc2007's mean is 41.6


def test_tastes_are_table_8(model):
    catholic_for_whites = model.behaviour.tastes.school[2, 0, 0, 0, 2]
    assert catholic_for_whites == pytest.approx(3.536 - 1.041 + 1.374)
    nonpoor_hispanic = model.behaviour.tastes.peers[5]
    np.testing.assert_allclose(nonpoor_hispanic, [7.377 + 3.136, -3.541 + 9.483, -5.866 + 4.474])


def test_a_child_never_attends_a_school_it_cannot_afford(town):
    model = sm.build(city=town, households="individual")
    paying = [
        (child, model.schools[child.school_id].profile.tuition)
        for child in model.households.members
        if child.school_id and model.schools[child.school_id].sector.is_private
    ]
    assert len(paying) > 500
    assert all(child.has_scholarship or tuition <= child.income / 4 for child, tuition in paying)


@pytest.mark.parametrize(
    ("text", "span"), [("k-5", (0, 5)), ("9 - 12", (9, 12)), ("Middle/High", (6, 12))]
)
def test_spans(text, span):
    assert Span.parse(text) == span
