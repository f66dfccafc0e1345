"""DataFrames as a passing folder of files, so that one reader checks both."""

import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from schoolmarket.calibration.arguments import shown
from schoolmarket.calibration.temporary import new_temporary_folder, writing_temporary_files
from schoolmarket.errors import InputError

_FIRST_ROW = 2  # of a file's data, under its headings


@contextmanager
def folder_of_frames(frames: Mapping[str, object], name: str) -> Iterator[Path]:
    """Yield a folder called `name` with a CSV file for each frame.

    An `InputError` from the block names the frame and its index, in place of the file and its row.
    """
    checked = {key: _checked(key, frame) for key, frame in frames.items()}
    scratch = new_temporary_folder()
    folder = scratch.resolve() / name
    try:
        with writing_temporary_files():
            folder.mkdir()
            for key, frame in checked.items():
                text = _as_written(frame).to_csv(index=False, lineterminator="\n")
                (folder / f"{key}.csv").write_bytes(text.encode(errors="replace"))
        yield folder
    except InputError as error:
        raise _reworded(error, folder, checked) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def memory_note(argument: str) -> dict[str, str]:
    """Return what run.json says of data that no file holds."""
    return {
        "note": "The data came from DataFrames in memory, and are not stored here.",
        "repeat": f"Make the same call in Python, with the same DataFrames as `{argument}`.",
    }


def _checked(key: str, frame: object) -> pd.DataFrame:
    if not re.fullmatch(r"\w{1,60}", key):
        raise InputError(f"{key!r:.60} is not a table's name.", "Use its file's, without .csv.")
    if not isinstance(frame, pd.DataFrame):
        remedy = "Give each table as a pandas DataFrame."
        raise InputError(f"{shown(frame)} is not a DataFrame.", remedy, key)
    if frame.columns.nlevels > 1:
        raise InputError("Its columns have several levels.", "Give each column one name.", key)
    return frame


def _as_written(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a copy in which a named index is a column, and whole numbers have no decimals."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    table = frame.reset_index(levels) if levels else frame.copy()
    for place in range(table.shape[1]):
        column = table.iloc[:, place]
        if not pd.api.types.is_float_dtype(column):
            continue
        # An identifier that pandas made 7.0 in one table must match the 7 of another.
        values = column.to_numpy(float, na_value=np.nan)
        known = values[~np.isnan(values)]
        if (np.abs(known) < 2**53).all() and (known % 1 == 0).all():
            table.isetitem(place, pd.array(values, dtype="Int64"))
    return table


def _reworded(error: InputError, folder: Path, frames: Mapping[str, pd.DataFrame]) -> InputError:
    inside = re.escape(str(folder)) + r"[/\\]"
    labels: list[object] = []  # of the frame that was named last

    def renamed(found: re.Match[str]) -> str:
        key, row = found.groups()
        if key:
            labels[:] = frames[key].index.tolist() if key in frames else []
            return f"DataFrame '{key}'"
        place = int(row) - _FIRST_ROW
        return f"index {labels[place]!r}" if 0 <= place < len(labels) else found[0]

    def reworded(text: str) -> str:
        text = re.sub(inside + r"(\w+)\.csv|\brow (\d+)", renamed, text)
        text = re.sub(inside + r"\w+\.toml", "settings", text)
        text = re.sub(inside + r"(\w+)\.geojson", r"\1", text)
        return text.replace(str(folder), folder.name)

    where = reworded(error.where)
    return InputError(reworded(error.cause), reworded(error.remedy), where)
