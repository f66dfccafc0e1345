import json
import subprocess
import sys

import pytest

from schoolmarket.cli import main


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    def cli(*words):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["schoolmarket", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return cli


def test_run_prints_a_table_and_writes_a_result(cli, town, tmp_path):
    (tmp_path / "p.toml").write_text("peer_response = 0.2\nband = 0.5")
    options = ["--years", 2, "--replications", 2, "--seed", 5, "--parameters", "p.toml"]
    status, out, err = cli("run", "--city", town, *options, "--set", "band=.4", "--out", "out")
    assert status == 0
    assert "2022" in out
    assert "Replications 2/2" in err
    run = json.loads((tmp_path / "out/run.json").read_text())
    assert (run["seed"], run["scenario"]["parameters"]) == (5, {"peer_response": 0.2, "band": 0.4})


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        ("compare baseline more-funding --set factor=2 --years 1 --replications 2", "rise by 100%"),
        (
            "sweep --vary calibration=anchored,published --years 0 --replications 1 --out o",
            "published",
        ),
        ("scenarios", "close-public"),
        ("scenarios more-funding", 'kind = "charter_funding"'),
        ("parameters", "taste_charter"),
        ("policies", "amount (required)"),
        ("city check dc2007", "reconstruction"),
    ],
)
def test_commands(cli, words, shown):
    status, out, _ = cli(*words.split())
    assert (status, shown in out) == (0, True)


def test_an_exported_city_runs_like_the_built_in_one(cli):
    assert cli("city", "export", "dc2007", "mine")[0] == 0
    options = ["--years", 1, "--replications", 1]
    assert cli("run", "--city", "mine", *options)[1] == cli("run", *options)[1]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("run --set peer_respons=1", 2, "Did you mean 'peer_response'"),
        ("run --set peer_response", 2, "NAME=VALUE"),
        ("run --set years=3", 2, "--years"),
        ("run --city nowhere", 2, "no city 'nowhere'"),
        ("run baselin", 2, "Did you mean 'baseline'"),
        ("run missing.toml", 2, "no such file"),
        ("run --record school", 2, "Did you mean 'schools'"),
        ("run --replications 0", 2, "greater than or equal to 1"),
        ("run --out ..", 2, "not a result folder"),
        ("replicate ny", 2, "Choose from: dc, duopoly, private-exit"),
        ("run --set max_iterations=2 --workers 1 --out out", 1, "Try a lower peer_response"),
    ],
)
def test_failures_say_why_and_write_nothing(cli, tmp_path, words, status, message):
    code, out, err = cli(*words.split())
    assert (code, out) == (status, "")
    assert message in err
    assert not (tmp_path / "out").exists()


def test_help_loads_nothing_heavy():
    words = [sys.executable, "-X", "importtime", "-m", "schoolmarket", "--help"]
    imported = subprocess.run(words, capture_output=True, text=True, check=True).stderr.split()
    assert "typer" in imported
    assert not {"numba", "mesa", "pandas", "numpy"} & set(imported)
