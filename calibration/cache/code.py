"""Which code is running: the source on disk, and whether a user's Python has altered it."""

import hashlib
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import FunctionType

from schoolmarket import abm, agents, calibration

_PACKAGES = (agents, abm, calibration)  # all that a fit can call
_PREFIXES = tuple(f"{package.__name__}." for package in _PACKAGES)
_METHODS = (FunctionType, staticmethod, classmethod, property)
_FOLDERS = tuple(Path(package.__path__[0]) for package in _PACKAGES)


def with_unix_line_ends(data: bytes) -> bytes:
    """Return text as Unix has it, since git on Windows rewrites line ends. Other data are kept."""
    return data if b"\0" in data else data.replace(b"\r\n", b"\n")


def source_files(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """Sorted as text, since Windows sorts paths otherwise. Hidden files are an editor's."""
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__pycache__"))]
        shown = (name for name in names if name.endswith(suffixes) and not name.startswith("."))
        found += [Path(parent, name) for name in shown]
    return sorted(filter(Path.is_file, found), key=lambda path: path.parts)


def folders_fingerprint(folders: Iterable[Path]) -> str:
    """Return a hash of the code and tables in some folders, the same on every system."""
    digest = hashlib.sha256()
    for folder in folders:
        for path in source_files(folder, (".py", ".csv")):
            digest.update(with_unix_line_ends(path.read_bytes()))
    return digest.hexdigest()


def fitting_fingerprint() -> str:
    """Return a hash of the source that fits a city, as it is on disk now."""
    return folders_fingerprint(_FOLDERS)


class Definitions:
    """The functions, classes and constants that a fit can reach, as they were first seen."""

    def __init__(self) -> None:
        self._first_seen: dict[tuple[object, str], object] = {}

    def are_unchanged(self) -> bool:
        """Return whether none has been replaced. The first call takes note of them."""
        is_unchanged = True
        for owner, name, value in _definitions():
            now = dict(value) if type(value) is dict else value
            first = self._first_seen.setdefault((owner, name), now)
            if not _is_same(first, now) or _is_foreign(value):
                is_unchanged = False
        return is_unchanged


def _definitions() -> Iterator[tuple[object, str, object]]:
    """Yield each with its module or class, and its name there."""
    for module_name, module in list(sys.modules.items()):
        if not module_name.startswith(_PREFIXES) or module_name.startswith(f"{__package__}."):
            continue
        for name, value in list(vars(module).items()):
            if name.isupper() or callable(value):
                yield module, name, value
            if isinstance(value, type) and value.__module__ == module_name:
                for key, member in list(vars(value).items()):
                    if isinstance(member, _METHODS) or key.isupper():
                        yield value, key, member


def _is_same(first: object, now: object) -> bool:
    if type(first) is dict and type(now) is dict:
        return first.keys() == now.keys() and all(first[key] is now[key] for key in first)
    return first is now


def _is_foreign(value: object) -> bool:
    """Whether a script or a scenario's file wrote it, perhaps before the first look."""
    function = getattr(value, "fget", None) or getattr(value, "__func__", value)
    if not isinstance(function, FunctionType):
        return False
    return (function.__module__ or "").startswith(("__main__", "_scenario_file_"))
