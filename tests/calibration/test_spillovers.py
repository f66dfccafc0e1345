import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import schoolmarket as sm
from benchmarks.placebos import null_p_values
from schoolmarket.calibration.estimation.spillovers import planted
from schoolmarket.calibration.estimation.spillovers.design import Design
from schoolmarket.calibration.estimation.spillovers.methods import findings_of
from schoolmarket.calibration.estimation.spillovers.weights import exact_mix, nearest_mix, solve
from schoolmarket.cli import app
from tests.synth_oracle import pysyncon_fit

SMOKING = [
    *((name, range(1980, 1989)) for name in ("lnincome", "retprice", "age15to24")),
    ("beer", range(1984, 1989)),
    *(("cigsale", [year]) for year in (1975, 1980, 1988)),
]
CALIFORNIA = {"unit": "state", "time": "year", "outcome": "cigsale", "treated": "California"}
CALIFORNIA |= {"start": 1989, "predictors": [f"{c}:{y[0]}-{y[-1]}" for c, y in SMOKING]}
REFORM = {"unit": "district", "time": "year", "outcome": "log_spending", "start": 2012}
REFORM |= {"treated": [f"D0{n}" for n in range(1, 7)]}
DESIGNS = {
    "synth": (REFORM, 0.05),
    "iv-synth": (REFORM | {"exposure": "charter_share"}, 1.0),
    "iv-did": (REFORM | {"exposure": "charter_share"}, 1.0),
    "event-study": (
        {"unit": "district", "time": "year", "outcome": "score", "event": "opened"},
        0.1,
    ),
}


def districts(seed=0, **truth):
    return planted.districts_of(planted.Planted(**truth), np.random.default_rng(seed))


def terms(table, **design):
    return findings_of(table, Design(**design)).estimates.set_index("term")


def test_california(real_data, tmp_path):
    result = sm.spillovers(
        real_data / "methods/smoking.csv", placebos=5, out=tmp_path, **CALIFORNIA
    )
    weights = result.weights.set_index("unit")["weight"]
    published = {"Utah": 0.334, "Nevada": 0.234, "Montana": 0.199, "Colorado": 0.164}
    assert weights[list(published)].to_dict() == pytest.approx(published, abs=0.01)
    assert (len(weights), weights.sum()) == (38, pytest.approx(1))
    gaps = result.gaps.set_index("time")["gap"]
    assert (gaps.loc[:1988] ** 2).mean() <= 3.09
    assert gaps[2000] == pytest.approx(-26, abs=1)
    assert (tmp_path / "report.html").read_text().count("<img") == 4


def test_the_basque_country(real_data):
    table = pd.read_csv(real_data / "methods/basque.csv")
    means = [f"{name}:1964-1969" for name in table.filter(regex="school|invest")]
    means += [f"{name}:1961-1969" for name in table.filter(like="sec.")]
    design = {
        "unit": "regionname",
        "time": "year",
        "outcome": "gdpcap",
        "start": 1970,
        "since": 1960,
    }
    design |= {"treated": "Basque Country (Pais Vasco)", "exclude": "Spain (Espana)", "placebos": 0}
    found = terms(table, predictors=[*means, "gdpcap:1960-1969", "popdens:1969"], **design)
    assert found["estimate"]["pre_period_rmse"] ** 2 < 0.0045  # the published weights give 0.00886


def test_weights_agree_with_pysyncon_at_the_same_predictor_weights(real_data):
    table, importance = pd.read_csv(real_data / "methods/smoking.csv"), np.arange(1, 8) / 28
    before = range(1970, 1989)
    peer = pysyncon_fit(
        table, "state", "cigsale", "California", before, SMOKING, custom_V=importance
    )
    ours = sm.spillovers(table, predictor_weights=importance.tolist(), placebos=0, **CALIFORNIA)
    theirs = peer.weights(round=6)[ours.weights["unit"]]
    np.testing.assert_allclose(ours.weights["weight"], theirs, atol=2e-3)


