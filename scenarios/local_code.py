"""Telling a user's own modules from installed libraries."""

import site
import sys
import sysconfig
from functools import cache
from types import ModuleType

# Libraries even where they are run from a checkout.
_OURS = ("schoolmarket", "mesa", "numba", "numpy", "pandas", "pydantic", "scipy")

FILE_MODULE_PREFIX = "_scenario_file_"


def is_library(module: str | None) -> bool:
    """Return whether the named module is installed, so that its name is enough to know it by."""
    top = (module or "__main__").partition(".")[0]
    if top in _OURS or top in sys.stdlib_module_names:
        return True
    if top == "__main__" or top.startswith(FILE_MODULE_PREFIX):
        return False
    return is_installed(_file_of(sys.modules.get(top)) or _file_of(sys.modules.get(module or "")))


def is_installed(file: str) -> bool:
    """Return whether the file lies where packages are installed."""
    return file.startswith(_roots()) or "site-packages" in file or "dist-packages" in file


@cache
def _roots() -> tuple[str, ...]:
    return (sysconfig.get_path("purelib"), *site.getsitepackages(), site.getusersitepackages())


def local_modules() -> list[ModuleType]:
    """Return the loaded modules that another machine may be unable to import."""
    return [
        module
        for name, module in list(sys.modules.items())
        if _is_source(module) and vars(module).get("__name__") == name and not is_library(name)
    ]


def _is_source(module: object) -> bool:
    """A folder without __init__.py counts too, as its modules are reached through it."""
    if type(module) is not ModuleType:
        return False
    if file := _file_of(module):
        return file.endswith(".py")
    folders = list(vars(module).get("__path__", ()))
    return bool(folders) and not any(map(is_installed, folders))


def _file_of(module: object) -> str:
    return str(getattr(module, "__dict__", {}).get("__file__") or "")
