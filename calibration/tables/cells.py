"""What people write in a cell, read as a value. Each reader raises `InputError` if it cannot."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Literal

from schoolmarket.agents.vocabulary import ENTRY_SPANS, Span
from schoolmarket.calibration.tables.writing import unescaped
from schoolmarket.errors import InputError

Mark = Literal[".", ",", "?"]  # the decimal mark, or no way to tell

_NO_VALUE = re.compile(
    r"[-*.\u2020\u2021\u2013\u2014]+|#?n/?a|n\.a\.|null|none|nan|s|ds|\(x\)|n|suppressed|"
    r"no data|missing|n?\s*[<>\u2264\u2265]=?\s*[\d.,]+\s*%?|(above|below) [\d.]+%?",
    re.IGNORECASE,
)
_BOUND = re.compile(r"n?\s*[<\u2264]=?\s*(\d+)", re.IGNORECASE)
_DECORATION = re.compile(r"[$%\s'\u2019]|\+$")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?=.?\d)(\d*|[1-9]\d{{0,2}}(\{other}\d{{3}})+)(\{mark}\d*)?([eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_UNMODELLED = re.compile(
    r"pk\d?|pre_?k(indergarten)?_?\d?|[34]k|p[s34]|preschool|tk|ug|ungraded|adults?(_ed\w*)?|ae|13"
)


def key(text: str) -> str:
    """A heading or a word, without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "_", text.lower()).strip("_")


def text(cell: str) -> str:
    """Without the guards that keep a spreadsheet from changing it."""
    if not cell.startswith(("=", "'")):
        return cell
    guarded = re.fullmatch(r'="(.*)"', cell)
    return guarded[1].strip() if guarded else unescaped(cell)


def is_withheld(cell: str) -> bool:
    """Whether it stands for a missing or suppressed number."""
    return bool(_NO_VALUE.fullmatch(cell))


def upper_bound(cell: str) -> int | None:
    """The 10 of a suppressed count such as "<10"."""
    found = _BOUND.fullmatch(cell)
    return int(found[1][:9]) if found else None


def decimal_mark(cells: Iterable[str]) -> Mark:
    """The mark shown by the first number that can be read in only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            bare = _bare(cell)
            point, comma = (bool(pattern.fullmatch(bare)) for pattern in _NUMBER.values())
            if point != comma:
                return "." if point else ","
    return "?"


def number(cell: str, mark: Mark = ".") -> float:
    """`mark` settles only what could be read both ways, such as 1,200."""
    bare = _bare(cell)
    if mark == "?" and _EITHER.fullmatch(bare):
        raise InputError(
            f"'{cell}' could be {bare.replace(',', '.')} or {re.sub('[.,]', '', bare)}.",
            "Save the file without thousands separators.",
        )
    for point, thousands in (",.", ".,") if mark == "," else (".,", ",."):
        if _NUMBER[point].fullmatch(bare):
            value = float(bare.replace(thousands, "").replace(point, "."))
            if math.isfinite(value):
                return value
    raise InputError(f"'{cell[:40]}' is not a number.", "Write it in digits.")


def _bare(cell: str) -> str:
    bare = _DECORATION.sub("", cell).replace("\u2212", "-")
    return f"-{bare[1:-1]}" if bare.startswith("(") and bare.endswith(")") else bare


def year(cell: str) -> int:
    """The year of the fall: 2013 for "2013-14"."""
    found = re.fullmatch(
        r"(?:sy|fall)?\s*([12]),?(\d{3})(?:[.,]0+|\s*[-/\u2013]\s*(\d\d|\d{4}))?", cell.lower()
    )
    found = found or re.fullmatch(r"([12])(\d{3})(\d{4})", cell)
    if found:
        fall = int(found[1] + found[2])
        if not found[3] or int(found[3]) % 100 == (fall + 1) % 100:
            return fall
    raise InputError(f"'{cell[:40]}' is not a year.", "Write the fall's year: 2013, or 2013-14.")


def grade(cell: str) -> int | None:
    """0 for kindergarten; None for pre-kindergarten, ungraded and adult students."""
    word = re.sub(r"^(grade|gr|g)_?|_?grade$", "", key(re.sub(r"[.,]0+$", "", cell)))
    word = re.sub(r"^0?(\d+)(st|nd|rd|th)?$", r"\1", word)
    if _UNMODELLED.fullmatch(word) or cell == "-1":
        return None
    if word in ("k", "kg", "kn", "0k", "kindergarten"):
        return 0
    if word in map(str, range(13)) and not cell.startswith("-"):
        return int(word)
    raise InputError(f"'{cell[:40]}' is not a grade.", "Write K, or a number from 1 to 12.")


def span(cell: str) -> Span:
    """Read "K-8", "PK to 5", "09-12" or "middle". Pre-kindergarten is left out."""
    if key(cell) in ENTRY_SPANS:
        return ENTRY_SPANS[key(cell)]
    words = re.sub(r"^grades?\s+", "", cell.strip().lower())
    words = re.sub(r"\bpre[-\s]?k(indergarten)?", "pk", words)
    ends = re.split(r"\s*(?:[-\u2010-\u2015\u2212]|\bto\b|\bthrough\b)\s*", words)
    with suppress(InputError):
        low = grade(ends[0]) or 0
        high = grade(ends[-1])
        if len(ends) <= 2 and high is not None and low <= high:
            return Span(low, high)
    raise InputError(
        f"'{cell[:40]}' is not a span of grades.",
        "Write a range such as K-8 or 9-12. If a spreadsheet turns it into a date, write 9 to 12.",
    )


def flag(cell: str) -> bool:
    word = key(re.sub(r"[.,]0+$", "", cell))
    if word in ("1", "true", "yes", "y", "t", "x", "1_yes"):
        return True
    if word in ("0", "false", "no", "n", "f", "2_no"):
        return False
    raise InputError(f"'{cell[:40]}' is neither yes nor no.", "Write 1 or 0.")
