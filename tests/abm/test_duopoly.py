"""The effort game against brute force, simulated students and the paper."""

import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket.abm.kernels.duopoly import sort
from schoolmarket.calibration.duopoly.economy import DuopolyParameters, economy_of
from schoolmarket.calibration.duopoly.markets import nc1998
from tests import duopoly_oracle as plain
from tests.support import series

ECONOMY = economy_of("", nc1998(), DuopolyParameters())
T, M = ECONOMY.technology, ECONOMY.markets
HEADINGS = (
    "market_id,size,capital_public,capital_charter,share_black,extra_km,ability_mean,ability_sd\n"
)


@pytest.fixture
def run_on(tmp_path):
    def run_on(rows, **options):
        (tmp_path / "m.csv").write_text(HEADINGS + rows)
        return sm.run("nc-baseline", markets=tmp_path / "m.csv", replications=2, **options)

    return run_on


def test_the_reference_market(run_on, tmp_path):
    result = run_on("007,1,0.55,0.43,0.3,0.87,1.69,0.43", out=tmp_path / "out")
    market = result.markets.iloc[0]
    names = [
        "effort_monopoly",
        "effort_public",
        "effort_charter",
        "charter_share",
        "direct_effect",
        "spillover_effect",
    ]
    assert list(market[names]) == pytest.approx(
        [2.470, 2.653, 2.387, 0.0735, -0.041, 0.011], abs=0.001
    )
    assert (market["market_id"], market["entry_value"]) == ("007", pytest.approx(61.33, abs=0.01))
    assert sm.run(tmp_path / "out/run.json").summary.equals(result.summary)


@pytest.mark.parametrize("i", range(0, 496, 45))
def test_no_school_gains_by_deviating(i):
    efforts = ECONOMY.solution().efforts[i]
    for school in (0, 1):
        tried = [np.where(np.arange(2) == school, e, efforts) for e in np.geomspace(0.01, 24, 300)]
        assert (
            max(plain.payoff(T, M, i, school, e) for e in tried)
            <= plain.payoff(T, M, i, school, efforts) + 1e-9
        )


def test_closed_forms_match_simulated_students():
    t, random, efforts = (
        T._replace(taste_spread=1.0, charter_cost=4.0),
        np.random.default_rng(0),
        (2.4, 3.0),
    )
    share, *means = sort(t, M, 0, *efforts)
    ability = random.normal(M.ability[0], M.spread[0], 10**6)
    public, charter = (
        ability * plain.score(t, s, means[s], efforts[s], M.capital[0, s])
        - t.homework_cost * efforts[s]
        + random.normal(size=10**6)
        for s in (0, 1)
    )
    far = t.distance_cost * random.choice(M.extra_km[0], 10**6)
    chose = charter - far - t.charter_cost - t.charter_cost_ability * ability > public
    assert abs(means[1] - means[0]) > 0.03
    assert [chose.mean(), ability[~chose].mean(), ability[chose].mean()] == pytest.approx(
        [share, *means], abs=0.004
    )


def test_recovered_ability_gives_back_the_scores():
    table = nc1998()
    made = plain.score(T, 0, M.ability, table["effort"], table["capital_public"])
    np.testing.assert_allclose(M.ability * made, table["score_mean"])
    np.testing.assert_allclose(np.hypot(M.spread * made, 0.4), table["score_sd"])


def test_policies():
    result = sm.compare(
        "nc-lift-cap", "nc-capped", "nc-more-capital", "nc-charter-monopoly", replications=3
    )
    assert series(result, "charters_open", "nc-lift-cap")[2005] > 60
    assert series(result, "share_entered", "nc-capped", "differences")[:5].abs().max() == 0
    assert series(result, "share_entered", "nc-capped", "differences")[2005] < 0
    assert series(result, "share_entered", "nc-more-capital", "differences")[2001] > 0
    assert series(result, "share_charter_where_open", "nc-charter-monopoly")[2001] == 1
    assert "Treatment effects" in result.report()
    with pytest.raises(sm.InputError, match="no such policy"):
        sm.run(sm.Scenario(model="duopoly", policies=[sm.policies.Voucher(amount=1)]))


@pytest.mark.parametrize(
    "row",
    ["a,0,.5,.4,.3,1,1.7,.4", "a,1,.5,-1,.3,1,1.7,.4", "a,1,.5,.4,.3,1,1.7,0", "a,1,.5,.4,.3,1,,"],
)
def test_a_bad_market_is_refused_by_row(run_on, row):
    with pytest.raises(sm.InputError, match=r"m.csv, row 3"):
        run_on(f"b,1,.5,.4,.3,1,1.7,.4\n{row}")


def test_a_market_without_a_plain_equilibrium_is_reported(run_on):
    result = run_on("a,1,.5,.4,.3,1,1.7,.4\nhuge,100,.5,.4,.3,1,1.7,.4")
    assert list(result.markets["status"] == "solved") == [True, False]
    assert "huge" in result.run["warnings"][0]


def test_the_replication_holds_where_the_manual_says():
    table = sm.replicate("duopoly", replications=20).replication.set_index(["scenario", "quantity"])
    assert table["ours"].notna().all()
    assert table.loc["nc-baseline", "holds"][
        ["share_entered", "effort_charter", "share_charter_where_open"]
    ].all()


@pytest.mark.parametrize(("terms", "starts"), [(2, 1), pytest.param(4, 2, marks=pytest.mark.slow)])
def test_planted_parameters_come_back(tmp_path, terms, starts):
    planted = {
        "charter_cost": 13.0,
        "entry_cost": 85.0,
        "effort_cost_public": 2.1,
        "peers_charter": 0.1,
    }
    planted = dict(list(planted.items())[:terms])
    sm.simulate("duopoly", tmp_path / "data", parameters=planted)
    result = sm.estimate(
        "duopoly",
        tmp_path / "data",
        terms=list(planted),
        starts=starts,
        workers=1,
        out=tmp_path / "out",
    )
    table = result.estimates
    assert ((table["estimate"] - list(planted.values())).abs() < 3.5 * table["se"]).all()
    assert ((table["estimate"] - table["published"]).abs() > 3.5 * table["se"]).all()
    model = sm.build("nc-baseline", parameters=tmp_path / "out/parameters.toml")
    assert model.economy.technology.charter_cost == table["estimate"][0]
