"""The frames of the map, and the replay that a run writes."""

import json
import re
from collections import Counter

import pytest
from typer.testing import CliRunner

import schoolmarket as sm
from schoolmarket.calibration.city.folder import write_city
from schoolmarket.cli import app
from tests.support import make_town, set_cell

CLOSING = sm.Scenario(
    name="closing", policies=[sm.policies.CloseSchool(school_id=["001", "011"], from_year=2022)]
)


def data_of(file):
    page = file.read_text(encoding="utf-8")
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page, re.DOTALL)[1])


@pytest.fixture(scope="module", params=["cohorts", "static"])
def played(request, town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay") / "result"
    options = {"years": 3, "replications": 1, "parameters": {"dynamics": request.param}}
    result = sm.compare("baseline", CLOSING, city=town, replay=True, out=folder, **options)
    return result, data_of(folder / "replay.html")


def test_its_schools_are_those_of_the_tables(played):
    result, data = played
    students = result.schools.set_index(["scenario", "year", "school_id"])["students"]
    assert [frame["year"] for frame in data["frames"]] == [2020, 2021, 2022, 2023]
    for frame in data["frames"]:
        marks = {mark["id"]: mark for mark in frame["schools"]}
        for arm, key in (("closing", "students"), ("baseline", "baseline")):
            for name, size in students[arm, frame["year"]].items():
                assert marks.get(name, {key: 0})[key] == pytest.approx(size, abs=0.51)


def test_receivers_add_up_to_the_displaced_of_the_tables(played):
    result, data = played
    closures = {each["id"]: each for each in data["frames"][2]["closures"]}
    moves = result.transfers.query("scenario == 'closing'").fillna({"to_school": ""})
    for name in ("001", "011"):
        own = moves[moves["from_school"] == name].groupby("to_school")["students"].sum()
        receivers = {each["id"] or "": each["children"] for each in closures[name]["receivers"]}
        assert sum(receivers.values()) == closures[name]["displaced"] == round(own.sum()) > 100
        placed = moves[(moves["from_school"] == name) & (moves["to_school"] != "")]
        miles = placed["students"] @ placed["extra_miles"] / placed["students"].sum()
        told = f"{abs(miles):.1f} miles" if round(miles, 1) else "as far as before"
        assert f"travel {told}" in closures[name]["trips"]
        for receiver, children in own.items():
            assert receivers.get(receiver, 0) == pytest.approx(children, abs=1)


def test_the_dots_are_a_fair_sample_of_each_school(played):
    _, data = played
    weight = data["ground"]["weight"]
    for frame in data["frames"]:
        dots = Counter(frame["dots"][0]["school"])
        for place, mark in enumerate(frame["schools"]):
            expected = mark["students"] / weight
            assert abs(dots[place] - expected) <= 4 * expected**0.5


def test_a_dot_differs_from_its_baseline_only_once_the_policy_has_begun(played):
    _, data = played
    differing = []
    for frame in data["frames"]:
        own, baseline = (dots["school"] for dots in frame["dots"])
        differing.append(sum(a != b for a, b in zip(own, baseline, strict=True)))
    lost = sum(each["displaced"] for each in data["frames"][2]["closures"])
    assert differing[:2] == [0, 0]
    assert 0.8 * lost < differing[2] * data["ground"]["weight"] < 2.5 * lost


def test_a_saved_result_replays_any_future_and_says_if_its_city_has_changed(own_town, tmp_path):
    sm.run(CLOSING, city=own_town, years=2, replications=2, out=tmp_path / "out")
    result = sm.load(tmp_path / "out")
    first, second = (result.replay(tmp_path / f"{n}.html", replication=n) for n in (0, 1))
    assert data_of(first)["frames"][-1] != data_of(second)["frames"][-1]
    assert "have changed since" not in second.read_text(encoding="utf-8")
    set_cell(own_town / "enrollment.csv", 2, "students", "200")
    assert "have changed since" in result.replay(first).read_text(encoding="utf-8")
    for wrong, cause in (({"replication": 2}, "no replication 2"), ({"scenario": "x"}, "no scen")):
        with pytest.raises(sm.InputError, match=cause):
            result.replay(first, **wrong)


def test_a_run_of_data_frames_and_own_python_is_replayed(tmp_path):
    def shun(model):
        model.schools["001"].quality = -1.0

    result = sm.run(city=make_town(), years=1, replications=1, stages=[shun])
    assert "have changed" not in result.replay(tmp_path / "own.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("out", "file"), [(None, "replay.html"), ("a", "a/replay.html"), ("b.xlsx", "b.html")]
)
def test_the_command_says_where_it_wrote_the_replay(town, tmp_path, monkeypatch, out, file):
    monkeypatch.chdir(tmp_path)
    words = ["run", "--city", str(town), "--years", "1", "--replications", "1", "--replay"]
    ended = CliRunner().invoke(app, words + ["--out", out] * bool(out))
    assert ended.exit_code == 0, ended.exception
    assert file in ended.stderr.replace("\\", "/")
    assert len(data_of(tmp_path / file)["frames"]) == 2


def test_a_later_run_leaves_no_stale_replay_and_a_users_page_is_left_alone(town, tmp_path):
    options = {"city": town, "years": 0, "replications": 1, "out": tmp_path / "out"}
    page = tmp_path / "out" / "replay.html"
    result = sm.run(replay=True, **options)
    sm.run(**options)
    assert not page.exists()
    page.write_text("mine")
    for attempt in (lambda: sm.run(replay=True, **options), lambda: result.replay(page)):
        with pytest.raises(sm.InputError):
            attempt()
    assert page.read_text() == "mine"


def test_a_model_without_a_map_is_refused_before_it_runs():
    with pytest.raises(sm.InputError, match="no map to replay"):
        sm.run("nc-baseline", markets="absent", replay=True)


def test_a_city_without_capacities_is_offered_no_utilization(tmp_path):
    town = make_town()
    town.schools["capacity"] = float("nan")
    write_city(town, tmp_path / "town")
    file = sm.run(city=tmp_path / "town", years=0, replications=1).replay(tmp_path / "a.html")
    (frame,) = data_of(file)["frames"]
    assert "utilization_public" not in frame["measures"]
    assert {mark["full"] for mark in frame["schools"]} == {None}
