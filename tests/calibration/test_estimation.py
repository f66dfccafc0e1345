import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import schoolmarket as sm
from schoolmarket.calibration.city.folder import read_city, write_city
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.estimation.city import demand
from schoolmarket.calibration.estimation.city.moments import DemandMoments
from schoolmarket.calibration.estimation.city.panel import panel_of
from schoolmarket.calibration.estimation.job import Job
from schoolmarket.calibration.estimation.regression import Within, conditional_f, orthonormal
from tests.oracles import pyblp_estimation
from tests.support import set_cell, share_moments, small_panel


def distances_from_truth(result, folder):
    planted = tomllib.loads((folder / "planted.toml").read_text())["parameters"]
    found = result.estimates.set_index("term")
    return (found["estimate"] - found.index.map(lambda name: planted.get(name, 0))) / found["se"]


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("planted")
    sm.simulate("demand", folder, parameters={"taste_charter": 0.4, "score_arts": -0.5}, seed=3)
    return folder


@pytest.mark.xdist_group("planted")
@pytest.mark.parametrize(("what", "count"), [("demand", 45), ("proficiency", 13)])
def test_planted_terms_come_back_and_run(planted, town, tmp_path, what, count):
    result = sm.estimate(what, planted, starts=1, out=tmp_path / "out")
    gaps = distances_from_truth(result, planted)
    assert len(gaps) == count
    assert gaps.drop(demand.PEERS, errors="ignore").abs().max() < 3.5
    assert gaps.abs().max() < 5  # the errors of the three mean tastes for peers run small
    assert 0.5 < (gaps**2).mean() ** 0.5 < 1.5
    panels = len(result.plot("fit").axes)
    assert (tmp_path / "out/report.html").read_text().count("<img") == 1 + panels
    run = sm.run(city=town, years=1, replications=1, parameters=tmp_path / "out/parameters.toml")
    term, value = result.estimates.iloc[3][["term", "estimate"]]
    assert run.run["parameters"][term] == pytest.approx(value)


@pytest.mark.xdist_group("planted")
def test_a_few_planted_terms_of_demand_come_back(planted, tmp_path):
    terms = ["taste_charter", "taste_arts"]
    result = sm.estimate("demand", planted, terms=terms, starts=1, out=tmp_path / "out")
    assert distances_from_truth(result, planted)[terms].abs().max() < 3.5
    charter = result.estimates.set_index("term").loc["taste_charter"]
    assert charter["estimate"] - CityParameters().published("taste_charter") > 3.5 * charter["se"]
    assert (tmp_path / "out/report.html").read_text().count("<img") > 1


def test_planted_supply_comes_back(tmp_path):
    sm.simulate("supply", tmp_path, parameters={"move_intensity": -3.5, "cost_high": 500}, seed=3)
    gaps = distances_from_truth(sm.estimate("supply", tmp_path, starts=1), tmp_path)
    assert len(gaps) == 13
    assert gaps.abs().max() < 3.5
    set_cell(tmp_path / "costs.csv", 3, "school_id", "P001")
    with pytest.raises(sm.InputError, match=r"costs\.csv, row 3: No charter"):
        sm.estimate("supply", tmp_path)


def test_derivatives_match_finite_differences():
    parameters = CityParameters(peer_white_x_white=2)
    model = DemandMoments(panel_of(small_panel()), parameters, demand.values_of(parameters))
    model.terms = [*demand.DISTANCES, "peer_white", "peer_white_x_white", "taste_catholic_x_white"]
    point, step = np.array([model.values[name] for name in model.terms]), 1e-4
    exact = model.derivatives(point)
    assert len(exact) == 7
    for place, nudge in enumerate(step * np.eye(len(point))):
        up, down = model.residuals(point + nudge), model.residuals(point - nudge)
        for slopes, above, below in zip(exact, up, down, strict=True):
            np.testing.assert_allclose(slopes[:, place], (above - below) / (2 * step), atol=2e-5)


@pytest.mark.filterwarnings("ignore:Detected collinearity")  # its constant carries known tastes
def test_estimates_and_errors_match_pyblp():
    model = share_moments(small_panel(free=True))
    peer = pyblp_estimation(model)()
    ours = demand.search_for(model, Job(Path(), starts=1), jackknife=False)[0].table
    np.testing.assert_allclose(ours["estimate"], [*peer.pi[1:, 0], peer.beta.item()], rtol=1e-3)
    np.testing.assert_allclose(ours["se"], [*peer.pi_se[1:, 0], peer.beta_se.item()], rtol=1e-3)


def test_within_equals_a_regression_on_dummies():
    random = np.random.default_rng(0)
    units, periods = random.integers(8, size=70), random.integers(5, size=70)
    values, weights = random.normal(size=70), random.uniform(1, 3, 70)
    dummies = np.hstack([np.eye(8)[units], np.eye(8)[units] * periods[:, None], np.eye(5)[periods]])
    root = np.sqrt(weights)
    fitted = dummies @ np.linalg.lstsq(dummies * root[:, None], values * root)[0]
    within = Within(units, periods, weights, periods.astype(float))
    np.testing.assert_allclose(within(values), values - fitted, atol=1e-9)
    assert within.count == np.linalg.matrix_rank(dummies)


