"""A scenario's Python code, from its definition to the workers, run.json and the report."""

import json
import pickle
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster
from typer.testing import CliRunner

import schoolmarket as sm
from schoolmarket.agents.schools import CharterSchool, PrivateSchool
from schoolmarket.cli import app
from schoolmarket.scenarios import manifest
from schoolmarket.scenarios.fingerprint import fingerprint
from schoolmarket.scenarios.python_file import split_reference
from schoolmarket.scenarios.scenario import from_table, resolve
from schoolmarket.ui.link import Link
from schoolmarket.ui.session import opening_scenario
from tests.support import contents, series

HELPER = """
from functools import cache, cached_property

@cache
def step():
    return 2

class Counter:
    @cached_property
    def size(self):
        return step()

    def __call__(self, model):
        model.counted = getattr(model, "counted", 0) + self.size
"""
MINE = '''
import schoolmarket as sm
import HELPER

def counted(model):
    """Twice the years played."""
    return model.counted

mine = sm.Scenario(stages=[sm.Stage(HELPER.Counter(), name="count")], metrics={"tally": counted})
'''


@pytest.fixture
def file(tmp_path, monkeypatch):
    """A scenario's file that imports its neighbour."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    helper = f"helper_{tmp_path.name}"
    (tmp_path / f"{helper}.py").write_text(HELPER)
    (tmp_path / "mine.py").write_text(MINE.replace("HELPER", helper))
    return tmp_path / "mine.py"


def first(model):
    return 1


def second(model):
    return 2


def test_extends_merges_the_code():
    class Old(CharterSchool): ...

    class New(CharterSchool): ...

    class Kept(PrivateSchool): ...

    parent = sm.Scenario(
        agents=[Old, Kept], stages=first, terms=first, metrics={"a": first, "b": first}
    )
    child = sm.Scenario(
        extends=parent, agents=New, stages=second, terms=second, metrics={"a": second}
    )
    merged = resolve(child)
    assert merged.agents == (Kept, New)
    assert [stage.name for stage in merged.stages] == ["first", "second"]
    assert [term.name for term in merged.terms] == ["first", "second"]
    assert merged.metrics == {"a": second, "b": first}
    assert resolve(sm.Scenario(extends=parent)).stages == parent.stages


CODE = """
from functools import cached_property
from schoolmarket.agents.schools import CharterSchool
import schoolmarket as sm

class Mine(CharterSchool):
    def __init__(self, *given):
        super().__init__(*given)
        self.a = 101
    @property
    def b(self): return 102
    @b.setter
    def b(self, value): self.a = 103
    @cached_property
    def c(self): return 104
    def model_share(self): return 105
    model_limit = 106

def stage(model): return 107
def term(choices): return 108
def metric(model):
    import lazily_imported
    return 109

