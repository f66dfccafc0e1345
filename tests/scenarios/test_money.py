"""Funding, the districts' ledgers, refunds and the cap on tuition."""

import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket import policies as p
from schoolmarket.agents.district import District
from schoolmarket.agents.state import Claims, DistrictState
from schoolmarket.ui.link import Link
from tests.support import edit, series

GAME = {"private_exit": "game", "exit_cost_zero": 0, "exit_cost_mean": 30}


def run(city, *policies, extends="frozen", **options):
    scenario = sm.Scenario(name="mine", extends=extends, policies=policies)
    return sm.run(scenario, **{"city": city, "years": 3, "replications": 1} | options)


@pytest.mark.parametrize(
    ("schedule", "refunds"),
    [
        ("Massachusetts", [100, 25, 25, 25, 25, 25, 0]),
        ("new-york", [80, 60, 20, 0, 0, 0, 0]),
        ([0.5], [50, *[0] * 6]),
    ],
)
def test_the_refund_of_table_a1(town, schedule, refunds):
    model = sm.build(city=town)
    model.rules = p.StateRefund(schedule=schedule).apply(model.rules)
    district = District(model, DistrictState("example"))
    for switched in [0, *[10] * 7]:
        district.settle(Claims(1000 - switched, 10_000 * switched, 0, 0))
    assert [ledger.state_refund for ledger in district.ledgers[1:]] == [
        100_000 * r for r in refunds
    ]


def test_ledgers_balance_and_follow_the_schools(own_town):
    edit(
        own_town / "schools.csv",
        lambda t: t.assign(district=np.where(t["lat"] > "39.03", "N", "=S")),
    )
    policies = (
        p.StateRefund(),
        p.CharterFunding(factor=1.1),
        p.PublicFunding(per_student=300, school_id="001"),
    )
    result = run(
        own_town,
        *policies,
        extends="baseline",
        record="schools",
        parameters={"applications_per_year": 6},
    )
    cents = (100 * result.districts.pivot_table("mean", ["year", "district"], "metric")).round()
    spent = cents[["charter_tuition", "district_fixed_cost", "district_variable_cost"]].sum(axis=1)
    assert (cents["district_revenue"] + cents["state_refund"] == spent).all()
    assert set(result.districts["district"]) == {"N", "=S"}

    schools = result.records["schools"].query("year == 2023").set_index("school_id")
    size, last = schools.groupby("sector")["students"].sum(), cents.loc[2023].sum() / 100
    assert last["charter_tuition"] == pytest.approx(1.1 * 9600 * size["charter"], abs=0.02)
    own = 9600 * size["public"] + 300 * schools["students"]["001"] + last["state_refund"]
    assert last["district_fixed_cost"] + last["district_variable_cost"] == pytest.approx(
        own, abs=0.03
    )
    assert series(result, "district_fixed_cost").nunique() == 1
    assert series(result, "spending_per_public_student")[2020] == pytest.approx(9600)
    assert last["state_refund"] > 0


def test_students_who_leave_squeeze_teaching_and_feedback_drives_more_away(town):
    charter = p.OpenSchool(sector="charter", span="K-8", area="Northeast", students=500)
    plain, fed = (run(town, charter, parameters={"spending_feedback": on}) for on in (False, True))
    public = series(plain, "share_public") * series(plain, "students")
    expected = 9600 - 0.16 * 9600 * public[2020] / public[2023]
    assert series(plain, "variable_per_public_student")[2023] == pytest.approx(expected)
    lost = series(fed, "share_public") - series(plain, "share_public")
    assert lost[2021] == pytest.approx(0, abs=1e-9)
    assert lost[2023] < lost[2022] < -1e-4
    assert (
        series(run(town, charter, parameters={"revenue_response": 0}), "district_revenue").nunique()
        == 1
    )


