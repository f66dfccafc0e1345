"""Numbers as people type them, read by the unit of their field."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from schoolmarket.calibration.tables import cells
from schoolmarket.errors import InputError

_DIGITS = re.compile(r"[-+]?(\d{1,3}( \d{3})+([.,]\d+)?|[\d.,']*\d\.?)(e[-+]?\d+)?")
_PERCENT = r"(.+?) ?(?:%|per ?cent)"
_SCALES = {"k": 1e3, "thousand": 1e3, "m": 1e6, "million": 1e6, "bn": 1e9, "billion": 1e9}
_MOST_BARE_FACTOR = 5  # a larger one is more likely a percentage without its sign


class Unit(NamedTuple):
    """How one kind of number is read and written."""

    noun: str
    examples: str
    parse: Callable[[str], float]  # raises ValueError
    write: Callable[[float], str]

    def read(self, typed: str) -> float:
        """Return the number that some text means, or say what to write instead."""
        text = re.sub("[\u2212\u2013]", "-", " ".join(typed.lower().split()))
        try:
            value = self.parse(text)
        except _UnclearError:
            raise
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"'{typed[:40]}' is not {self.noun}.", f"Write {self.examples}.")
        return round(value, 10)  # so that 7% is 0.07 in the scenario file


class _UnclearError(InputError):
    """The text is a number, but may not mean what it says."""


def _plain(text: str) -> float:
    if not _DIGITS.fullmatch(text):
        raise ValueError(text)
    return cells.number(text)


def _large(text: str) -> float:
    if found := re.fullmatch(rf"(.+?) ?({'|'.join(_SCALES)})", text):
        return round(_plain(found[1]) * _SCALES[found[2]], 2)
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", text):
        whole = text.replace(".", "")
        raise _UnclearError(f"'{text}' could be {float(text):g} or {whole}.", "Write one of those.")
    return _plain(text)


def _dollars(text: str) -> float:
    bare = re.sub(r"^([-+]?) ?(?:us)?\$ ?", r"\1", text)
    return _large(re.sub(r" ?(\$|dollars?|usd)$", "", bare))


def _count(text: str) -> float:
    if (value := _large(text)) % 1:
        raise ValueError(text)
    return value


def _share(text: str) -> float:
    if found := re.fullmatch(_PERCENT, text):
        return _plain(found[1]) / 100
    if 1 < (value := _plain(text)) <= 100:
        raise _UnclearError(f"'{text}' is more than the whole.", f"Write {text}% if you mean that.")
    return value


def _factor(text: str) -> float:
    """A percentage is a change, so 20% is 1.2."""
    if found := re.fullmatch(rf"([-+]?) ?(?=[\d.]){_PERCENT}( more| less| fewer)?", text):
        if found[1] and found[3]:
            raise ValueError(text)
        is_cut = found[1] == "-" or found[3] in (" less", " fewer")
        return 1 + (-1 if is_cut else 1) * _plain(found[2]) / 100
    times = re.sub("^[x\u00d7] ?| ?([x\u00d7]|times)$", "", text)
    value = _plain(times)
    if times == text and (text[0] in "+-" or not 0 < value < _MOST_BARE_FACTOR):
        remedy = f"Write {value:+g}% for a change, or {abs(value):g}x for a multiple."
        raise _UnclearError(f"'{text}' could be read in two ways.", remedy)
    return value


def _degrees(letters: str) -> Callable[[str], float]:
    """`letters` are those of the positive side and of the negative one."""

    def parse(text: str) -> float:
        if found := re.fullmatch(rf"([\d.,]+) ?°? ?([{letters}])", text):
            return _plain(found[1]) * (1 if found[2] == letters[0] else -1)
        return _plain(text.rstrip(" °"))

    return parse


def _seed(text: str) -> int:
    """In whole numbers throughout, since a float would round a long seed."""
    digits = re.sub(r"[ ,](?=\d{3}\b)", "", text)
    if not re.fullmatch(r"\d{1,19}", digits) or int(digits) >= 2**63:
        raise ValueError(text)
    return int(digits)


def _in_dollars(value: float) -> str:
    return f"{'-' if value < 0 else ''}${abs(value):,.0f}"


def _in_digits(value: float) -> str:
    return f"{value:,.15g}"


DOLLARS = Unit("an amount of money", "it as $5,000, 5000 or $1.5 million", _dollars, _in_dollars)
SHARE = Unit("a share", "it as 20% or 0.2", _share, lambda value: f"{100 * value:g}%")
FACTOR = Unit(
    "a change",
    "it as +20% or -10%, or as a multiple such as 1.2",
    _factor,
    lambda value: f"{100 * (value - 1):+,g}%",
)
COUNT = Unit("a whole number", "it in digits, as 12 or 1,200", _count, _in_digits)
NUMBER = Unit("a number", "it in digits, as 0.5", _plain, _in_digits)
YEAR = Unit("a year", "the year of the fall, as 2013 or 2013-14", cells.year, "{:.0f}".format)
LATITUDE = Unit("a latitude", "it in degrees, as 38.9 or 38.9 N", _degrees("ns"), _in_digits)
LONGITUDE = Unit("a longitude", "it in degrees, as -77.03 or 77.03 W", _degrees("ew"), _in_digits)
SEED = Unit("a seed", "a whole number from 0 up, with 18 digits at most", _seed, _in_digits)
