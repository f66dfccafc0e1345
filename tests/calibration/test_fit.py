"""The fitted base year, on real, reconstructed and odd cities."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import schoolmarket as sm
from schoolmarket.abm.city.choice.equilibrium import base_choice_models
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.supply.founding import ordered_school, shifted
from schoolmarket.agents.rules import Opening
from schoolmarket.agents.vocabulary import Sector, Span
from schoolmarket.calibration.city.calibrate import calibrate
from schoolmarket.calibration.city.dc2007 import dc2007
from schoolmarket.calibration.city.fit import fit_appeal
from schoolmarket.calibration.city.folder import write_city
from schoolmarket.calibration.city.parameters import CityParameters
from tests.support import calibrated_city, make_town, series


def enrolment_in(folder):
    table = pd.read_csv(folder / "enrollment.csv", dtype={"school_id": str})
    return table.groupby("school_id")["students"].sum().to_dict()


def sizes(model):
    return {name: school.students for name, school in model.schools.items()}


@pytest.mark.parametrize("name", ["dc2013", "nyc"])
def test_the_base_year_is_the_data(real_data, name):
    model = sm.build(city=real_data / name)
    assert sizes(model) == pytest.approx(enrolment_in(real_data / name), abs=0.01)
    given = pd.read_csv(real_data / name / "schools.csv", dtype={"school_id": str})
    for row in given.dropna(subset="share_poor").itertuples():
        school = model.schools[row.school_id]
        assert school.mix == pytest.approx(school.profile.baseline_mix, abs=1e-6)
        assert 1 - school.mix[2] == pytest.approx(row.share_poor, abs=0.001)


def test_a_frozen_city_stays_as_it_is(real_data):
    model = sm.build("frozen", city=real_data / "dc2013")
    for _ in range(20):
        model.step()
    assert sizes(model) == pytest.approx(enrolment_in(real_data / "dc2013"), abs=0.01)


def test_ten_years_of_washington_with_shocks_make_no_giant_school(real_data):
    """Its largest has about 1,700 students, and real schools of that size never double.

    benchmarks/plausibility.py repeats this test and the next with five times the replications.
    """
    result = sm.run(city=real_data / "dc2013", replications=2, record="schools", workers=1)
    assert result.records["schools"]["students"].max() < 3000
    assert series(result, "share_switching")[2013] == pytest.approx(0.25, abs=0.05)


def test_ten_static_years_of_washington_are_plausible(real_data):
    options = {"years": 10, "replications": 4, "parameters": {"dynamics": "static"}}
    result = sm.run(city=real_data / "dc2013", record="schools", workers=1, **options)
    schools = result.records["schools"]
    assert schools["students"].max() < 3000
    assert 150 < schools["students"][schools["school_id"].str.startswith("new-")].median() < 300
    assert 6 < series(result, "charter_openings")[1:].mean() < 11
    assert 3 < series(result, "charter_closings").mean() < 8
    assert series(result, "median_miles_public")[2013] == pytest.approx(0.75, abs=0.01)
    assert series(result, "median_miles_charter")[2013] == pytest.approx(1.56, abs=0.01)


def test_dc2007_has_the_papers_counts_and_mix():
    city, model = dc2007(), sm.build(dynamics="static")
    schools = city.schools.assign(students=city.schools["school_id"].map(sizes(model)))
    group = schools["sector"].where(schools["sector"].isin(["public", "charter"]), "private")
    paper = {
        "public": (136, 0.57, [0.0761, 0.8189, 0.1049, 0.6468]),
        "charter": (59, 0.215, [0.028, 0.8969, 0.0751, 0.7047]),
        "private": (68, 0.215, [0.5612, 0.3816, 0.0572, 0.2374]),
    }
    for name, rows in schools.groupby(group):
        mix = rows[["share_white", "share_black", "share_hispanic", "share_poor"]]
        assert len(rows) == paper[name][0]
        assert model.metrics[f"share_{name}"] == pytest.approx(paper[name][1], abs=0.001)
        assert np.average(mix, 0, rows["students"]) == pytest.approx(paper[name][2], abs=0.001)
    assert (len(city.zones), city.zones["area"].nunique()) == (433, 39)
    assert (schools["opened"] == 2007).sum() == 6
    assert model.metrics["median_miles_public"] == pytest.approx(0.57, abs=0.01)
    assert model.metrics["median_miles_charter"] == pytest.approx(1.77, abs=0.01)


def test_dc2007_is_version_2():
    assert dc2007().fingerprint[:16] == "319c0ed1dce559cc"


def test_the_fit_recovers_planted_effects():
    calibrated = calibrated_city(make_town())
    random = np.random.default_rng(0)
    planted = tuple(shifted(school, random.normal(0, 0.5)) for school in calibrated.schools)
    truth, blank = (
        base_choice_models(replace(calibrated, schools=s))[0] for s in (planted, calibrated.schools)
    )
    students = truth.choices(truth.utility(truth.baseline_mix)).students.sum(axis=2)
    found = fit_appeal(blank, students, by_group=blank.baseline_utility, start=None)
    expected = truth.baseline_utility[:, :1] + np.log(
        truth.grade_weights, where=students > 0, out=np.full_like(students, -np.inf)
    )
    np.testing.assert_allclose(found.by_grade + found.by_group[:, :1], expected, atol=1e-7)


def test_the_fit_recovers_planted_slopes():
    planted = {"distance_public": -1.4, "distance_charter": -0.5, "dynamics": "static"}
    metrics = CitySimulation(calibrated_city(make_town(zones=150), **planted)).metrics
    medians = {key: metrics[key] for key in ("median_miles_public", "median_miles_charter")}
    fitted = calibrate(make_town(zones=150, **medians), CityParameters()).fitted
    assert (fitted["distance_public"], fitted["distance_charter"]) == pytest.approx(
        (-1.4, -0.5), abs=0.03
    )


def test_a_median_out_of_reach_is_reported():
    notes = calibrate(make_town(median_miles_public=20), CityParameters()).notes
    assert any("No slope gives public" in note for note in notes)


def test_funding_and_costs_do_not_calibrate_themselves_away():
    base = calibrated_city(make_town())
    for change in ({"reimbursement": 20_000}, {"entry_fee": 500}, {"peer_response": 0.1}):
        other = calibrated_city(make_town(), **change)
        assert other.behaviour.forecast_factor == base.behaviour.forecast_factor
        assert other.entrant_levels == base.entrant_levels


def test_the_published_recipe_keeps_beliefs_in_its_band():
    model = sm.build(calibration="published")
    solved = model.solver.equilibria[0]
    assert abs(solved.beliefs - solved.model.baseline_mix).max() == pytest.approx(0.06)
    assert max(abs(school.match).max() for school in solved.model.schools) < 1e-9
    np.testing.assert_allclose(model.behaviour.tastes.per_mile[:3], [-1.114, -0.029, 0.115])


def test_a_tipping_market_gets_a_warning():
    assert "unstable" in calibrate(dc2007(), CityParameters(peer_response=1)).warnings[0]


def test_first_charters_are_taken_to_score_like_the_public_schools():
    calibrated = calibrated_city(make_town(sectors=["public"] * 9, spans=[(0, 5)]))
    scores = calibrated.behaviour.scores
    public = [school.productivity + scores.school[school.category] for school in calibrated.schools]
    opening = Opening("new", "new", Sector.CHARTER, Span(0, 5), area=calibrated.areas[0].name)
    charter = ordered_school(calibrated, opening)
    assert charter.productivity + scores.school[charter.category] == pytest.approx(np.mean(public))


def without_students(city):
    return replace(
        city, enrollment=city.enrollment[~city.enrollment["school_id"].isin(["002", "010"])]
    )


def all_black(city):
    shares = {"share_black": 1.0, "share_white": 0.0, "share_hispanic": 0.0}
    return replace(city, schools=city.schools.assign(**shares), zones=city.zones.assign(**shares))


def bare(city):
    schools, zones = ["school_id", "sector", "lat", "lon"], ["zone_id", "lat", "lon", "children"]
    return replace(city, schools=city.schools[schools], zones=city.zones[zones])


def two_markets(city):
    return replace(city, zones=city.zones.assign(market=city.zones["region"]))


ODD = {
    "three schools": make_town(sectors=["public"] * 3),
    "one school": make_town(sectors=["public"]),
    "no charters": make_town(sectors=["public"] * 6 + ["catholic"]),
    "only charters": make_town(sectors=["charter"] * 3),
    "only private": make_town(sectors=["catholic", "nonsectarian"]),
    "only high schools": make_town(spans=[(9, 12)]),
    "one zone": make_town(zones=1, median_miles_public=1.0),
    "empty schools": without_students(make_town()),
    "one race": all_black(make_town()),
    "required columns only": bare(make_town()),
    "two markets": two_markets(make_town()),
}
ODDEST = ("one school", "only private", "empty schools", "two markets")  # for drawing children


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("name", "households"),
    [
        *((name, "groups") for name in ODD),
        *(
            pytest.param(name, "individual", marks=[] if name in ODDEST else [pytest.mark.slow])
            for name in ODD
        ),
    ],
)
def test_odd_cities_fit_and_run(name, households, tmp_path):
    write_city(ODD[name], tmp_path / "odd")
    parameters = {"households": households, "applications_per_year": 1, "move_rate": 10}
    options = {"years": 4, "replications": 2, "parameters": parameters}
    if households == "groups":  # the report and the files are written alike for both
        options["out"] = tmp_path / "out"
    result = sm.compare("baseline", "no-charters", city=tmp_path / "odd", **options)
    tolerance = 1e-6 if households == "groups" else 0.05
    students = ODD[name].enrollment["students"].sum()
    assert series(result, "students", "baseline")[2020] == pytest.approx(students, rel=tolerance)
    assert np.isfinite(series(result, "welfare_per_student")).all()
