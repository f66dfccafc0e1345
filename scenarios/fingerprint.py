"""Hashes that are the same in every process, and change when a user's rule does."""

import hashlib
import pickle
import secrets
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cache, partial
from importlib.resources import files
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType

from pydantic import BaseModel

_PARTS = ("agents", "abm", "calibration", "scenarios")


def fingerprint(value: object) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(value, []):
        digest.update(piece.encode(errors="replace") + b"\0")
    return digest.hexdigest()


@cache
def source_fingerprint() -> str:
    """Of the installed code that results depend on; a version number misses a checkout's edits."""
    digest = hashlib.sha256()
    for part in _PARTS:
        for path in sorted(Path(str(files(f"schoolmarket.{part}"))).rglob("*")):
            if path.suffix in (".py", ".csv"):
                digest.update(path.read_bytes())
    return digest.hexdigest()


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
    if isinstance(value, ModuleType | FunctionType | type):
        return _definition(value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property | staticmethod | classmethod):
        return [value.fget if isinstance(value, property) else value.__func__]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if hasattr(value, "__dict__") and not _is_library(type(value).__module__):
        return [type(value), vars(value)]
    try:
        return [hashlib.sha256(pickle.dumps(value)).hexdigest()]
    except Exception:  # what cannot be told apart must never look unchanged
        return [secrets.token_hex()]


def _definition(value: ModuleType | FunctionType | type) -> list[object]:
    """A library's name is enough; a user's code counts with all that it refers to."""
    module = value.__name__ if isinstance(value, ModuleType) else value.__module__
    if _is_library(module):
        return [module, value.__name__]
    if isinstance(value, FunctionType):
        used = {name: value.__globals__.get(name) for name in _names(value.__code__)}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]
    members = {
        name: member
        for name, member in vars(value).items()
        if not name.startswith(("__", "_abc_", "model_")) or name == "__call__"
    }
    return [members, value.__bases__ if isinstance(value, type) else ()]


def _names(code: CodeType) -> list[str]:
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for nested in inner for name in _names(nested))]


def _is_library(module: str | None) -> bool:
    top = (module or "__main__").partition(".")[0]
    if top == "schoolmarket" or top in sys.stdlib_module_names:
        return True
    file = getattr(sys.modules.get(top), "__file__", None) or ""
    roots = (sysconfig.get_path("purelib"), *site.getsitepackages(), site.getusersitepackages())
    return top != "__main__" and file.startswith(roots)
