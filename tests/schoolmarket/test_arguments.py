"""The Python functions take what Python users pass, and explain whatever else they are given."""

import copy
import inspect
import random
import re
from typing import get_args

import numpy as np
import pandas as pd
import pytest

import schoolmarket as sm
from schoolmarket import api
from schoolmarket.calibration.city.folder import write_city
from schoolmarket.calibration.estimation.spillovers.design import Design
from schoolmarket.scenarios.closures.question import Question
from schoolmarket.scenarios.policies.base import file_kinds
from schoolmarket.scenarios.presets import presets
from schoolmarket.scenarios.rezoning import search
from schoolmarket.scenarios.scenario import resolve
from tests.support import contents, small_panel

QUICK = {"years": 1, "replications": 2}


def frames_of(folder):
    ids = {"school_id": str, "zone_id": str}
    return {path.stem: pd.read_csv(path, dtype=ids) for path in folder.glob("*.csv")}


@pytest.fixture
def frames(town):
    return frames_of(town) | {"settings": {"name": "town", "year": np.int64(2020)}}


def test_numpy_values_give_the_same_files(town):
    def run(whole, real, text, flag, several):
        policy = sm.policies.CharterFunding(
            factor=real(1.2), regions=several(["North"]), from_year=whole(2021)
        )
        result = api.sweep_result(
            sm.Scenario(name=text("mine"), policies=policy),
            {text("growth"): several([0.0, 0.01]), "seats": text("binding")},
            None,
            {
                "city": text(str(town)),
                "years": whole(1),
                "replications": whole(1),
                "seed": whole(3),
                "workers": whole(1),
                "draw_estimates": flag(False),
                "record": several(["schools"]),
                "parameters": {text("peer_response"): real(0.1)},
            },
        )
        return contents(result.folder)

    assert run(np.int64, np.float32, np.str_, np.bool, np.array) == run(int, float, str, bool, list)


def test_a_users_policy_keeps_the_array_that_it_declares():
    class Mine(sm.Policy):
        weights: np.ndarray
        on: bool

    assert isinstance(Mine(weights=np.ones(2), on=np.True_).weights, np.ndarray)


def test_the_forms_of_a_scenario():
    voucher = sm.policies.Voucher(amount=1000)
    table = {"kind": "voucher", "amount": 1000}
    for source in (voucher, [voucher], table, {"policy": [table]}, {"policies": voucher}):
        assert (resolve(source).name, resolve(source).policies) == ("voucher", (voucher,))
    assert resolve((voucher, sm.policies.NoCharters())).name == "voucher + no_charters"
    assert resolve({"name": "mine", "extends": "frozen", "years": 2}).parameters
    assert resolve(resolve("metro-state-aid").policies).model == "metro"
    with pytest.raises(sm.InputError, match="argument of its own"):
        sm.compare("baseline", ["more-funding", "no-charters"])


def test_the_overloads_of_build_list_the_presets():
    for model, names in (("duopoly", api.DuopolyPreset), ("metro", api.MetroPreset)):
        assert set(get_args(names)) == {name for name in presets() if resolve(name).model == model}


def test_frames_give_what_their_folder_does(town, frames, tmp_path, caplog):
    frames["schools"] = frames["schools"].set_index("school_id")
    frames["zones"] = frames["zones"].convert_dtypes(dtype_backend="pyarrow")
    before = copy.deepcopy(frames)
    expected = sm.run(city=town, **QUICK)
    result = sm.run(city=frames, workers=2, out=tmp_path / "out", **QUICK)
    assert result.summary.equals(expected.summary)
    assert result.run["hashes"] == expected.run["hashes"]
    assert all(frames[name].equals(before[name]) for name in ("schools", "enrollment", "zones"))
    assert sm.CityModel(city=frames).metrics == pytest.approx(
        sm.build(city=town).metrics, nan_ok=True
    )
    assert result.run["scenario"]["city"] == "<in memory>"
    assert "same DataFrames" in result.run["in_memory"]["repeat"]
    with pytest.raises(sm.InputError, match=r"DataFrames in memory.*city="):
        sm.run(tmp_path / "out/run.json")
    assert contents(sm.run(tmp_path / "out/run.json", city=frames).folder).items() <= (
        contents(tmp_path / "out").items()
    )
    assert "not those" not in caplog.text
    frames["zones"].loc[0, "children"] += 1
    sm.run(tmp_path / "out/run.json", city=frames)
    assert "not those" in caplog.text


def test_a_wrong_frame_is_named_with_its_index(frames):
    frames["enrollment"].index += 100
    frames["enrollment"].loc[103, "students"] = -1
    where = "city, DataFrame 'enrollment', index 103, column students"
    with pytest.raises(sm.InputError, match=where):
        sm.Scenario(city=frames)
    with pytest.raises(sm.InputError, match="Did you mean 'enrollment'"):
        sm.Scenario(city=frames | {"enrolment": frames["enrollment"]})


def test_frames_serve_closures_estimates_and_backtests(frames, tmp_path):
    assert sm.closures(frames, close="001", years=1).run["in_memory"]
    write_city(small_panel(years=(2006, 2007)), tmp_path / "panel")
    (tmp_path / "panel/city.toml").unlink()
    panel = frames_of(tmp_path / "panel")
    found = sm.backtest(panel, peer_responses=np.float64(0))
    assert found.errors.equals(sm.backtest(tmp_path / "panel", peer_responses=[0]).errors)
    estimated = sm.estimate("proficiency", panel)
    assert estimated.estimates.equals(sm.estimate("proficiency", tmp_path / "panel").estimates)
    assert found.run["in_memory"]
    assert estimated.run["in_memory"]