@pytest.mark.parametrize("seed", range(20))
def test_no_donor_improves_the_nearest_mix(seed):
    gaps = np.random.default_rng(seed).normal(seed % 3 / 2, 1, (2 + seed % 7, 30))
    weights = nearest_mix(gaps)
    point = gaps @ weights
    assert weights.min() >= 0
    assert (point @ gaps >= point @ point - 1e-9).all()


def test_an_exact_fit_rests_on_the_nearest_donors():
    # Any donor on the left pairs with any on the right. The nearest pair is -1 and 3.
    weights = exact_mix(np.array([[-9.0, 5.0, -1.0, -4.0, 3.0]]))
    np.testing.assert_allclose(weights, [0, 0, 0.75, 0, 0.25], atol=1e-12)
    assert exact_mix(np.array([[1.0, 2.0]])) is None


@pytest.mark.parametrize("gap", [0.0, 1.0])
def test_donors_that_were_alike_share_their_weight(gap):
    weights, _ = solve(np.empty((0, 3)), np.array([[gap, 5.0, gap]]), np.empty(0))
    np.testing.assert_allclose(weights, [0.5, 0, 0.5], atol=1e-12)


@pytest.mark.parametrize("predictors", [[], ["y:0-1", "y:2-3"]])
@pytest.mark.parametrize(("start", "is_exact"), [(4, True), (30, False)])
def test_the_donors_names_do_not_change_the_effect(predictors, start, is_exact):
    random, effects = np.random.default_rng(0), []
    paths = random.normal(size=(start + 2, 40)) * [0.2, *[1] * 39]
    for _ in range(3):
        names = ["mine", *(f"u{number}" for number in random.permutation(39))]
        panel = pd.DataFrame(paths, columns=names).rename_axis(index="t", columns="u")
        design = {"treated": "mine", "start": start, "predictors": predictors, "placebos": 0}
        found = sm.spillovers(
            panel.stack().rename("y").reset_index(), unit="u", time="t", outcome="y", **design
        )
        assert ("fit exactly" in str(found)) == is_exact
        effects.append(found.estimates["estimate"][0])
    assert np.ptp(effects) < 1e-6


def test_card(real_data):
    controls = ["exper", "expersq", "black", "smsa", "south", "smsa66"]
    controls += [f"reg66{n}" for n in range(2, 10)]
    found = sm.lottery(
        real_data / "methods/card.csv",
        outcome="lwage",
        attended="educ",
        offers="nearc4",
        controls=controls,
    )
    assert found.estimates.iloc[0, 1:3].tolist() == pytest.approx([0.1315038, 0.0541436], abs=1e-7)


@pytest.mark.parametrize("method", DESIGNS)
def test_a_planted_effect_comes_back(method):
    design, truth = DESIGNS[method]
    found = [terms(districts(s), method=method, placebos=0, **design) for s in range(12)]
    effects = np.array([each["estimate"]["effect"] for each in found])
    assert abs(effects.mean() - truth) < 3 * effects.std() / len(effects) ** 0.5 < 0.2 * truth


@pytest.mark.parametrize("method", ["synth", "iv-did"])
def test_placebos_are_uniform_under_a_true_null(method):
    """Within three standard errors. benchmarks/placebos.py takes many more panels."""
    p = null_p_values(method, panels=20)
    assert (p <= 0.05).sum() <= 4
    assert p.mean() == pytest.approx(0.525, abs=0.19)
    assert p.std() == pytest.approx(0.288, abs=0.09)


def test_lotteries_undo_selection_and_give_back_the_districts_scores():
    truth, random = planted.Planted(), np.random.default_rng(1)
    panel = districts()
    students = planted.students_of(truth, panel, random)
    roles = {"outcome": "score", "attended": "charter", "offers": "offer", "controls": "poor"}
    found = sm.lottery(students, risk_set="lottery", by=["district", "year"], **roles)
    _, effect, se, _ = found.estimates.iloc[0]
    assert abs(effect - 0.3) < 3 * se < 0.15
    assert students.groupby("charter")["score"].mean().diff()[1] > 0.8
    assert np.corrcoef(found.means["residualised"], panel["score"])[0, 1] > 0.85
    assert len(found.scores) == len(students)


