"""Scenario files, and the plans made of them."""

import pytest

import schoolmarket as sm
from schoolmarket.scenarios.plan import plan_compare, plan_sweep
from schoolmarket.scenarios.presets import presets
from schoolmarket.scenarios.scenario import resolve


@pytest.mark.parametrize("name", presets())
def test_a_printed_preset_is_that_preset(name, tmp_path):
    (tmp_path / "copy.toml").write_text(presets()[name], encoding="utf-16", newline="\r\n")
    assert resolve(tmp_path / "copy.toml") == resolve(name)
    model = sm.build(name)
    assert model.year == model.base_year


def test_a_file_extends_another_and_finds_its_city_beside_it(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a/one.toml").write_text(
        'extends = "more-funding"\ncity = "town"\nyears = 3\nseed = 4'
    )
    (tmp_path / "two.toml").write_text(
        'extends = "a/one.toml"\nyears = 2\n[[policy]]\nkind = "approve_all"'
    )
    found = resolve(tmp_path / "two.toml")
    assert (found.name, found.years, found.seed, found.city) == (
        "two",
        2,
        4,
        str(tmp_path / "a/town"),
    )
    assert [policy.kind for policy in found.policies] == ["charter_funding", "approve_all"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("yeras = 3", "Did you mean 'years'"),
        ("years = -1", "greater than or equal to 0"),
        ("years = 1000", "less than or equal to 100"),
        ("format = 2", "Upgrade"),
        ('extends = "mine.toml"', "circle"),
        ('extends = "baselin"', "Did you mean 'baseline'"),
        ("name = \u201cmine\u201d", "curly quotes"),
        ('model = "citty"', "Did you mean 'city'"),
        ("[parameters]\npeer_respons = 1", "Did you mean 'peer_response'"),
        ("[parameters]\ntaste_tuition = 1", "below 0"),
        ("[parameters]\npeer_response = nan", "finite"),
        ('[parameters]\ncalibration = "publish"', "Did you mean 'published'"),
    ],
)
def test_a_wrong_file_is_refused_with_a_remedy(text, message, tmp_path):
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    with pytest.raises(sm.InputError, match=message):
        sm.run(tmp_path / "mine.toml")


def test_settings_that_one_arm_gives_hold_for_all():
    mine = sm.Scenario(name="baseline", city="x", years=2, seed=7, parameters={"band": 0.1})
    base, other = plan_compare(["baseline", mine], {"seed": 1}).arms
    assert (base.city, base.years, base.seed, base.parameters) == ("x", 2, 1, {})
    assert (other.name, other.seed) == ("baseline (2)", 1)


def test_a_sweep_sets_each_point_against_a_base_with_its_parameters():
    plan = plan_sweep("more-funding", {"factor": [1, 2], "band": [0.1, 0.2]}, "baseline", {})
    assert len(plan.arms) == 6
    assert plan.bases["more-funding (factor=2, band=0.1)"] == "baseline (band=0.1)"
    assert [arm.policies[0].factor for arm in plan.arms if arm.policies] == [1, 1, 2, 2]