def test_conditional_f_sees_two_regressors_that_share_their_instrument():
    z, other, a, b = np.random.default_rng(0).normal(size=(4, 500))
    basis, both = (
        orthonormal(pd.DataFrame({"z": z, "o": other})),
        pd.DataFrame({"a": z + a, "b": z + b}),
    )
    assert conditional_f(both[["a"]], basis, 500)["a"] > 100
    assert conditional_f(both, basis, 500).max() < 5


def estimate_on(tmp_path, city, what="demand", **options):
    write_city(city, tmp_path / "city")
    return sm.estimate(what, tmp_path / "city", starts=1, **options)


@pytest.mark.parametrize(
    ("cut", "what", "terms", "message"),
    [
        ({"years": [2007]}, "demand", ["peer_white"], "peer_white cannot.*two years.*Add years"),
        ({"years": [2007]}, "proficiency", ["score_white"], "score_white cannot.*Add years"),
        ({}, "supply", ["move_distance"], "move_distance cannot.*two years in a row"),
        ({}, "supply", None, "identify no term.*costs.csv"),
        ({"free": True}, "demand", ["taste_tuition"], "taste_tuition cannot.*fewer than 5"),
        ({}, "demand", ["distance_publik"], "Did you mean 'distance_public'"),
        (
            {"grades": [10]},
            "demand",
            ["taste_charter_x_white", "taste_charter_secondary_x_white"],
            "taste_charter_secondary_x_white cannot.*collinear with taste_charter_x_white",
        ),
    ],
)
def test_what_cannot_be_estimated_is_named(tmp_path, cut, what, terms, message):
    with pytest.raises(sm.InputError, match=message):
        estimate_on(tmp_path, small_panel(**cut), what, terms=terms)


def test_weak_instruments_and_zero_shares_are_named(tmp_path):
    city = small_panel()
    noise = np.random.default_rng(0).uniform(0.2, 0.8, len(city.schools))
    students = city.enrollment["students"].mask(city.enrollment.index == 0, 0)
    city = replace(
        city,
        schools=city.schools.assign(share_poor=noise),
        enrollment=city.enrollment.assign(students=students),
    )
    lead = " ".join(estimate_on(tmp_path, city, terms=["peer_nonpoor"]).run["summary"]["lead"])
    assert "instruments are weak (first-stage F: peer_nonpoor" in lead
    assert f"not offered: {city.enrollment['school_id'][0]} grade 1" in lead
    assert "score_nonpoor" not in set(
        sm.estimate("proficiency", tmp_path / "city").estimates["term"]
    )


def test_a_search_that_ends_on_a_bound_is_no_estimate(tmp_path):
    city = small_panel()
    far = replace(city, area_moments=city.area_moments.assign(mean_miles_public=40.0))
    with pytest.raises(sm.ConvergenceError, match="bound of distance_public"):
        estimate_on(tmp_path, far, terms=["distance_public"], out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_stopped_search_goes_on(tmp_path, monkeypatch, caplog):
    options = {"terms": ["distance_public"], "starts": 2, "workers": 1}
    write_city(small_panel(), tmp_path / "city")
    whole = sm.estimate("demand", tmp_path / "city", **options).estimates
    with monkeypatch.context() as patch:
        patch.setattr("schoolmarket.calibration.estimation.gmm._root", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            sm.estimate("demand", tmp_path / "city", **options)
    resumed = sm.estimate("demand", tmp_path / "city", **options).estimates
    assert "Resuming: 2 of 2" in caplog.text
    pd.testing.assert_frame_equal(resumed, whole, atol=1e-5)


def test_the_real_panel_converges_from_several_starts(real_data):
    terms = ["distance_public", "distance_charter"]
    result = sm.estimate("demand", real_data / "dc-panel", terms=terms, starts=2, workers=1)
    assert "2 of 2 starts converged" in result.run["summary"]["lead"][0]
    public, charter = result.estimates["estimate"]
    assert public < charter < 0


def test_a_backtest_never_sees_the_year_that_it_predicts(town, tmp_path):
    city = read_city(town)
    later = city.enrollment.assign(year=2021, students=2 * city.enrollment["students"])
    panel = replace(
        city,
        schools=pd.concat(city.schools.assign(year=year) for year in (2020, 2021)),
        enrollment=pd.concat([city.enrollment.assign(year=2020), later]),
    )
    write_city(panel, tmp_path / "panel")
    rows = sm.backtest(tmp_path / "panel", out=tmp_path / "out").table("predictions")
    same = rows[rows["method"] != "cohort moves up"]
    np.testing.assert_allclose(same["predicted"], same["observed"] / 2, rtol=1e-5)
    first = city.enrollment[city.enrollment["school_id"] == "001"]["students"].to_numpy()
    cohort = rows[(rows["method"] == "cohort moves up") & (rows["school_id"] == "001")]
    assert cohort["predicted"].item() == first[0] + first[:-1].sum()
    with pytest.raises(sm.InputError, match="no schools and enrolment for 2019"):
        sm.backtest(town)
