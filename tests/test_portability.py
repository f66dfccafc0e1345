"""Nothing assumes Linux. These tests read the source, or imitate what Windows and macOS do.

Modules and functions that some system lacks are banned by ruff, in pyproject.toml.
"""

import ast
import hashlib
import io
import json
import os
import re
import sys
import zipfile
from pathlib import Path

import pytest

import schoolmarket as sm
from schoolmarket.calibration import scratch
from schoolmarket.calibration.folders import whole_folder
from schoolmarket.calibration.importing.archives import Member
from schoolmarket.cli.output import print_file
from schoolmarket.scenarios import manifest
from schoolmarket.scenarios.corrections import CORRECTIONS
from schoolmarket.scenarios.packing import pack
from schoolmarket.scenarios.plan import plan_run
from schoolmarket.scenarios.runner import prepare
from tests.support import ROOT

PACKAGES = ("abm", "agents", "calibration", "scenarios", "schoolmarket")
TEMPORARY = ("mkdtemp", "mkstemp", "TemporaryDirectory", "NamedTemporaryFile", "TemporaryFile")
ILLEGAL_ON_WINDOWS = re.compile(r'[<>:"\\|?*]|[ .]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.I)


def needs(call):
    """The keywords without which a call does one thing here and another on Windows."""
    name = getattr(call.func, "attr", None) or getattr(call.func, "id", None)
    texts = [each.value for each in call.args if isinstance(each, ast.Constant)]
    mode = next((text for text in texts if re.fullmatch("[rwaxbt+]+", str(text))), "r")
    # Archives and the app have an `open` of their own, which takes no mode.
    has_mode = mode in texts
    if name == "open" and (has_mode or call.keywords) and "b" not in mode:
        return {"encoding"} if mode == "r" else {"encoding", "newline"}
    by_name = {
        "read_text": {"encoding"},
        "write_text": {"encoding", "newline"},
        "to_csv": {"lineterminator"},
        "writer": {"lineterminator"},
    }
    return by_name.get(name, set())


def faults(source):
    for call in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)):
        given = {keyword.arg for keyword in call.keywords}
        for keyword in sorted(needs(call) - given):
            yield f"line {call.lineno}: give `{keyword}`"
        names_a_place = "dir" in given or len(call.args) > 2
        if getattr(call.func, "attr", None) in TEMPORARY and names_a_place:
            yield f"line {call.lineno}: use calibration/scratch.py"


def test_the_source_names_every_encoding_and_line_end():
    paths = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    assert len(paths) > 100
    paths = [path for path in paths if re.search(rb"open|_text|csv|tempfile", path.read_bytes())]
    assert [f"{path}, {fault}" for path in paths for fault in faults(path.read_bytes())] == []


@pytest.mark.parametrize(
    "line",
    [
        "path.read_text()",
        "path.write_text(text, encoding='utf-8')",
        "path.open('a', encoding='utf-8')",
        "table.to_csv()",
        "tempfile.mkdtemp(dir=folder)",
    ],
)
def test_that_check_finds_each_fault(line):
    assert len(list(faults(line))) == 1


def test_every_file_can_be_checked_out_on_windows_and_macos():
    folders = (*PACKAGES, "benchmarks", "docs", "notebooks", "tests")
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*")]
    assert [path for path in paths if ILLEGAL_ON_WINDOWS.search(path.name)] == []
    assert len({str(path).lower() for path in paths}) == len(paths)


@pytest.mark.parametrize("model", ["nc-baseline", "metro-baseline"])
def test_a_hash_of_data_is_the_same_where_lines_end_as_on_windows(model, monkeypatch):
    def hashes(line_end):
        monkeypatch.setattr(os, "linesep", line_end)
        return prepare(plan_run(model, {}))[0].provenance["hashes"]

    assert hashes("\r\n") == hashes("\n")


def test_a_printed_file_keeps_letters_that_the_code_page_lacks(monkeypatch):
    redirected = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", errors="replace")
    monkeypatch.setattr(sys, "stdout", redirected)
    print_file('name = "Hawaiʻi"')  # noqa: RUF001
    redirected.flush()
    assert redirected.buffer.getvalue().decode() == 'name = "Hawaiʻi"'  # noqa: RUF001


def test_workers_are_sent_no_path_of_this_system(town):
    """A cluster that runs Linux cannot unpickle a WindowsPath."""
    assert b"pathlib" not in pack(prepare(plan_run("baseline", {"city": town})))


@pytest.mark.parametrize("litter", [".DS_Store", "desktop.ini"])
def test_a_folder_that_a_file_manager_has_shown_is_still_empty(litter, tmp_path):
    (tmp_path / litter).touch()
    with whole_folder(tmp_path) as draft:
        (draft / "table.csv").touch()
    assert {path.name for path in tmp_path.iterdir()} == {litter, "table.csv"}


@pytest.mark.parametrize("refusals", [2, 3])
def test_a_save_waits_for_a_virus_scanner_but_not_for_ever(refusals, tmp_path, monkeypatch):
    rename, left = Path.rename, list(range(refusals))

    def held(source, destination):
        if left:
            left.pop()
            raise PermissionError(13, "Access is denied")
        return rename(source, destination)

    def save():
        with whole_folder(tmp_path / "out") as draft:
            (draft / "table.csv").touch()

    monkeypatch.setattr(scratch, "_PAUSES", (0, 0))
    monkeypatch.setattr(Path, "rename", held)
    if refusals > 2:
        with pytest.raises(sm.InputError, match="close the files"):
            save()
    else:
        save()
    assert (tmp_path / "out/table.csv").exists() == (refusals == 2)


def test_a_zip_that_needs_a_missing_library_says_so(monkeypatch):
    item = zipfile.ZipInfo("large.csv")
    item.compress_type = 9
    monkeypatch.setitem(sys.modules, "inflate64", None)
    with pytest.raises(sm.InputError, match="Unzip it"):
        Member("large.csv", None, item).open()


def test_a_run_that_the_first_release_saved_on_windows_is_repeated(tmp_path):
    studies = prepare(plan_run("metro-baseline", {}))
    metro = studies[0].metro
    tables = [
        table.astype(dict.fromkeys(table.select_dtypes("number"), float)) for table in metro[1:3]
    ]
    text = "".join(table.to_csv(index=False) for table in tables).replace("\n", "\r\n")
    hashed = hashlib.sha256((metro.settings.model_dump_json() + text).encode()).hexdigest()
    run = json.loads((ROOT / "tests/compatibility/format1/result/run.json").read_bytes())
    run |= {"others": [], "corrections": [each.name for each in CORRECTIONS]}

    def check(data):
        manifest.save(run | {"hashes": {"data": data, "rules": []}}, tmp_path)
        manifest.check_unchanged(tmp_path / "run.json", studies)

    check(hashed)
    with pytest.raises(sm.InputError, match="has changed"):
        check("0" * 64)
