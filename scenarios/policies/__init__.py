"""The built-in policies. A class in any module here is known to scenario files by its `kind`."""

import importlib
import pkgutil

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