def wrong_values():
    """No text among them could be taken for an address."""
    return [
        *(None, True, -1, 2.5, float("nan"), 1j, b"\xff", object(), len, int, {3}, [[1], [2]]),
        *([], [None], {}, {1: 2}, {"a": object()}, np.zeros((2, 2)), np.datetime64("2020"), pd.NA),
        *(pd.Series([1.5, None]), pd.DataFrame({"a": [1]}), "", "no such", "a\0b", "x" * 5000),
    ]


def calls(town):
    """For each public function, a quick call of it and the keywords that it takes besides."""
    rows = [(unit, year) for unit in "abcd" for year in range(6)]
    panel = pd.DataFrame(rows, columns=["u", "t"])
    panel[["y", "x", "z"]] = np.random.default_rng(0).random((len(rows), 3))
    result = sm.run(city=town, years=0, replications=1)
    figure = sm.chart(pd.Series([1, 2]), "Title")
    options = [*api.Options.__annotations__, *sm.Scenario.model_fields]
    live = [*sm.Scenario.model_fields, "growth", "households"]
    # An absent city or folder stops a call, but only after its arguments are checked.
    absent = {"city": "absent", "years": 0}
    columns = {"panel": panel, "unit": "u", "time": "t", "start": 3}
    return {
        "run": (sm.run, absent, options),
        "compare": (sm.compare, {"base": "baseline"}, options),
        "sweep": (sm.sweep, {"scenario": "frozen", "vary": {"growth": 0}} | absent, options),
        "forecast": (sm.forecast, absent, options),
        "build": (sm.build, absent, live),
        "CityModel": (sm.CityModel, absent, live),
        "DuopolyModel": (sm.DuopolyModel, {"markets": "absent"}, live),
        "MetroModel": (sm.MetroModel, {"metro": "absent"}, live),
        "load": (sm.load, {}, []),
        "replicate": (sm.replicate, {"study": "spillovers", "data": "absent"}, []),
        "rezone": (sm.rezone, {"city": "absent"}, search.Question.model_fields),
        "closures": (sm.closures, {"city": "absent"}, Question.model_fields),
        "import_city": (sm.import_city, {"files": town / "zones.csv", "out": "new"}, []),
        "estimate": (sm.estimate, {"what": "demand", "data": "absent"}, []),
        "backtest": (sm.backtest, {"city": "absent"}, []),
        "simulate": (sm.simulate, {"what": "absent", "out": "new"}, []),
        "spillovers": (
            sm.spillovers,
            columns | {"outcome": "y", "treated": "a", "placebos": 0},
            Design.model_fields,
        ),
        "expanding_districts": (sm.expanding_districts, columns | {"exposure": "x"}, []),
        "lottery": (
            sm.lottery,
            {"students": panel, "outcome": "y", "attended": "x", "offers": "z"},
            [],
        ),
        "lessons": (sm.lessons, {"folder": town}, []),
        "chart": (sm.chart, {"data": panel["y"], "title": "Title"}, []),
        "slider": (sm.slider, {"draw": lambda _: figure, "values": [1], "label": "a"}, []),
        "Scenario": (sm.Scenario, {}, sm.Scenario.model_fields),
        "Policy": (sm.Policy, {}, sm.Policy.model_fields),
        "Result.table": (result.table, {}, []),
        "Result.plot": (result.plot, {"what": "absent"}, []),
        "Result.save": (result.save, {}, []),
        "Result.to_excel": (result.to_excel, {}, []),
        "Result.replay": (result.replay, {"file": "replay.txt"}, []),
        **{kind: (policy, {}, policy.model_fields) for kind, policy in file_kinds().items()},
    }


def test_a_wrong_value_of_any_argument_gets_an_input_error(town, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.txt").touch()
    draws = random.Random(0)
    table = calls(town)
    assert {name for name in sm.__all__ if inspect.isfunction(getattr(sm, name))} <= table.keys()
    failures = []
    for name, (function, usual, keywords) in table.items():
        given = inspect.signature(function).parameters.values()
        named = [p.name for p in given if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        for key in dict.fromkeys([*named, *keywords]):
            values = wrong_values()
            draws.shuffle(values)  # so that no check leans on the call before it
            for value in values:
                if value is None and key in usual and key in ("city", "data", "markets", "metro"):
                    continue  # it would start a real run
                if key == "draw" and callable(value):
                    continue  # what the caller's own function raises is passed on
                try:
                    function(**usual | {key: value})
                except sm.InputError as error:
                    if not error.remedy and error.cause.count(".") < 2:
                        failures.append(f"{name}({key}={value!r:.30}) has no remedy: {error}")
                except Exception as error:
                    failures.append(f"{name}({key}={value!r:.30}): {error!r:.150}")
    assert not failures, "\n".join(failures)


def test_a_wrong_parameter_gets_an_input_error(town):
    for value in wrong_values():
        if value is not None and value is not True:
            with pytest.raises(sm.InputError):
                sm.build(city=town, households=value)
        with pytest.raises(sm.InputError):
            sm.sweep("more-funding", {"factor": [value, "no such"]}, city=town)


def test_every_public_function_has_a_full_docstring():
    functions = [getattr(sm, name) for name in sm.__all__]
    functions += [sm.Result.plot, sm.Result.save, sm.Result.to_excel, sm.Result.replay]
    for function in filter(inspect.isfunction, functions):
        text = inspect.getdoc(function)
        assert all(f"\n{part}:\n" in text for part in ("Args", "Raises", "Example")), function
        described = re.findall(r"^    \**(\w+): ", text.split("Args:")[1].split("\n\n")[0], re.M)
        assert described == [n for n in inspect.signature(function).parameters if n != "self"]
