"""Naming and checking the functions that users hand to a model."""

import inspect
import math
import re
import sys
import traceback
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.errors import InputError, SchoolmarketError


def name_of(function: object) -> str:
    """Return a function's name, or the class's for any other callable."""
    if isinstance(function, partial):
        return name_of(function.func)
    name = getattr(function, "__name__", type(function).__name__)
    return re.sub(r"[<>]", "", name)


def first_line(function: object) -> str:
    """Return the first line of a function's docstring, or nothing."""
    if isinstance(function, partial):
        return first_line(function.func)
    return (inspect.getdoc(function) or "").partition("\n")[0]


def check_function(function: object, what: str, argument: str) -> None:
    """Refuse anything that cannot be called with one argument."""
    remedy = f"Give a function that takes {argument} as its one argument."
    if not callable(function):
        raise InputError(f"{what} must be a function, and {function!r:.60} is not.", remedy)
    try:
        inspect.signature(function).bind(None)
    except ValueError:  # some compiled functions have no signature to check
        return
    except TypeError:
        cause = f"{what} is called with one argument, which {name_of(function)} does not take."
        raise InputError(cause, remedy) from None


def explained(error: BaseException) -> str:
    """Describe an exception in one line, with the last line of the user's code that it passed."""
    text = f"{type(error).__name__}: {error}".rstrip(": .")
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        path = Path(frame.f_code.co_filename)
        is_library = package in sys.stdlib_module_names or "site-packages" in path.parts
        if package != "schoolmarket" and not is_library:
            return f"{text} ({path.name}, line {line})"
    return text


def checked_array(
    what: str,
    function: Callable[..., object],
    arguments: tuple[object, ...],
    shape: Mapping[str, int],
    low: float = -math.inf,
    high: float = math.inf,
) -> Floats:
    """Call a user's function, and return its result if that is finite and of the right shape.

    `shape` gives each axis's name and length.
    """
    try:
        result = function(*arguments)
    except SchoolmarketError as error:
        raise type(error)(f"{what}: {error.cause}", error.remedy, error.where) from error
    except Exception as error:
        raise SchoolmarketError(f"{what} raised {explained(error)}.", "Correct it.") from error
    wanted = tuple(shape.values())
    remedy = f"Return numbers by [{', '.join(shape)}], of shape {wanted}."
    try:
        values = np.array(result, float, order="C")
    except (TypeError, ValueError):
        values = None
    if values is None or result is None:
        raise InputError(f"{what} returned {result!r:.60}.", remedy)
    if values.size == 0 == math.prod(wanted):
        return np.empty(wanted)
    if values.shape != wanted:
        raise InputError(f"{what} returned the shape {values.shape}.", remedy)
    if not np.isfinite(values).all():
        raise InputError(
            f"{what} returned NaN or infinity in {(~np.isfinite(values)).sum():,} places.",
            "Fill in what is missing, as np.nan_to_num does.",
        )
    if (values < low).any() or (values > high).any():
        raise InputError(
            f"{what} returned values from {values.min():g} to {values.max():g}.",
            f"Keep them from {low:g} to {high:g}.",
        )
    return values
