"""The manual's commands and code run as written, and it builds in strict mode."""

import re
import shlex
import subprocess
import sys
import tomllib
from operator import attrgetter
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import schoolmarket as sm
from schoolmarket.cli import app
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# `make test` leaves out these pages, whose commands have tests of their own. `.ci/run` plays them.
SLOW_PAGES = {
    *("app", "boundaries", "cities", "effort", "estimation", "forecast", "housing", "metro"),
    *("money", "results", "scenarios", "spillovers"),
}
PLAYS = ("run", "compare", "sweep")


def blocks(page):
    return re.findall(r'^```(\w*)(?: title="(.*?)")?\n(.*?)^```', page.read_text(), re.S | re.M)


def commands(block):
    lines = (line for line in block.splitlines() if line.startswith("schoolmarket "))
    return [shlex.split(line, comments=True)[1:] for line in lines]


def shortening(words):
    """Options that make a command quick. Of two values for one option, the last counts."""
    if words[0] not in (*PLAYS, "replicate"):
        return []
    is_costly = words[0] == "sweep" or "--draw-estimates" in words  # many arms, or a fit for each
    quick = ["--replications", "1" if is_costly else "2", "--workers", "1"]
    has_years = words[0] in PLAYS and not any("metro" in word for word in words)
    return quick + ["--years", "1" if is_costly else "2"] * has_years


def with_fewer_points(words):
    """The same sweep at the last value of each key, since a parameter's every value is a fit."""
    return [
        re.sub(r"=.*,", "=", word) if flag == "--vary" else word
        for flag, word in zip(["", *words], words, strict=False)
    ]


def run_command(words):
    words, target = (words[:-2], words[-1]) if ">" in words else (words, None)
    quick = with_fewer_points(words) + shortening(words)
    result = CliRunner().invoke(app, quick, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    if target:
        Path(target).write_text(result.stdout)
    if "--out" in words:
        out = Path(words[words.index("--out") + 1])
        assert out.is_file() if out.suffix == ".xlsx" else any(out.iterdir())


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] if page.stem in SLOW_PAGES else [])
        for page in PAGES
        if {"sh", "python"} & {block[0] for block in blocks(page)}
    ],
    ids=lambda page: page.stem,
)
def test_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "manual"}
    for language, title, block in blocks(page):
        if title:
            Path(title).write_text(block)
        elif language == "sh":
            for words in commands(block):
                run_command(words)
        elif language == "python":
            quick = block.replace(", replications=200", "")
            exec(quick.replace("years=5", "years=2, replications=1"), namespace)


def test_every_command_shown_has_its_flags():
    shown = [words for page in PAGES for *_, block in blocks(page) for words in commands(block)]
    assert len(shown) > 40
    for words in shown:
        command = typer.main.get_command(app)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        flags = {flag for p in command.params for flag in p.opts + p.secondary_opts}
        assert set(re.findall(r"--[a-z-]+", " ".join(words))) <= flags


def test_the_scenario_file_of_the_guide(tmp_path):
    text = next(block for kind, _, block in blocks(ROOT / "docs/scenarios.md") if kind == "toml")
    (tmp_path / "mine.toml").write_text(text)
    assert sm.build(tmp_path / "mine.toml").year == 2007


def test_all_python_shown_compiles_and_uses_names_that_exist():
    shown = [block for page in PAGES for kind, _, block in blocks(page) if kind == "python"]
    assert len(shown) > 10
    for block in shown:
        compile(block, "manual", "exec")
        for name in re.findall(r"\bsm\.((?:policies\.)?\w+)", block):
            attrgetter(name)(sm)


def test_every_page_is_in_the_menu_and_links_to_pages_that_exist():
    menu = set(re.findall(r"[\w/]+\.md", (ROOT / "mkdocs.yml").read_text()))
    pages = PAGES[1:]
    assert {name for name in menu if not name.startswith("reference/")} == {p.name for p in pages}
    for page in pages:
        assert set(re.findall(r"\]\(([\w/]+\.md)", page.read_text())) <= menu, page.name


@pytest.mark.slow
def test_the_manual_builds_with_its_reference(tmp_path):
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", str(tmp_path)]
    done = subprocess.run(build, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    expected = {
        "commands": "--estimate-demand",
        "python": "expanding_districts",
        "policies": "same_cost_as_voucher",
        "parameters": "peer_white_x_white",
        "metrics": "lottery_bias",
    }
    for page, name in expected.items():
        assert name in (tmp_path / f"reference/{page}.html").read_text()
    python = (tmp_path / "reference/python.html").read_text()
    for name in ("Stage", "Result.summary", "CityModel.step_stage", "MetroModel.add_stage"):
        assert f'id="schoolmarket.{name}"' in python
    assert "register_agent" not in python
    assert (tmp_path / "reference/agents.html").is_file()


def test_the_citation_names_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()