def test_the_rule_for_expanding_districts():
    shares = {"faster": [0, 1, 2, 4, 8], "slower": [0, 3, 6, 7, 8], "rich": [0, 0, 0, 1, 5]}
    table = pd.DataFrame(shares).rename_axis("year").melt(ignore_index=False).reset_index()
    columns = {"unit": "variable", "time": "year", "exposure": "value"}
    found = sm.expanding_districts(table, start=3, eligible=["faster", "slower"], **columns)
    assert found["unit"][found["expanding"]].tolist() == ["faster"]
    assert found.iloc[0, 1:3].tolist() == pytest.approx([2 / 3, 2])


def notes_on(table, method, **changes):
    found = findings_of(table, Design(**DESIGNS[method][0] | {"method": method} | changes))
    assert np.isfinite(found.estimates["estimate"]).all()
    return " ".join(found.notes)


def test_gaps_in_the_panel_are_named():
    table = districts().query("year != 2004 and not (district == 'D20' and year == 2006)").copy()
    table.loc[(table["district"] == "D01") & (table["year"] == 2008), "log_spending"] = np.nan
    notes = notes_on(table, "synth")
    assert "Left out 2008" in notes
    assert "donors with missing values: D20" in notes
    assert "lacks 2 unit-periods" in notes_on(table, "iv-did")


def test_doubtful_designs_are_named():
    table = districts(first_stage=0)
    assert "weak first stage" in notes_on(table, "iv-did")
    assert "weak first stage" in notes_on(table, "iv-synth")
    assert "se and p are blank" in notes_on(table, "synth", donors=["D20", "D21"])
    table.loc[table["expanding"] == 1, "log_spending"] += 5
    assert "outside the donors' range in 2001" in notes_on(table, "synth")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"treated": ["D1"]}, "no unit 'D1'. Did you mean"),
        ({"outcome": "spending"}, "Did you mean 'log_spending'"),
        ({"start": 2020}, "D01 has no log_spending from 2020"),
        ({"start": 2002}, "needs two before"),
        ({"method": "iv-did"}, "Give --exposure"),
        ({"predictors": ["score:2010-2013"]}, "reaches into the treated periods"),
        ({"predictors": ["score:early"]}, "Write COLUMN:FROM-TO"),
    ],
)
def test_bad_designs_are_refused(changes, message):
    with pytest.raises(sm.InputError, match=message):
        sm.spillovers(districts(), **REFORM | changes)


def test_a_duplicate_is_refused_with_its_row():
    with pytest.raises(sm.InputError, match="row 962: D01 has a row for 2003 already"):
        sm.spillovers(pd.concat([districts(), districts().iloc[[2]]]), **REFORM)


def test_the_command_runs_on_massachusetts(real_data, tmp_path):
    words = (
        "--unit district --time year --outcome spending_per_pupil --log --exposure charter_share"
    )
    words += " --treated Boston --treated Lynn --start 2012 --method iv-synth --placebos 30"
    panel = real_data / "massachusetts/districts.csv"
    command = ["spillovers", str(panel), *words.split(), "--out", str(tmp_path)]
    ended = CliRunner().invoke(app, command, catch_exceptions=False)
    assert ended.exit_code == 0, ended.output
    assert np.isfinite(sm.load(tmp_path).estimates["estimate"]).all()
    assert sm.replicate("spillovers", data=panel).replication["ours"].notna().all()


def test_a_folder_given_for_a_table_points_to_the_table(tmp_path):
    (tmp_path / "districts.csv").touch()
    with pytest.raises(sm.InputError, match=r"is a folder.*such as districts\.csv"):
        sm.replicate("spillovers", data=tmp_path)


def noise(seed, units=20):
    index = pd.MultiIndex.from_product([[f"U{n:02}" for n in range(units)], range(2004, 2014)])
    values = np.random.default_rng(seed).normal(size=(len(index), 2))
    return pd.DataFrame(values, index.set_names(["u", "y"]), ["o", "x"]).reset_index()


EVENT = {"unit": "u", "time": "y", "outcome": "o", "method": "event-study", "start": 2010}
EVENT |= {"leads": 3, "lags": 2, "treated": ["U00"], "trends": False}