def test_a_cap_on_tuition_stops_approvals_at_its_share(town):
    options = {"extends": "baseline", "years": 5}
    options["parameters"] = {"applications_per_year": 20, "charters_close": False}
    free = series(run(town, **options), "charter_tuition_share")
    cap = free[2020] + 0.1
    capped = series(run(town, p.CharterCap(spending_share=cap), **options), "charter_tuition_share")
    assert free[2020] < capped[2025] < cap + 0.04 < free[2025]
    assert series(run(town, p.CharterCap(spending_share=0.09), **options), "approvals").sum() == 0


@pytest.mark.parametrize("game", [{}, GAME])
def test_direct_and_indirect_effects_add_up(town, game):
    options = {"parameters": game | {"demand": "new_york"}, "replications": 12, "workers": 1}
    result, none = run(town, p.PublicFunding(per_student=6000), **options), run(town, **options)
    cases = result.funding.query("year == 2023").pivot_table("mean", "metric", "case")
    np.testing.assert_allclose(cases["direct"] + cases["indirect"], cases["total"], atol=1e-6)
    welfare = [series(each, "welfare_per_student")[2023] for each in (none, result)]
    assert cases["total"]["welfare_per_student"] == pytest.approx(welfare[1] - welfare[0])
    assert cases["direct"]["students_winners"] > 0 == cases["direct"]["private_open"]
    if game:
        assert cases["indirect"]["students_winners"] > 0 > cases["indirect"]["welfare_per_student"]
    else:
        assert (cases["indirect"] == 0).all()
    assert "Funding and private exit" in result.report()


def test_the_formula_on_a_file_of_budgets(town, tmp_path):
    (tmp_path / "budgets.csv").write_text(
        "school_id,old_budget,students_k5,students_6_8,poor,english_learners_k5,"
        "english_learners_6_12,special_education,formula_budget\n"
        "001,6000000,730,374,942,175,103,416064,\n002,5354931,730,374,942,175,103,416064,\n"
        "003,2833949,,,,,,,1980306\n004,0,,,0,,,,\n"
    )
    (tmp_path / "s.toml").write_text(
        'extends = "frozen"\n[[policy]]\nkind = "public_funding"\nfile = "budgets.csv"'
    )
    result = sm.run(tmp_path / "s.toml", city=town, years=1, replications=1, out=tmp_path / "out")
    rows = result.schools.set_index(["year", "school_id"])
    gains = (rows["extra_funding"][2021] * rows["students"][2020])[:5]
    assert gains.tolist() == pytest.approx([0.55 * 227_823, 400_000, 0, 400_000, 0], abs=0.5)
    (tmp_path / "budgets.csv").write_text("school_id,old_budget\n001,5\n")
    with pytest.raises(sm.InputError, match="has changed since this run"):
        sm.run(tmp_path / "out/run.json")
    (tmp_path / "budgets.csv").write_text("school_id,old_budget\n016,5\n")
    with pytest.raises(sm.InputError, match="row 2, column school_id: '016' is no public school"):
        sm.run(tmp_path / "s.toml", city=town)


def test_a_visitor_cannot_name_a_file_of_budgets(tmp_path):
    with pytest.raises(sm.InputError, match="cannot name a file"):
        Link(policies=[{"kind": "public_funding", "file": str(tmp_path)}]).parsed_policies()


def test_the_preset_is_compared_with_the_same_families(town):
    result = sm.compare("baseline", "fair-student-funding", city=town, years=1, replications=1)
    assert result.run["parameters"]["demand"] == "new_york"
    assert series(result, "welfare_per_student", table="differences")[2020] == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: p.PublicFunding(), "one source"),
        (lambda: p.StateRefund(schedule="texas"), "Choose from: massachusetts, new_york"),
        (lambda: p.StateRefund(schedule=[100, 25]), "less than or equal to 1"),
        (
            lambda: sm.run(
                sm.Scenario(model="duopoly", policies=[p.CharterCap(spending_share=0.1)])
            ),
            "districts",
        ),
    ],
)
def test_bad_policies(make, message):
    with pytest.raises(sm.InputError, match=message):
        make()
