"""The sheet of assumptions: inputs, policies, fitted values and defaults."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from schoolmarket.calibration.published import estimates
from schoolmarket.scenarios.extension_keys import SAVED_KEY, in_words
from schoolmarket.scenarios.models import spec_of
from schoolmarket.scenarios.store import Store
from schoolmarket.workbook import formats
from schoolmarket.workbook.sheet import Sheet

_KINDS = (
    *("Input", "Origin", "Policy", "Parameter set", "Warning", "Learnt", "Assumed", "Fitted"),
    *("Default", "Published estimate", "Source"),
)
_NOT_INPUTS = (
    *("format", "program", "summary", "files", "corrections", "versions", "cite", "hashes"),
    *("fitted", "defaults", "warnings", "findings", "inputs", "place"),
)
_CHECK_LISTS = {"Assumed": "Assumed", "Worth a look": "Warning", "Fitted or derived": "Fitted"}


class Assumption(NamedTuple):
    kind: str
    name: str = ""
    value: str | float | None = None
    note: str = ""


def assumptions_sheet(store: Store) -> Sheet:
    run = store.run
    if "scenario" in run:
        by_scenario = {name: list(_of_scenario(arm)) for name, arm in store.arms.items()}
    else:
        by_scenario = {"": list(_of_command(run))}
    sets = [set(found) for found in by_scenario.values()]
    common = set.intersection(*sets)
    rows = [
        ("all" if each in common else name, each)
        for name, found in by_scenario.items()
        for each in found
    ]
    rows.append(("all", Assumption("Source", "cite", note=run["cite"])))
    for name, version in run["versions"].items():
        rows.append(("all", Assumption("Source", f"version of {name}", version)))
    rows = sorted(dict.fromkeys(rows), key=lambda row: _KINDS.index(row[1].kind))
    table = pd.DataFrame(
        [(name, *each) for name, each in rows],
        columns=["Scenario", "Kind", "Name", "Value", "Note"],
        dtype=object,
    )
    if len(by_scenario) == 1:
        table = table.drop(columns="Scenario")
    about = "The inputs, policies, fitted values and defaults behind the figures."
    return Sheet("Assumptions", about, table, {"Value": formats.PLAIN})


def _of_scenario(arm: Mapping[str, Any]) -> Iterator[Assumption]:
    scenario = arm["scenario"]
    apart = ("format", "name", "description", "parameters", "policy", SAVED_KEY)
    yield from _inputs({key: scenario[key] for key in scenario if key not in apart})
    yield from _inputs({"description": scenario.get("description"), "data": arm["data"]})
    yield from _inputs({"in_memory": arm.get("in_memory")})
    if words := in_words(scenario.get(SAVED_KEY, {})):
        yield Assumption("Input", "added in Python", note=words)
    for policy, sentence in zip(scenario["policy"], arm["policies"], strict=True):
        keys = "; ".join(f"{key} = {_cell(policy[key])}" for key in policy if key != "kind")
        yield Assumption("Policy", policy["kind"], note=f"{sentence} {keys}".strip())
    if not scenario["policy"]:
        yield Assumption("Policy", "none")

    model = spec_of(scenario["model"]).parameters
    published = estimates(*model.papers)
    meanings = {name: term.meaning for name, term in published.items()}
    meanings |= {name: field.description or "" for name, field in model.model_fields.items()}
    meanings = {name: " ".join(text.split()) for name, text in meanings.items()}
    for name, value in arm["parameters"].items():
        if value is not None:
            kind = "Parameter set" if name in scenario["parameters"] else "Default"
            yield Assumption(kind, name, _cell(value), meanings.get(name, ""))
    for name, term in published.items():
        if name not in arm["parameters"]:
            yield Assumption("Published estimate", name, term.estimate, meanings[name])
    yield from _learnt(arm, meanings)


def _of_command(run: Mapping[str, Any]) -> Iterator[Assumption]:
    yield from _inputs({key: run[key] for key in run if key not in _NOT_INPUTS})
    yield from _learnt(run, {})
    for heading, points in run.get("findings", {}).items():
        kind = _CHECK_LISTS.get(heading, "Assumed")
        name = "" if heading in _CHECK_LISTS else heading
        yield from (Assumption(kind, name, note=point) for point in points)


def _learnt(run: Mapping[str, Any], meanings: Mapping[str, str]) -> Iterator[Assumption]:
    for name, each in run.get("inputs", {}).items():
        yield Assumption("Origin", name, each["source"], each["note"])
    for name, value in run.get("fitted", {}).items():
        yield Assumption("Fitted", name, _cell(value), meanings.get(name, ""))
    yield from (Assumption("Learnt", note=note) for note in run.get("learnt", ()))
    yield from (Assumption("Assumed", note=note) for note in run.get("defaults", ()))
    yield from (Assumption("Warning", note=note) for note in run.get("warnings", ()))
    if checksum := run.get("hashes", {}).get("data"):
        yield Assumption("Source", "hash of the data", note=checksum)


def _inputs(values: Mapping[str, Any], prefix: str = "") -> Iterator[Assumption]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _inputs(value, f"{prefix}{key}: ")
        elif value not in (None, "", []):
            cell = _cell(value)
            if isinstance(cell, str) and len(cell) > 30:
                yield Assumption("Input", prefix + key, note=cell)
            else:
                yield Assumption("Input", prefix + key, cell)


def _cell(value: object) -> str | float:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return ", ".join(str(_cell(each)) for each in value)
    # Excel keeps 15 digits, and a seed needs all of its own.
    if isinstance(value, float) or (isinstance(value, int) and abs(value) < 10**11):
        return value
    return str(value)
