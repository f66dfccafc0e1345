"""School years as cells, headings, sheets and files name them. A year is that of its fall."""

import re
from typing import NamedTuple

from schoolmarket.calibration.tables import cells
from schoolmarket.errors import InputError

_FULL = r"(?:19|20)\d\d"
_BOTH = re.compile(
    rf"(?:sy[ _]?)?(?<!\d)(?<!\d-)({_FULL}|\d\d)(?: ?[-_/\u2013] ?|(?=\d{{4}}))"
    rf"({_FULL}|\d\d)(?!\d|[-/]\d)"
)
_SPRING = re.compile(rf"(?<![a-z])(?:fy|fiscal(?: year)?|spring)[ _']?({_FULL}|\d\d)(?!\d)")
_FALL = re.compile(rf"(?<![a-z])(?:fall|autumn|oct(?:ober)?)[ _]?({_FULL})(?!\d)")
_JOINED = re.compile(r"(?:(?<![a-z])sy[ _]?|^ccd_sch_\d{3}_|sch_|^pss)(\d\d)(\d\d)(?!\d)")
_BARE = re.compile(rf"(?:sy[ _]?)?(?<!\d)({_FULL})(?!\d|[-_.]\d)")
SPRING_HEADING = re.compile(r"fy|fiscal_year|spring(_year)?|(school_)?year_end(ing)?|end_year")


class Year(NamedTuple):
    number: int
    is_bare: bool = False  # a plain number, which could be a fall's or a spring's

    def fall(self, spring_years: bool) -> int:
        return self.number - (self.is_bare and spring_years)


def split_year(text: str) -> tuple[Year | None, str]:
    """The one year that a name holds, and the rest of the name."""
    lower = text.lower()
    if len(lower) != len(text):
        text = lower
    pairs = [
        (Year(_full(found[1])), found)
        for pattern in (_BOTH, _JOINED)
        for found in pattern.finditer(lower)
        if _is_school_year(found)
    ]
    candidates = (
        pairs
        or [(Year(_full(found[1]) - 1), found) for found in _SPRING.finditer(lower)]
        or [(Year(int(found[1])), found) for found in _FALL.finditer(lower)]
    )
    if not candidates and len(set(re.findall(rf"(?<!\d){_FULL}(?!\d)", lower))) == 1:
        candidates = [(Year(int(found[1]), True), found) for found in _BARE.finditer(lower)]
    if len({year for year, _ in candidates}) != 1:
        return None, text
    year, found = candidates[0]
    return year, f"{text[: found.start()]} {text[found.end() :]}".replace("()", "").strip(" _-,:")


def _is_school_year(found: re.Match[str]) -> bool:
    # "11-12" alone is as likely a pair of grades.
    is_marked = len(found[1]) == 4 or not found[0][0].isdigit() or int(found[1]) > 12
    return is_marked and int(found[2]) % 100 == (int(found[1]) + 1) % 100


def _full(digits: str) -> int:
    if len(digits) == 4:
        return int(digits)
    return int(digits) + (1900 if int(digits) > 80 else 2000)


def year_of(name: str) -> Year | None:
    """The year in a file's name, or else in that of a zip or folder around it."""
    found = (split_year(part)[0] for part in reversed(name.split("/")))
    return next((year for year in found if year), None)


def read_year(cell: str) -> Year:
    """Read 2013, 2013-14, 13-14, 1314, FY14 or Spring 2014."""
    short = re.fullmatch(r"(\d\d)[-/\u2013]?(\d\d)", cell)
    if short and not re.fullmatch(_FULL, cell) and int(short[2]) == (int(short[1]) + 1) % 100:
        return Year(_full(short[1]))
    year, rest = split_year(cell)
    if year is None or rest:
        try:
            year = Year(cells.year(cell), True)
        except InputError as error:
            raise InputError(error.cause, "Write 2013-14, FY14, or the fall's year.") from None
    if not 1900 <= year.number <= 2200:
        raise InputError(f"'{cell}' is not a year.", "Write 2013-14, FY14, or the fall's year.")
    return year


def nearest_year(years: set[int], wanted: int) -> int:
    """Of two equally near, the later."""
    return min(years, key=lambda year: abs(year - wanted - 0.1))
