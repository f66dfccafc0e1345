"""Finding a city by name or by folder."""

from collections.abc import Callable
from pathlib import Path

from schoolmarket.abm.errors import InputError
from schoolmarket.calibration.city.borough2005 import borough2005
from schoolmarket.calibration.city.data import City
from schoolmarket.calibration.city.dc2007 import dc2007
from schoolmarket.calibration.city.folder import read_city

BUILT_IN: dict[str, Callable[[], City]] = {"dc2007": dc2007, "borough2005": borough2005}
DEFAULT_CITY = "dc2007"


def load_city(city: str | Path) -> City:
    """A built-in name wins over a folder of the same name; write ./dc2007 for the folder."""
    if isinstance(city, str) and city in BUILT_IN:
        return BUILT_IN[city]()
    try:
        folder = Path(city).expanduser()
        found = bool(str(city)) and folder.exists()
    except (OSError, RuntimeError):
        found = False
    if not found:
        remedy = f"Give the path of a city folder, or a built-in name: {', '.join(BUILT_IN)}."
        raise InputError(f"There is no city '{city}'.", remedy)
    return read_city(folder)
