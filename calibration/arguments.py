"""What a caller passes in Python, as the plain value that the code expects, or an `InputError`."""

import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from schoolmarket.errors import InputError

Integer = int | np.integer[Any]
Flag = bool | np.bool

_MOST_SHOWN = 60  # characters of a wrong value


def plain(value: Any) -> Any:
    """Return the value with Python's own types in place of NumPy's and pandas's."""
    if isinstance(value, np.float16 | np.float32):
        return float(str(value))  # the 0.1 that was written, and not 0.10000000149
    if isinstance(value, np.floating):
        return float(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return plain(value[()])
    if isinstance(value, np.ndarray):
        return [plain(each) for each in np.asarray(value)]
    if isinstance(value, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return plain(value.to_numpy())
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    if type(value) is dict:
        return {plain(key): plain(each) for key, each in value.items()}
    return value


def shown(value: object) -> str:
    """Name a wrong value in a few words."""
    text = repr(value)
    if len(text) > _MOST_SHOWN or "\n" in text:
        return f"This {type(value).__name__}"
    return text


def as_text(value: object, name: str) -> str:
    """A number stands for its digits, as identifiers often are numbers."""
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"{shown(value)} is not text.", "Give a name in quotes.", name)
    return str(value)


def as_optional_text(value: object, name: str) -> str | None:
    return None if value is None else as_text(value, name)


def as_flag(value: object, name: str) -> bool:
    value = plain(value)
    if value is None or (isinstance(value, int) and value in (0, 1)):
        return bool(value)
    raise InputError(f"{shown(value)} is neither true nor false.", "Write True or False.", name)


def as_number(value: object, name: str) -> float:
    value = plain(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"{shown(value)} is not a number.", "Give a finite number.", name)
    return float(value)


def as_integer(value: object, name: str, low: float = -math.inf, high: float = math.inf) -> int:
    """A float will do if it is whole, as it is in a column of a DataFrame with blanks."""
    value = plain(value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int):
        raise InputError(f"{shown(value)} is not a whole number.", "Give an integer.", name)
    if value < low:
        raise InputError(f"{value} is too small.", f"Use {low} or more.", name)
    if value > high:
        raise InputError(f"{shown(value)} is too large.", f"Use {high} or less.", name)
    return value


def as_path(value: object, name: str) -> Path:
    value = plain(value)
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or "\0" in text:
        raise InputError(f"{shown(value)} is not a path.", "Give a string or a Path.", name)
    try:
        path = Path(text).expanduser()
        path.exists()  # raises for a name that the system cannot hold
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"The path cannot be used ({reason}).", "Check it.", name) from None
    return path


def as_list(values: object, name: str) -> list[Any]:
    """One value stands for a list of one."""
    values = plain(values)
    if isinstance(values, Mapping | pd.DataFrame):
        raise InputError(f"{shown(values)} is not a list.", "Give one value, or a list.", name)
    if isinstance(values, Iterable) and not isinstance(values, str | bytes | type):
        return [plain(value) for value in values]
    return [values]


def as_texts(values: object, name: str) -> list[str]:
    """None stands for no names."""
    return [] if values is None else [as_text(value, name) for value in as_list(values, name)]


def as_keywords(values: object, name: str, remedy: str) -> dict[str, Any]:
    """Return a dictionary, or a pandas Series, as a dictionary whose keys are text."""
    if not isinstance(values, Mapping | pd.Series):
        raise InputError(f"{shown(values)} is not a dictionary.", remedy, name)
    for key in values.keys():  # noqa: SIM118 (a Series iterates over its values)
        if not isinstance(key, str):
            raise InputError(f"The key {key!r:.60} is not a name.", remedy, name)
    return {str(key): plain(value) for key, value in values.items()}
