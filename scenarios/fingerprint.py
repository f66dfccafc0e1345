"""Hashes that are the same in every process, and change when a user's rule does."""

import dis
import hashlib
import pickle
import secrets
import sys
from collections.abc import Iterator, Mapping
from functools import cache, cached_property, partial, partialmethod
from importlib.machinery import PathFinder
from importlib.resources import files
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType

from pydantic import BaseModel

from schoolmarket.abm.city.choice.terms import Term
from schoolmarket.abm.stages import Stage
from schoolmarket.calibration.cache.code import (
    folders_fingerprint,
    source_files,
    with_unix_line_ends,
)
from schoolmarket.calibration.city.data import City
from schoolmarket.scenarios.local_code import is_installed, is_library

_PARTS = ("agents", "abm", "calibration", "scenarios")
_PYDANTICS_OWN = ("model_config", "model_fields", "model_computed_fields")


def fingerprint(value: object) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(value, []):
        digest.update(piece.encode(errors="replace") + b"\0")
    return digest.hexdigest()


@cache
def source_fingerprint() -> str:
    """Of the installed code that results depend on; a version number misses a checkout's edits."""
    return folders_fingerprint(Path(str(files(f"schoolmarket.{part}"))) for part in _PARTS)


def _pieces(value: object, path: list[object]) -> Iterator[str]:
    if value is None or isinstance(value, str | bytes | int | float):
        yield repr(value)
    elif not any(value is outer for outer in path):
        yield type(value).__qualname__
        for part in _parts(value):
            yield from _pieces(part, [*path, value])
        yield "end"


def _parts(value: object) -> list[object]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return [*sorted(map(fingerprint, value))]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, BaseModel):
        return [type(value), dict(value)]
    if isinstance(value, Stage | Term):
        return [type(value), vars(value)]
    if isinstance(value, City):
        return [value.fingerprint]
    if isinstance(value, ModuleType | FunctionType | type):
        return _definition(value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, partial | partialmethod):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget, *filter(None, [value.fset, value.fdel])]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if hasattr(value, "__dict__") and not is_library(type(value).__module__):
        return [type(value), vars(value)]
    try:
        return [hashlib.sha256(pickle.dumps(value)).hexdigest()]
    except Exception:  # what cannot be told apart must never look unchanged
        return [secrets.token_hex()]


def _definition(value: ModuleType | FunctionType | type) -> list[object]:
    """A library's name is enough; a user's code counts with all that it refers to."""
    module = value.__name__ if isinstance(value, ModuleType) else value.__module__
    if is_library(module):
        return [module, value.__name__]
    if isinstance(value, FunctionType):
        used = {name: value.__globals__.get(name) for name in _names(value.__code__)}
        cells = [_contents(cell) for cell in value.__closure__ or ()]
        defaults = [value.__defaults__, value.__kwdefaults__]
        return [value.__code__, *defaults, cells, used, *_imported_sources(value.__code__)]
    members = {name: member for name, member in vars(value).items() if _is_written(name, member)}
    return [members, value.__bases__ if isinstance(value, type) else ()]


def _is_written(name: str, member: object) -> bool:
    """Whether a member is the user's, and not the bookkeeping of Python or pydantic."""
    if name == "__call__":
        return True
    if name.startswith("__") and isinstance(member, FunctionType):
        return not is_library(member.__module__)
    if name.startswith("__"):
        return isinstance(member, property | staticmethod | classmethod)
    return not name.startswith("_abc_") and name not in _PYDANTICS_OWN


def _contents(cell: CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:  # a variable that is not assigned yet
        return None


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _names(code: CodeType) -> list[str]:
    return [name for each in _nested(code) for name in each.co_names]


def _imported_sources(code: CodeType) -> Iterator[bytes]:
    """The user's modules that a function imports as it runs, which may not be loaded yet."""
    steps = (step for each in _nested(code) for step in dis.get_instructions(each))
    for name in (step.argval for step in steps if step.opname == "IMPORT_NAME"):
        top = name.partition(".")[0]
        if not top or top in sys.stdlib_module_names or top == "schoolmarket":
            continue
        spec = PathFinder.find_spec(top)
        if spec is None or spec.origin is None or is_installed(spec.origin):
            continue
        origin = Path(spec.origin)
        paths = (
            source_files(origin.parent, (".py",)) if spec.submodule_search_locations else [origin]
        )
        yield from (with_unix_line_ends(path.read_bytes()) for path in paths if path.is_file())
