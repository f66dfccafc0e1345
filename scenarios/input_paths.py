"""Finding a saved run's inputs again, after they have moved together with it.

A scenario names its city by an absolute path. A saved run.json also gives the way there from its
own folder, which still holds in a copy of the project on another machine.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

import tomli_w

from schoolmarket.calibration.files import read_toml
from schoolmarket.errors import InputError
from schoolmarket.scenarios.scenario import DATA_KEYS

KEY = "relative_paths"
SCENARIOS = "scenarios"  # the folder of a result that holds its plans


def with_relative_paths(run: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return a run.json as it is saved in `folder`."""
    start = os.path.realpath(folder)
    relative = {}
    for table, key in _places(run):
        if Path(table[key]).is_absolute():
            with suppress(ValueError):  # it is on another drive
                relative[table[key]] = Path(os.path.relpath(table[key], start)).as_posix()
    return dict(run) | ({KEY: relative} if relative else {})


def as_found(run: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return the run.json of `folder`, with each input that has moved at its new place."""
    found = deepcopy(dict(run))
    relative = found.pop(KEY, None)
    if not isinstance(relative, dict):
        return found
    for table, key in _places(found):
        way = relative.get(table[key])
        if isinstance(way, str) and not _exists(table[key]) and _exists(folder / way):
            table[key] = os.path.realpath(folder / way)
    return found


def point_scenarios_from(files: Path, start: Path | None, end: Path | None) -> None:
    """Rewrite the paths in a result's scenario files, which are in the folder `files`.

    They lead from the result folder `start`, and must lead from `end`. None stands for a private
    folder, in which they are absolute.
    """
    for file in sorted(files.glob(f"{SCENARIOS}/*.toml")):
        try:
            scenario = read_toml(file)
        except InputError:  # its owner has edited it, and will be told when it is played
            continue
        before = deepcopy(scenario)
        for table, key in _places({"scenario": scenario}):
            if start and table[key].startswith(("./", "../")):
                table[key] = os.path.realpath(start / SCENARIOS / table[key])
            if end and Path(table[key]).is_absolute():
                with suppress(ValueError):  # it is on another drive
                    way = os.path.relpath(table[key], os.path.realpath(end / SCENARIOS))
                    table[key] = ("" if way.startswith("..") else "./") + Path(way).as_posix()
        if scenario != before:
            file.write_text(tomli_w.dumps(scenario), encoding="utf-8", newline="\n")


def _exists(path: str | Path) -> bool:
    try:
        return Path(path).exists()
    except OSError:  # such as another user's home
        return False


def _places(run: Mapping[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    """Yield each table and key that may hold a path. Any part may have been edited away."""
    arms = [run, *_tables(run.get("others"))]
    scenarios = _tables([run.get("question"), *(arm.get("scenario") for arm in arms)])
    for scenario in scenarios:
        places = [(scenario, key) for key in DATA_KEYS]
        places += [(policy, "file") for policy in _tables(scenario.get("policy"))]
        yield from ((table, key) for table, key in places if isinstance(table.get(key), str))


def _tables(items: object) -> list[dict[str, Any]]:
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []
