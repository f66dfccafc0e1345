"""What each command loads. The times are in benchmarks/startup.py."""

import subprocess
import sys

import pytest

_LISTING = """
import atexit, runpy, sys
atexit.register(lambda: print(*sys.modules))
runpy.run_module("schoolmarket", run_name="__main__")
"""


def loaded_by(*words):
    command = [sys.executable, "-c", _LISTING, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("words", [["run", "--help"], ["cache"]])
def test_a_small_command_loads_no_numerical_library(words):
    loaded = loaded_by(*words)
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "mesa", "numba"}


def test_a_run_and_its_report_load_only_what_they_need(town, tmp_path):
    loaded = loaded_by(
        "run", "--city", town, "--years", 1, "--replications", 1, "--out", tmp_path / "out"
    )
    assert "image/svg+xml" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert not loaded & {"matplotlib", "scipy.stats", "linearmodels", "solara", "xlsxwriter"}
    assert not loaded & {f"schoolmarket.calibration.{n}" for n in ("estimation", "importing")}
