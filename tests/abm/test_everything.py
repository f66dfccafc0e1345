"""All mechanisms at once."""

import pytest

import schoolmarket as sm
from schoolmarket.calibration.city.folder import write_city
from schoolmarket.policies import Voucher
from schoolmarket.scenarios.switches import ALL_ON
from schoolmarket.ui.sums.private_growth import private_sums
from tests.support import make_town, played, sizes

VOUCHER = sm.Scenario(extends="everything", policies=[Voucher(amount=9000)])


def test_a_real_city_with_everything_on_stands_still(real_data):
    model = sm.build("frozen", city=real_data / "dc2013", score_noise=0, **ALL_ON)
    before = sizes(model)
    assert all(vars(model.city.mechanisms).values())
    assert sizes(played(model, 20)) == pytest.approx(before, abs=0.01)
    assert model.metrics["rent_change"] == model.metrics["share_moved"] == 0
    for name in ("welfare_per_student", "proficiency", "effort"):
        assert model.metrics[name] == pytest.approx(model.history[0].metrics[name], abs=0.01)


@pytest.mark.parametrize("dynamics", ["static", "cohorts"])
@pytest.mark.parametrize("households", ["groups", "individual"])
def test_children_and_money_add_up_under_a_voucher(tmp_path, dynamics, households):
    write_city(make_town(reimbursement=11_000), tmp_path / "town")
    options = {"city": tmp_path / "town", "dynamics": dynamics, "households": households}
    model = sm.build(VOUCHER, private_entry_response=0.5, **options)
    plain = sm.build(**options)
    for _ in range(5):
        metrics = played(model).metrics
        noise = 0.02 if households == "individual" else 1e-6
        assert metrics["children"] == pytest.approx(played(plain).metrics["children"], rel=noise)
        enrolled = metrics["children"] * (1 - metrics["share_not_enrolled"])
        assert sum(sizes(model).values()) == pytest.approx(enrolled)
        assert model.attendance[0].flows.sum() == pytest.approx(enrolled, rel=1e-5)
        paid = ("charter_tuition", "district_fixed_cost", "district_variable_cost")
        assert metrics["district_revenue"] == pytest.approx(sum(map(metrics.get, paid)), abs=0.005)
        assert 0 < metrics["voucher_cost"] <= 9000 * metrics["voucher_holders"] + 0.01
    assert metrics["share_moved"] > 0
    assert any(event.reason == "unmet demand" for event in model.events)


def test_the_inspector_explains_a_private_schools_seats_and_its_imitator(town):
    model = played(sm.build(VOUCHER, city=town, private_entry_response=1), 2)
    seats, imitator, *_ = private_sums(model, "016")
    first = model.schools["016"].profile.observed[2020]
    assert seats["total"][1] == f"{1.25 * 1.05 * first:,.0f}"
    assert ("one did." in imitator["verdict"].split(", so ")) == (
        "private-2022-016" in model.schools
    )
    assert private_sums(model, "001") == []
