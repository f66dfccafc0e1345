"""How each unit is written."""

import math
import re
from typing import NamedTuple


class Unit(NamedTuple):
    scale: float
    decimals: int
    level: str  # a pattern for a value
    change: str  # and for a difference
    axis: str
    change_axis: str


UNITS = {
    "share": Unit(100, 1, "{}%", "{} points", "percent", "percentage points"),
    "percent": Unit(1, 1, "{}%", "{} points", "percent", "percentage points"),
    "count": Unit(1, 1, "{}", "{}", "number", "number"),
    "dollars": Unit(1, 0, "${}", "${}", "dollars a year", "dollars a year"),
    "miles": Unit(1, 2, "{} miles", "{} miles", "miles", "miles"),
    "hours": Unit(1, 2, "{}", "{}", "hours of homework", "hours of homework"),
    "score": Unit(1, 3, "{}", "{}", "standard deviations", "standard deviations"),
    "index": Unit(1, 3, "{}", "{}", "index", "index"),
}
MOST = {"share": 1.0, "percent": 100.0}  # that a level can be
_NONE = "n/a"


def level(value: float, unit: str) -> str:
    style = UNITS[unit]
    decimals = _of_count(value) if unit == "count" else style.decimals
    return written(value * style.scale, decimals, style.level, "")


def change(value: float, unit: str, plus: str = "+") -> str:
    style = UNITS[unit]
    decimals = style.decimals + (style.decimals == 1)
    if unit == "count":
        decimals = _of_count(value)
    return written(value * style.scale, decimals, style.change, plus)


def _of_count(value: float) -> int:
    """A mean of a few things a year needs its decimal; 87.4 charters do not."""
    return 1 if abs(value) < 10 and round(value, 1) % 1 else 0


def resolution(unit: str) -> float:
    """Return the least difference that is written, in the unit of an axis."""
    return 10.0 ** -UNITS[unit].decimals


def is_nothing(difference: float, unit: str) -> bool:
    """Whether it would be written as zero."""
    return not re.search("[1-9]", change(difference, unit)) and not math.isnan(difference)


def rounded_dollars(value: float) -> str:
    """Write a large sum to three digits, as a sentence should."""
    if abs(value) >= 999_500:
        millions = float(f"{value / 1e6:.3g}")
        return f"{'-' if value < 0 else ''}${abs(millions):,g} million"
    return level(float(f"{value:.3g}"), "dollars")


def size(value: float, unit: str) -> str:
    return change(abs(value), unit, "")


def signed(value: float, decimals: int) -> str:
    return written(value, decimals, "{}", "+")


def whole(value: float) -> str:
    return written(value, 0, "{}", "")


def figure(value: float) -> str:
    """About three significant digits, for a column of mixed units."""
    size = abs(value)
    small = 3 + (5e-6 < size < 0.1) + (5e-6 < size < 0.001)
    return written(value, 0 if size >= 100 else 2 if size >= 1 else small, "{}", "")


def written(value: float, decimals: int, pattern: str, plus: str) -> str:
    """Write a number in a pattern, after its sign. One that rounds to zero has none."""
    if math.isnan(value):
        return _NONE
    rounded = round(value, decimals)
    sign = "-" if rounded < 0 else plus if rounded > 0 else ""
    return sign + pattern.format(f"{abs(rounded):,.{decimals}f}")
