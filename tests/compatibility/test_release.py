"""What a release promised: its names, and the files that it wrote and read."""

from pathlib import Path

import pandas as pd
import pytest

import schoolmarket as sm
from schoolmarket.ui.link import Link
from tests.compatibility.surface import pinned, surface

STORED = Path(__file__).with_name("format1")
CITY = STORED / "city"
ONCE = {"years": 1, "replications": 1}


def last(result, metric):
    return result.summary.query("metric == @metric")["mean"].iloc[-1]


def test_every_public_name_is_kept_and_every_new_one_is_pinned():
    now, promised = surface(), pinned()
    assert not promised - now, "A released name has gone, or needs a new argument."
    assert not now - promised, "Pin the new names: python -m tests.compatibility.surface"


def test_a_city_folder():
    schools = sm.run("frozen", city=CITY, years=2, replications=1).schools
    given = pd.read_csv(CITY / "enrollment.csv", dtype={"school_id": str})
    students = schools.pivot(index="school_id", columns="year", values="students")
    expected = given.groupby("school_id")["students"].sum()
    assert students[2020].to_dict() == pytest.approx(expected.to_dict(), abs=0.01)
    assert students[2022].sum() == pytest.approx(0.9 * expected.sum())


def test_a_scenario_file():
    result = sm.run(STORED / "scenario.toml", workers=1)
    assert result.schools.query("school_id == '003'")["open_share"].tolist() == [1, 0, 1]
    assert (result.run["seed"], result.run["parameters"]["peer_response"]) == (3, 0.1)
    assert result.records["schools"]["replication"].nunique() == 2


def test_a_parameter_file():
    used = sm.run(city=CITY, parameters=STORED / "parameters.toml", **ONCE).run["parameters"]
    assert (used["distance_public"], used["taste_charter"]) == (-1.5, -0.3)


def test_a_result_opens_whole_and_repeats():
    result = sm.load(STORED / "result")
    for path in (STORED / "result").glob("*.csv"):
        assert result.table(path.stem).shape == pd.read_csv(path).shape
    assert "003" in set(result.records["schools"]["school_id"])
    assert "stored against frozen" in result.report()
    again = sm.run(STORED / "result/run.json", city=CITY, workers=1)
    assert last(again, "share_public") == pytest.approx(last(result, "share_public"))


def test_a_table_of_budgets():
    policy = sm.policies.PublicFunding(file=str(STORED / "budgets.csv"))
    schools = sm.run(sm.Scenario(extends="frozen", policies=[policy]), city=CITY, **ONCE).schools
    school = schools.query("school_id == '001'")
    total = school["extra_funding"].iloc[-1] * school["students"].iloc[0]
    assert total == pytest.approx(0.55 * 100_000, rel=1e-4)


def test_a_table_of_markets():
    markets = sm.run("nc-baseline", markets=STORED / "markets.csv", **ONCE).markets
    assert markets["market_id"].tolist() == ["A", "B"]
    assert markets["effort_monopoly"].iloc[0] == pytest.approx(2.47, abs=0.01)


def test_a_metro_folder():
    result = sm.run("metro-voucher", metro=STORED / "metro")
    assert set(result.districts["district"]) == {"City", "Suburb 1", "Suburb 2"}
    assert result.neighbourhoods["neighbourhood"].nunique() == 4


def test_a_column_map(tmp_path):
    sm.import_city([STORED / "district.csv"], tmp_path / "city", columns=STORED / "columns.toml")
    schools = pd.read_csv(tmp_path / "city/schools.csv").set_index("name")
    assert schools["share_poor"].to_dict() == {"Oak": 0.4, "Elm": 0.55, "Ash": 0.7}
    assert pd.read_csv(tmp_path / "city/enrollment.csv")["students"].sum() == 135


def test_a_file_of_terms(tmp_path):
    sm.simulate("proficiency", tmp_path / "panel")
    found = sm.estimate("proficiency", tmp_path / "panel", terms=STORED / "terms.toml")
    assert {"score_constant", "score_charter"} <= set(found.estimates["term"])
    assert "score_secondary" not in set(found.estimates["term"])


def test_a_link():
    link = Link.from_query((STORED / "link.txt").read_text().strip())
    assert (link.seed, link.stages, link.parameters) == (4, 6, {"peer_response": 0.5})
    assert link.parsed_policies() == [sm.policies.CharterFunding(factor=1.2)]
