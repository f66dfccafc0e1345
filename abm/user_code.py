"""Naming and checking the functions that users hand to a model."""

import inspect
import re
import sys
import traceback
from functools import partial
from pathlib import Path

from schoolmarket.abm.errors import InputError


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
