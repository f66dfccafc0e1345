"""FILE.py:NAME, which names a scenario that a Python file defines."""

import hashlib
import importlib
import os
import re
import sys
import threading
import traceback
from pathlib import Path
from types import CodeType, ModuleType

from schoolmarket.calibration import limits
from schoolmarket.calibration.arguments import as_path
from schoolmarket.calibration.files import read_bytes
from schoolmarket.errors import InputError, SchoolmarketError
from schoolmarket.scenarios.local_code import FILE_MODULE_PREFIX

# The name follows the last colon, so the colon of a Windows drive stays in the path.
_REFERENCE = re.compile(r"(.*\.py)(?::([^:/\\]*))?", re.IGNORECASE | re.DOTALL)

_lock = threading.RLock()  # the app's visitors each have a thread
_folders: set[Path] = set()  # of the files loaded so far


def split_reference(source: object) -> tuple[str, str] | None:
    """Return the file and the name, which may be empty; or None if it is no Python file."""
    text = os.fspath(source) if isinstance(source, os.PathLike) else source
    found = _REFERENCE.fullmatch(text) if isinstance(text, str) else None
    return (found[1], found[2] or "") if found else None


def load_file(file: str) -> ModuleType:
    """Run the file, once in a process, as a module with a name of its own."""
    path = as_path(file, file).resolve()
    digest = hashlib.sha256(os.fsencode(os.path.normcase(path))).hexdigest()
    name = FILE_MODULE_PREFIX + digest[:12]
    with _lock:
        if name not in sys.modules:
            code = _compiled(path)
            _open_folder(path, code)
            _run(code, path, name)
        return sys.modules[name]


def _compiled(path: Path) -> CodeType:
    source = read_bytes(path, limits.SETTINGS_BYTES)
    try:
        return compile(source, str(path), "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        line = getattr(error, "lineno", None)
        raise InputError(
            f"It is not valid Python: {getattr(error, 'msg', error)}.",
            "Correct it, and save it as UTF-8.",
            f"{path}, line {line}" if line else str(path),
        ) from None


def _open_folder(path: Path, code: CodeType) -> None:
    """Let the file import its neighbours, as a script can."""
    folder = path.parent
    for name in code.co_names:
        loaded = getattr(sys.modules.get(name), "__file__", None)
        is_elsewhere = loaded and Path(loaded).parent in _folders - {folder}
        if is_elsewhere and (folder / f"{name}.py").is_file():
            raise InputError(
                f"It would get {loaded}, which is loaded already, in place of its own {name}.py.",
                "Give one of the two another name.",
                str(path),
            )
    _folders.add(folder)
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    importlib.invalidate_caches()


def _run(code: CodeType, path: Path, name: str) -> None:
    module = ModuleType(name)
    module.__file__ = str(path)
    sys.modules[name] = module  # where pickle, dataclasses and pydantic look for it
    try:
        exec(code, vars(module))
    except BaseException as error:
        del sys.modules[name]
        if isinstance(error, Exception | SystemExit):
            raise _explained(error, path) from error
        raise


def _explained(error: BaseException, path: Path) -> InputError:
    """Place the error at the last line that it passed in the file, or in a neighbour."""
    where = str(path)
    for frame, line in traceback.walk_tb(error.__traceback__):
        file = Path(frame.f_code.co_filename)
        if file.parent == path.parent:
            where = f"{file}, line {line}"
    if isinstance(error, SchoolmarketError):
        return InputError(error.cause, error.remedy, ", ".join(filter(None, [where, error.where])))
    if isinstance(error, SystemExit):
        remedy = 'Put what only a script should do under `if __name__ == "__main__":`.'
        return InputError("The file exits as it is loaded.", remedy, where)
    what = f"{type(error).__name__}: {error}".rstrip(": .")
    return InputError(f"Loading the file raised {what}.", "Correct that line.", where)
