"""Comparisons that switch the mechanisms on one by one, and the mechanisms that arms share."""

import re

import pytest

import schoolmarket as sm
from schoolmarket.calibration.city.folder import write_city
from schoolmarket.policies import NoCharters, Voucher
from schoolmarket.scenarios.decomposition import ASSUMPTIONS
from schoolmarket.scenarios.plan import plan_compare
from schoolmarket.scenarios.switches import ALL_ON, MECHANISMS
from tests.support import make_town

VOUCHER = Voucher(amount=9000)


@pytest.fixture(scope="module")
def options(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cities") / "town"
    write_city(make_town(reimbursement=12_000), folder)
    return {"city": folder, "years": 2, "replications": 2, "workers": 1}


@pytest.fixture(scope="module")
def decomposed(options):
    return sm.compare("baseline", VOUCHER, decompose=True, **options)


def last(table, **keys):
    rows = table[table["year"] == 2022]
    for column, value in keys.items():
        rows = rows[rows[column] == value]
    return rows.set_index("metric")["mean"].dropna()


def effects(options, parameters):
    return last(sm.compare("baseline", VOUCHER, parameters=parameters, **options).differences)


def test_the_preset_is_every_switch():
    assert plan_compare(["everything", VOUCHER], {}).arms[1].parameters == ALL_ON


def test_each_part_is_what_a_comparison_of_its_own_gives(decomposed, options):
    parts = decomposed.decomposition
    direct = effects(options, {})
    assert last(parts, part="direct")[direct.index].to_dict() == pytest.approx(direct.to_dict())
    for name, mechanism in MECHANISMS.items():
        added = effects(options, mechanism.on)[direct.index] - direct
        found = last(parts, part=name)[direct.index]
        assert found.to_dict() == pytest.approx(added.to_dict(), abs=1e-6)
        assert found.abs().max() > 1e-4
    assert last(parts, part="effort")["welfare_per_student"] == 0


def test_the_parts_add_up_to_the_comparisons_own_effect(decomposed):
    parts = decomposed.decomposition
    whole = last(decomposed.differences).to_dict()
    summed = last(parts[parts["part"] != "total"]).groupby("metric").sum()
    assert summed.to_dict() == pytest.approx(whole, abs=1e-6)
    assert last(parts, part="total").to_dict() == pytest.approx(whole)


def test_the_range_is_the_effect_at_each_end(decomposed, options):
    ends = decomposed.sensitivity
    assert set(ends["parameter"]) == set(ASSUMPTIONS)
    expected = effects(options, ALL_ON | {"private_capacity": 1.5})
    found = last(ends, parameter="private_capacity", setting=1.5)
    assert found.to_dict() == pytest.approx(expected.to_dict(), abs=1e-6)


def test_the_answer_names_the_assumption_with_the_widest_range(decomposed):
    ends = decomposed.sensitivity.query("year == 2022 and metric == 'welfare_per_student'")
    gains = ends.groupby("parameter")["mean"]
    widest = (gains.max() - gains.min() - 2 * ends.groupby("parameter")["se"].max()).idxmax()
    answer = " ".join(repr(decomposed).split())
    assert f"hangs most on {ASSUMPTIONS[widest].label}" in answer
    told = answer[answer.index("Families' gain of") : answer.index("Other plausible")]
    whole, *parts = (int(re.sub("[$,]", "", each)) for each in re.findall(r"[-+]\$[\d,]+", told))
    assert sum(parts) == pytest.approx(whole, abs=len(parts) / 2)
    report = decomposed.report()
    for heading in ("What each mechanism explains", "The vouchers", "that open and close"):
        assert heading in report
    cost = last(decomposed.differences)["voucher_cost"]
    assert f"the vouchers cost ${float(f'{cost / 1e6:.3g}'):g} million" in report


def test_only_what_can_matter_is_played_and_a_saved_run_repeats_it(options, tmp_path):
    base = sm.Scenario(extends="frozen", parameters={"effort": True})
    policy = sm.Scenario(extends="frozen", name="none", policies=[NoCharters()])
    brief = options | {"replications": 1}
    result = sm.compare(base, policy, decompose=True, out=tmp_path / "out", **brief)
    assert set(result.decomposition["part"]) == {"direct", "effort", "interaction", "total"}
    assert not last(result.decomposition, part="interaction").any()
    assert not {"private_capacity", "share_looking"} & set(result.sensitivity["parameter"])
    assert sm.run(tmp_path / "out" / "run.json").decomposition.equals(result.decomposition)


def test_a_policy_is_measured_with_the_same_mechanisms_on_both_sides():
    with_policy = sm.Scenario(extends="everything", name="mine", policies=[VOUCHER])
    assert plan_compare(["baseline", with_policy], {}).arms[0].parameters == ALL_ON
    assert "housing" not in plan_compare(["baseline", "everything"], {}).arms[0].parameters
    feedback = sm.Scenario(policies=[VOUCHER], parameters={"spending_feedback": True})
    assert not plan_compare(["baseline", feedback], {}).arms[0].parameters


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        (("baseline", "everything"), "differ in private_entry"),
        (("nc-baseline", "nc-capped"), "city"),
    ],
)
def test_what_cannot_be_decomposed_is_refused(scenarios, message):
    with pytest.raises(sm.InputError, match=message):
        sm.compare(*scenarios, decompose=True)
