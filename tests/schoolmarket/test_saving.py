"""Saving never loses a user's file, and says what is wrong before the work."""

import errno
import json
import os
import re
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import schoolmarket as sm
from schoolmarket.calibration import locks
from schoolmarket.calibration.cache.code import folders_fingerprint
from schoolmarket.calibration.city.folder import write_city
from schoolmarket.calibration.folders import whole_folder
from schoolmarket.calibration.swapping import files_in
from schoolmarket.errors import SchoolmarketError
from schoolmarket.scenarios import workers
from tests.support import contents, make_town

SHORT = {"years": 0, "replications": 1}


def without_charts(result):
    """Drawing the report would take most of these tests' time."""
    (result.folder / "report.html").write_text(result.run["command"])
    return result


@pytest.fixture(scope="module")
def plain(town):
    return without_charts(sm.run("frozen", city=town, **SHORT))


@pytest.fixture(scope="module")
def recorded(town):
    return without_charts(sm.compare("frozen", "no-charters", city=town, record="schools", **SHORT))


@pytest.fixture(scope="module")
def briefing(town):
    return without_charts(sm.closures(town, close="001", years=1))


@pytest.fixture
def own_temporary(tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    return tmp_path / "temporary"


def edit_run(folder, **changes):
    run = json.loads((folder / "run.json").read_text())
    edited = {key: change(run[key]) for key, change in changes.items()}
    (folder / "run.json").write_text(json.dumps(run | edited))


@pytest.mark.parametrize("lists_subfolders_only", [False, True])
@pytest.mark.parametrize(
    ("first", "ours"),
    [("recorded", "records/schools.parquet"), ("briefing", "scenarios/given.toml")],
)
def test_a_rerun_removes_only_what_it_wrote(
    request, plain, tmp_path, first, ours, lists_subfolders_only
):
    first = request.getfixturevalue(first)
    out = first.save(tmp_path / "out")
    if lists_subfolders_only:  # as release 0.1 did
        edit_run(out, files=lambda names: [name for name in names if "/" not in name])
    mine = ["records/households.parquet", "scenarios/mine.toml", "scenarios/old/given.toml"]
    for name in mine:
        (out / name).parent.mkdir(exist_ok=True)
        (out / name).write_text("mine")
    assert files_in(sm.load(out).folder) == files_in(first.folder)
    first.save(out)
    assert ours in files_in(out)
    plain.save(out)
    assert files_in(out) == sorted([*files_in(plain.folder), *mine])
    assert {(out / name).read_text() for name in mine} == {"mine"}


def test_a_subfolder_goes_with_its_last_file(recorded, plain, tmp_path):
    plain.save(recorded.save(tmp_path / "out"))
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == files_in(plain.folder)


def test_nothing_outside_the_folder_is_removed(recorded, plain, tmp_path):
    out = recorded.save(tmp_path / "out")
    shutil.move(out / "records", tmp_path / "archive")
    (out / "records").symlink_to(tmp_path / "archive")
    (tmp_path / "notes.txt").write_text("mine")
    edit_run(out, files=lambda names: [*names, "../notes.txt", str(tmp_path / "notes.txt"), "."])
    assert list(sm.load(out).records) == ["schools"]
    plain.save(out)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert files_in(tmp_path / "archive") == ["schools.parquet"]


@pytest.mark.parametrize("name", ["differences.csv", "records/schools.parquet", "records"])
def test_a_users_file_in_the_way_is_found_before_the_run(plain, tmp_path, name):
    out = plain.save(tmp_path / "out")
    (out / name).parent.mkdir(exist_ok=True)
    (out / name).write_text("mine")
    with pytest.raises(sm.InputError, match=f"{name}: A file of yours"):
        sm.compare("frozen", "baseline", city=tmp_path / "absent", record="schools", out=out)


def test_a_result_that_cannot_be_saved_is_kept(briefing, town, tmp_path, own_temporary):
    out = briefing.save(tmp_path / "out")
    (out / "flows.csv").write_text("mine")
    before = contents(out)
    with pytest.raises(sm.InputError, match="A file of yours") as caught:
        sm.run("frozen", city=town, out=out, **SHORT)
    kept = re.search("kept in (.+), which", caught.value.remedy)[1]
    del caught
    assert len(sm.load(kept).flows)
    assert contents(out) == before


def test_saves_and_loads_at_once_never_mix(recorded, plain, tmp_path):
    results = [recorded, plain]
    whole = [contents(result.folder) for result in results]
    with ThreadPoolExecutor(3) as pool:
        for attempt in range(20):
            out = tmp_path / str(attempt // 2)  # new, and then in use
            saves = [pool.submit(result.save, out) for result in results]
            if attempt % 2:
                loaded = sm.load(out)
                assert contents(loaded.folder) in whole
            assert [save.result() for save in saves] == [out, out]
            assert files_in(out) in [sorted(files) for files in whole]
            loaded = sm.load(out)
            assert contents(loaded.folder) in whole


@pytest.mark.parametrize("exists", [False, True])
def test_of_two_writers_of_a_new_folder_the_second_is_refused(tmp_path, exists):
    out = tmp_path / "out"
    if exists:
        out.mkdir()

    def write_both():
        with whole_folder(out) as slow:
            (slow / "slow.csv").touch()
            with whole_folder(out) as quick:
                (quick / "quick.csv").touch()

    with pytest.raises(sm.InputError, match="not empty"):
        write_both()
    assert files_in(tmp_path) == ["out/quick.csv"]


def test_a_save_that_never_lets_go_is_named(plain, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(locks, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(locks, "_MOST_SECONDS", 0)
    with locks.locked(tmp_path), ThreadPoolExecutor(1) as pool:
        error = pool.submit(plain.save, tmp_path).exception()
    assert "Another save is holding it" in str(error)
    assert "Waiting for another save" in caplog.text
    assert not files_in(tmp_path)


@pytest.mark.parametrize("moves", [1, 4, 15])
def test_a_save_that_fails_halfway_leaves_the_earlier_result(
    recorded, plain, tmp_path, monkeypatch, moves
):
    out = plain.save(tmp_path / "out")
    before, rename, calls = contents(out), Path.rename, []

    def failing(source, destination):
        calls.append(source)
        if len(calls) == moves:
            raise OSError(errno.EBUSY, "In use")
        return rename(source, destination)

    monkeypatch.setattr(Path, "rename", failing)
    with pytest.raises(sm.InputError, match="In use"):
        recorded.save(out)
    assert contents(out) == before


@pytest.mark.skipif(not hasattr(os, "fork"), reason="It needs fork.")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("moves", [1, 4, 15])
def test_a_save_that_is_killed_halfway_is_undone(recorded, plain, tmp_path, moves):
    out = plain.save(tmp_path / "out")
    if not (child := os.fork()):  # noqa: TID251
        rename, calls = Path.rename, []

        def dying(source, destination):
            calls.append(rename(source, destination))
            if len(calls) == moves:
                os._exit(9)

        Path.rename = dying
        try:
            recorded.save(out)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
    loaded = sm.load(out)
    assert contents(loaded.folder) == contents(plain.folder)
    assert files_in(recorded.save(out)) == files_in(recorded.folder)


def confine(monkeypatch, writable):
    """Only paths under these can be made or renamed, and none from one to another."""

    def place(path):
        return next((each for each in writable if each in Path(path).parents), None)

    def guarded(function, count):
        def call(*arguments, **keywords):
            places = {place(path) for path in arguments[:count]}
            is_there = count == 1 and Path(arguments[0]).exists()
            if (None in places or len(places) > 1) and not is_there:
                raise PermissionError(errno.EACCES, "Permission denied")
            return function(*arguments, **keywords)

        return call

    for name, count in {"mkdir": 1, "rename": 2, "replace": 2}.items():
        monkeypatch.setattr(os, name, guarded(getattr(os, name), count))


def test_a_mount_point_under_a_read_only_parent_is_written(
    recorded, plain, tmp_path, monkeypatch, own_temporary
):
    mounts = [tmp_path / name for name in ("result", "city", "course")]
    for folder in mounts:
        folder.mkdir()
    book = plain.to_excel(tmp_path / "book.xlsx")
    confine(monkeypatch, [*mounts, own_temporary])
    recorded.save(plain.save(tmp_path / "result"))
    write_city(make_town(), tmp_path / "city")
    sm.lessons(tmp_path / "course")
    recorded.to_excel(book)
    assert files_in(tmp_path / "result") == files_in(recorded.folder)
    assert files_in(tmp_path / "city")[0] == "city.toml"
    assert "teachers-notes.md" in files_in(tmp_path / "course")
    assert "Differences" in openpyxl.load_workbook(book).sheetnames


@contextmanager
def files_of_at_most(size):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


# No input exists, so an error about `out` shows that it was checked first.
SAVERS = {
    "run": lambda out: sm.run(city="absent", out=out),
    "workbook": lambda out: sm.run(city="absent", out=f"{out}.xlsx"),
    "closures": lambda out: sm.closures("absent", count=1, out=out),
    "estimate": lambda out: sm.estimate("demand", "absent", out=out),
    "import": lambda out: sm.import_city("absent.csv", out),
    "simulate": lambda out: sm.simulate("demand", out, parameters={"absent": 1}),
    "lessons": lambda out: sm.lessons(out),
}


@pytest.mark.parametrize("save", SAVERS.values(), ids=SAVERS)
def test_a_place_that_cannot_be_written_is_found_before_the_work(save, tmp_path, monkeypatch):
    with pytest.raises(sm.InputError, match="name too long"):
        save(tmp_path / "new" / ("long" * 100))
    with pytest.raises(sm.InputError, match="File too large"), files_of_at_most(100):
        save(tmp_path / "out")
    confine(monkeypatch, [])
    with pytest.raises(sm.InputError, match=r"Nothing can be written in .*Permission denied"):
        save(tmp_path / "new" / "out")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("room", [100, 20_000])
def test_a_full_temporary_folder_is_explained(plain, town, tmp_path, own_temporary, room):
    out = plain.save(tmp_path / "out")
    (out / "report.html").write_bytes(bytes(50_000))
    frames = {"schools": pd.DataFrame({"school_id": range(10_000)})}
    for attempt in (
        lambda: sm.run("frozen", city=town, years=10, replications=3, workers=1),
        lambda: sm.run(city=frames | {"enrollment": frames["schools"], "zones": frames["schools"]}),
        lambda: sm.load(out),
    ):
        with pytest.raises(SchoolmarketError, match="set TMPDIR") as caught, files_of_at_most(room):
            attempt()
        assert caught.value.where == str(own_temporary)


def test_half_a_report_is_never_served(town):
    result = sm.run("frozen", city=town, **SHORT)
    page = result.report()
    (result.folder / "report.html").unlink()
    with pytest.raises(SchoolmarketError, match="TMPDIR"), files_of_at_most(1000):
        result.report()
    assert result.report() == page


def test_a_scheduler_without_workers_is_named(town, monkeypatch, caplog):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with distributed.LocalCluster(n_workers=0, processes=False, **local) as cluster:
        options = {"city": town, "scheduler": cluster.scheduler_address, **SHORT}
        monkeypatch.setenv("SCHOOLMARKET_WORKER_WAIT", "soon")
        with pytest.raises(sm.InputError, match="number of seconds"):
            sm.run("frozen", **options)
        monkeypatch.setenv("SCHOOLMARKET_WORKER_WAIT", "0")
        with pytest.raises(SchoolmarketError, match=r"no workers\. Start some with `dask worker"):
            sm.run("frozen", **options)
        assert "has no workers. Waiting" in caplog.text

        monkeypatch.setenv("SCHOOLMARKET_WORKER_WAIT", "600")
        monkeypatch.setattr(workers.logger, "warning", lambda *_: cluster.scale(1))
        assert len(sm.run("frozen", **options).summary)


def test_line_ends_and_an_editors_files_leave_the_sources_fingerprint(tmp_path):
    for name, text in {"unix": b"a = 1\n", "windows": b"a = 1\r\n", "other": b"a = 2\n"}.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "model.py").write_bytes(text)
    (tmp_path / "windows" / ".#model.py").write_text("an editor's")
    unix, windows, other = (
        folders_fingerprint([tmp_path / name]) for name in ("unix", "windows", "other")
    )
    assert unix == windows != other


def test_a_run_repeats_after_its_project_has_moved_to_windows_line_ends(tmp_path):
    project, moved = tmp_path / "project", tmp_path / "moved"
    write_city(make_town(), project / "city")
    (project / "budgets.csv").write_text(
        "school_id,old_budget,formula_budget,poor\n001,10000,20000\n"
    )
    funding = sm.policies.PublicFunding(file=project / "budgets.csv")
    first = without_charts(sm.run(funding, city=project / "city", years=1, replications=1))
    saved = json.loads((first.save(project / "out" / "first") / "run.json").read_text())
    assert saved["relative_paths"][saved["scenario"]["city"]] == "../../city"

    project.rename(moved)
    for path in [moved / "budgets.csv", *(moved / "city").iterdir()]:
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert sm.run(moved / "out/first/run.json").summary.equals(first.summary)
    copy = sm.load(moved / "out/first").save(tmp_path / "copy")
    assert sm.run(copy / "run.json").run["scenario"]["city"] == str(moved / "city")
