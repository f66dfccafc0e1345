"""Saving a result into a user's folder, and copying it back."""

import csv
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from schoolmarket.calibration.folders import check_writable, is_vacant, settled, whole_folder
from schoolmarket.calibration.swapping import check_free, is_inside, is_plain
from schoolmarket.calibration.temporary import is_out_of_room, writing_temporary_files
from schoolmarket.errors import InputError
from schoolmarket.scenarios import input_paths, manifest


def check_folder(folder: Path, names: Iterable[str] = ()) -> None:
    """Raise unless a result that has the files `names` can be saved in `folder`."""
    try:
        with settled(folder):
            earlier = _earlier_files(folder)
            check_free(folder, names, earlier)
    except OSError as error:
        cause = f"It cannot be used ({error.strerror})."
        raise InputError(cause, "Choose another.", str(folder)) from None
    for each in sorted({folder, *((folder / name).parent for name in earlier)}):
        check_writable(each)


def save_result(source: Path, folder: Path) -> None:
    """Replace any earlier result in `folder`, and keep every other file there."""
    run = manifest.read(source / manifest.NAME)
    with whole_folder(folder, _earlier_files) as draft:
        _copy(source, draft, run)
        manifest.save(input_paths.with_relative_paths(run, folder), draft)
        input_paths.point_scenarios_from(draft, None, folder)


def load_result(folder: Path, private: Path) -> None:
    """Copy the result in `folder`, and none of the user's files, into an empty folder."""
    with settled(folder), writing_temporary_files():
        if not (folder / manifest.NAME).is_file():
            cause = "It is not a result folder: it has no run.json."
            raise InputError(cause, "Give a folder that --out or `save` wrote.", str(folder))
        run = manifest.read(folder / manifest.NAME)
        try:
            _copy(folder, private, run)
        except OSError as error:
            if is_out_of_room(error):
                raise
            cause = f"It cannot be read ({error.strerror})."
            raise InputError(cause, "Check its permissions.", str(error.filename)) from None
        except (KeyError, TypeError):
            remedy = "Give a folder as --out or `save` wrote it."
            raise InputError("Its run.json lists no files.", remedy, str(folder)) from None
        if input_paths.KEY in run:
            manifest.save(input_paths.as_found(run, folder), private)
        input_paths.point_scenarios_from(private, folder, None)


def _copy(source: Path, destination: Path, run: Mapping[str, Any]) -> None:
    for name in _listed_files(source, run):
        (destination / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / name, destination / name)


def _earlier_files(folder: Path) -> list[str]:
    """Return what an earlier result left in `folder`. Raises if it holds anything but a result."""
    if is_vacant(folder):
        return []
    try:
        names = _listed_files(folder, manifest.read(folder / manifest.NAME))
    except (InputError, KeyError, TypeError):
        raise InputError(
            "It exists and is not a result folder, so it is left alone.",
            "Choose a new or empty folder.",
            str(folder),
        ) from None
    return [name for name in names if is_inside(folder, name)]


def _listed_files(folder: Path, run: Mapping[str, Any]) -> list[str]:
    """Return the files that run.json lists and `folder` still has. A folder is never one."""
    names = list(run["files"])
    if not any("/" in name for name in names):
        names += _in_subfolders(folder, run)
    return [name for name in dict.fromkeys(names) if is_plain(name) and (folder / name).is_file()]


def _in_subfolders(folder: Path, run: Mapping[str, Any]) -> list[str]:
    """A run.json of release 0.1 lists only a subfolder's name, but tells what was put there."""
    names = []
    if "records" in run["files"]:
        kinds = [kind for arm in manifest.arms_of(run) for kind in arm["scenario"]["record"]]
        names += [f"records/{kind}.parquet" for kind in kinds]
    if "scenarios" in run["files"] and (folder / "plans.csv").is_file():
        with (folder / "plans.csv").open(encoding="utf-8-sig", errors="replace") as rows:
            names += [f"scenarios/{row.get('plan')}.toml" for row in csv.DictReader(rows)]
    return names