@pytest.mark.parametrize("treated", [1, 19])
def test_leads_and_lags_of_one_unit_against_the_rest_reject_one_null_in_twenty(treated):
    """Each of the units is the odd one in turn, so exactly one is the most extreme."""
    table = noise(0)
    units = set(table["u"])
    groups = [[odd] if treated == 1 else sorted(units - {odd}) for odd in sorted(units)]
    found = pd.concat(terms(table, **EVENT | {"treated": group}) for group in groups)
    assert ((found["p"] <= 0.05).groupby("term").sum() == 1).all()
    assert (found["estimate"].abs() < 1.96 * found["se"]).mean() > 0.9


@pytest.mark.parametrize("design", [{}, {"method": "iv-did", "exposure": "x"}])
def test_one_treated_unit_has_no_error_without_placebos(design):
    found = terms(noise(0), **EVENT | design | {"placebos": 0})
    assert found[["se", "p"]].isna().all(axis=None)


@pytest.mark.parametrize("design", [{}, {"method": "iv-did", "exposure": "x"}])
def test_a_real_effect_is_found_and_leaves_the_placebos_errors_alone(design):
    table = noise(1, units=30)
    design = EVENT | design | {"treated": ["U00", "U01", "U02"], "placebos": 39}
    is_treated = table["u"].isin(design["treated"]) & (table["y"] >= 2010)
    before = terms(table, **design)
    after = terms(table.assign(o=table["o"] + 50 * is_treated), **design)
    term = "reduced_form" if "exposure" in design else "lag_0"
    assert after["p"][term] == 1 / 40
    assert after["se"][term] == pytest.approx(before["se"][term])


def test_only_the_lags_that_few_units_reach_take_placebos():
    table = noise(2, units=40)
    dates = {f"U{n:02}": 2012 if n else 2008 for n in range(20)}
    design = EVENT | {"treated": [], "start": None, "event": "date", "placebos": 0}
    found = terms(table.assign(date=table["u"].map(dates)), **design)
    assert found.index[found["se"].isna()].tolist() == ["lag_2"]
    assert found.index[found["p"].isna()].tolist() == ["effect", "lag_2"]


def test_a_name_in_another_case_is_the_same_unit():
    table = noise(3).replace({"u": {"U00": "New Bedford"}})
    design = EVENT | {"treated": ["New Bedford"], "exclude": ["U19"], "placebos": 5}
    typed = table.copy()
    typed.loc[[1, 8, 12], "u"] = ["NEW BEDFORD", "new  bedford", "u01"]
    found = findings_of(typed, Design(**design | {"treated": ["new bedford"], "exclude": ["u19"]}))
    assert found.estimates.set_index("term").equals(terms(table, **design))
    assert "'NEW BEDFORD' as 'New Bedford'" in " ".join(found.notes)
    columns = {"unit": "u", "time": "y", "exposure": "x", "start": 2010}
    assert sm.expanding_districts(typed, eligible="u01", **columns).equals(
        sm.expanding_districts(table, eligible="U01", **columns)
    )
    with pytest.raises(sm.InputError, match="U01 has a row for 2004 already"):
        terms(pd.concat([table, table.iloc[[10]].assign(u="u01")]), **design)


def test_codes_that_differ_only_in_case_stay_apart():
    table = noise(3).replace({"u": {"U01": "aB", "U02": "Ab"}})
    found = findings_of(table, Design(**EVENT | {"placebos": 0}))
    assert {"aB", "Ab"} < set(found.weights["unit"])
    with pytest.raises(sm.InputError, match="'ab' could be any of Ab, aB"):
        terms(table, **EVENT | {"treated": ["ab"]})


def test_a_lotterys_district_in_another_case_is_the_same():
    students = planted.students_of(planted.Planted(), districts(), np.random.default_rng(1))[:3000]
    roles = {"outcome": "score", "attended": "charter", "offers": "offer", "by": "district"}
    typed = students.reset_index(drop=True)
    typed.loc[::7, "district"] = typed["district"].str.lower()
    assert sm.lottery(typed, **roles).means.equals(sm.lottery(students, **roles).means)
