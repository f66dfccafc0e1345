"""Repeating a run.json that the first release stored."""

import json
from pathlib import Path

import pytest

import schoolmarket as sm
from schoolmarket.errors import InputError

STORED = Path(__file__).with_name("format1")


def edited(tmp_path, change):
    run = json.loads((STORED / "dc2007.run.json").read_text())
    change(run)
    path = tmp_path / "run.json"
    path.write_text(json.dumps(run))
    return path


def test_an_old_run_of_dc2007_is_static_and_names_its_corrections(caplog, tmp_path):
    again = sm.run(STORED / "dc2007.run.json", workers=1, out=tmp_path / "again")
    assert again.run["scenario"]["parameters"]["dynamics"] == "static"
    assert len(again.run["corrections"]) >= 5
    for name in ("entrant_donors", "entrant_tastes", "ward_effects", "score_noise", "dc2007_v"):
        assert name in caplog.text
    caplog.clear()
    sm.run(tmp_path / "again/run.json", workers=1)
    assert "Corrections" not in caplog.text


def test_only_the_corrections_that_reach_a_run_are_named(caplog):
    sm.build(STORED / "result/run.json", city=STORED / "city")
    assert "score_noise" in caplog.text
    assert "entrant" not in caplog.text
    assert "dc2007" not in caplog.text


def test_other_changes_of_data_are_still_refused(tmp_path):
    path = edited(tmp_path, lambda run: run["hashes"].update(data="0" * 64))
    with pytest.raises(InputError, match="has changed since this run"):
        sm.run(path, workers=1)