mine = sm.Scenario(
    agents=Mine, stages=sm.Stage(stage, after="s110"), terms=term, metrics={"m111": metric}
)
"""


def test_the_fingerprint_follows_all_of_the_code(tmp_path, monkeypatch):
    def of(source):
        namespace = {"__name__": "__main__"}
        exec(source, namespace)
        return fingerprint(namespace["mine"])

    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "lazily_imported.py").write_text("A = 1")
    original = of(CODE)
    assert of(CODE) == original
    for number in range(101, 112):
        assert of(CODE.replace(str(number), "0")) != original, number
    (tmp_path / "lazily_imported.py").write_text("A = 2")
    assert of(CODE) != original


def test_a_run_names_its_code_and_is_not_repeated_without_it(file, town, tmp_path):
    words = ["compare", "baseline", f"{file}:mine", "--city", town, "--years", 1]
    words += ["--replications", 1, "--out", tmp_path / "out"]
    shown = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout
    assert "Added in Python to mine: the stage count; the metric tally." in shown
    assert ["Tally", "n/a", "4.000", "n/a"] in [line.split() for line in shown.splitlines()]
    report = (tmp_path / "out/report.html").read_text()
    assert "tally: Twice the years played." in report
    saved = json.loads((tmp_path / "out/run.json").read_text())
    assert "python" not in saved["scenario"] | saved["hashes"]
    (mine,) = saved["others"]
    assert mine["scenario"]["python"] == {"stages": ["count"], "metrics": ["tally"]}
    assert mine["hashes"]["python"]
    for repeat in (sm.run, sm.build):
        with pytest.raises(sm.InputError, match=r"the stage count.*FILE\.py:NAME"):
            repeat(tmp_path / "out/run.json")
    with pytest.raises(sm.InputError, match="not stored"):
        from_table(manifest.as_table(resolve(f"{file}:mine")), "a download of the app")


def test_a_metric_given_to_a_sweep_is_measured_in_every_arm(file, town, tmp_path):
    options = {"city": town, "years": 0, "replications": 1, "out": tmp_path / "out"}
    vary = {"growth": [0, 0.01]}
    table = sm.sweep(f"{file}:mine", vary, against="baseline", metrics={"one": first}, **options)
    assert list(table[table["metric"] == "one"]["mean"]) == [0, 0]
    result = sm.load(tmp_path / "out")
    assert "One" in repr(result)
    assert "tally" in set(result.summary["metric"])
    with pytest.raises(sm.InputError, match="no difference"):
        result.plot("tally")


def test_workers_and_dask_get_code_that_they_cannot_import(file, town, tmp_path):
    mine = resolve(f"{file}:mine")
    sys.path.remove(str(tmp_path))
    options = {"city": town, "years": 1, "replications": 3}
    here = sm.run(mine, workers=1, **options)
    assert list(series(here, "tally")) == [2, 4]
    assert contents(sm.run(mine, workers=2, **options).folder) == contents(here.folder)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **local) as cluster:
        there = sm.run(mine, scheduler=cluster.scheduler_address, **options)
    assert contents(there.folder) == contents(here.folder)


def test_a_file_is_loaded_once_and_its_code_pickles(file, monkeypatch):
    mine = resolve(f"{file}:mine")
    monkeypatch.chdir(file.parent)
    monkeypatch.setenv("SCHOOLMARKET_SCENARIO", "mine.py:mine")
    assert opening_scenario().metrics == mine.metrics
    assert resolve(Path("mine.py:mine")).metrics == mine.metrics
    assert pickle.loads(pickle.dumps(mine)).metrics == mine.metrics
    assert resolve(sm.Scenario(extends="mine.py:mine")).metrics == mine.metrics


def test_a_windows_path_keeps_its_drive():
    assert split_reference(r"C:\my work\Mine.PY:name") == (r"C:\my work\Mine.PY", "name")
    assert split_reference(r"C:\mine.py") == (r"C:\mine.py", "")
    assert split_reference(r"C:\code.py\mine.toml") is None


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        (None, ":a", "no such file"),
        ("a = 1", "", r"bad\.py:NAME"),
        ("import schoolmarket as sm\nmine = sm.Scenario()", ":mien", "Did you mean 'mine'"),
        ("a = 1", ":a", "'a' is not a Scenario"),
        ("a = 1\nb = (", ":a", r"bad\.py, line 2: It is not valid Python"),
        ("def f():\n    return 1 / 0\nf()", ":a", r"line 2: .*ZeroDivisionError"),
        ("import schoolmarket as sm\nsm.Scenario(years=-1)", ":a", "line 2, years"),
        ("raise SystemExit", ":a", "line 1: The file exits"),
    ],
)
def test_a_wrong_file_is_explained(tmp_path, monkeypatch, source, name, message):
    monkeypatch.setattr(sys, "path", list(sys.path))
    if source is not None:
        (tmp_path / "bad.py").write_text(source)
    with pytest.raises(sm.InputError, match=message):
        sm.run(f"{tmp_path / 'bad.py'}{name}")


def test_two_files_do_not_share_a_neighbour_by_its_name(file, tmp_path):
    resolve(f"{file}:mine")
    (tmp_path / "other").mkdir()
    for path in tmp_path.glob("*.py"):
        (tmp_path / "other" / path.name).write_text(path.read_text())
    with pytest.raises(sm.InputError, match="another name"):
        resolve(f"{tmp_path / 'other/mine.py'}:mine")


def test_data_never_run_code(town, tmp_path):
    (tmp_path / "code.py").write_text("open(__file__ + '.ran', 'w').close()")
    reference = f"{tmp_path.as_posix()}/code.py:a"
    (tmp_path / "near.toml").write_text('extends = "code.py:a"')
    (tmp_path / "far.toml").write_text('extends = "near.toml"')
    saved = sm.run(city=town, years=0, replications=1).run
    saved["scenario"]["extends"] = reference
    (tmp_path / "run.json").write_text(json.dumps(saved))
    files = [tmp_path / name for name in ("near.toml", "far.toml", "run.json")]
    for source in (*files, {"extends": reference}):
        with pytest.raises(sm.InputError, match="may not run code"):
            sm.run(source)
    for key in ("scenario", "extends", "city"):
        with pytest.raises(sm.InputError):
            Link.parse({key: reference}, "This link")
    assert not list(tmp_path.glob("*.ran"))
