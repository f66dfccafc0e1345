"""How much memory a city needs, worked out before anything is fitted."""

from contextlib import suppress
from pathlib import Path

import psutil

from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.errors import InputError

# Bytes, rounded up from the peaks that the `scale` and `large_cities` benchmarks measure.
PROCESS_BYTES = 400e6
_A_PAIR = 120  # a school and a zone of one market
_A_ZONE_AND_PRICE = 3500  # 13 grades and 6 types, in several arrays
_A_CHILD = 1100
# For each group: its students, their gains, and the base year's students.
_A_CLASS_AND_ZONE = 6 * 14
_WITH_HOUSING = 2.25  # times as much for those
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def bytes_needed(observed: Observed, parameters: CityParameters) -> float:
    """By one process."""
    schools, zones = observed.schools.groupby("market"), observed.zones.groupby("market").size()
    pairs, tiers = zones * schools.size(), zones * (schools["tuition"].nunique() + 1)
    if parameters.demand == "new_york":  # access by grade, and five tastes for private schools
        pairs, tiers = 3 * pairs, 5 * tiers
    elif observed.city.attendance_areas or parameters.zoning == "nearest":
        pairs = 2 * pairs  # a route for each level of a school, with its boundaries
    children = (observed.students / (1 - observed.outside)).sum()
    agents = children if parameters.households == "individual" else 0
    choices = _A_PAIR * pairs.sum() + _A_ZONE_AND_PRICE * tiers.sum()
    classes = (observed.students > 0).sum(axis=1) @ observed.schools["market"].map(zones)
    stock = _A_CLASS_AND_ZONE * classes if parameters.has_cohorts else 0
    if parameters.housing:
        stock *= _WITH_HOUSING
    return float(PROCESS_BYTES + choices + stock + _A_CHILD * agents)


def bytes_installed() -> float:
    limits = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_bytes()))
    return float(min(limits))


def check_fits(needed: float, remedy: str) -> None:
    if needed > (installed := bytes_installed()):
        raise InputError(
            f"This needs about {needed / 1e9:,.1f} GB of memory, and the machine has "
            f"{installed / 1e9:,.1f} GB.",
            remedy,
        )
