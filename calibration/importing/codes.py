"""What the values of a column of statuses mean."""

import re
from collections.abc import Collection

from schoolmarket.calibration.tables.cells import key

# The Common Core's: 2 is closed, 6 inactive and 7 future. 1, 3, 4, 5 and 8 are open.
_NCES_CLOSED = ("2", "6", "7")
_CLOSED = re.compile(
    r"(\d_)?(school_)?((temporarily|permanently)_)?(closed|inactive|future|to_be_operational).*"
)
_YES = re.compile(r"1|y|yes|true|x|1_yes")
_CODE = re.compile(r"\d+|[a-z]|yes|no|true|false")
# Wholly or mainly online, in the words of each year. Schools with some online classes stay.
_VIRTUAL = re.compile(
    r"(full|face)virtual|(full(y|_time)?|exclusively|primarily)_virtual|virtual(_with_face.*)?"
    r"|online|a_virtual_school"
)


def _word(value: str) -> str:
    return key(value.removesuffix(".0"))


def closed_values(values: Collection[str], heading: str, is_nces: bool) -> list[str]:
    """Those that mean closed. A 1 does under "Closed", but not under "Status"."""
    is_status = "status" in heading.lower()

    def means_closed(word: str) -> bool:
        if _CLOSED.fullmatch(word):
            return True
        return is_nces and word in _NCES_CLOSED if is_status else bool(_YES.fullmatch(word))

    return sorted(value for value in values if means_closed(_word(value)))


def are_unexplained(values: Collection[str], heading: str, is_nces: bool) -> bool:
    """Whether a column of statuses holds several codes that only its owner can read."""
    words = {_word(value) for value in values} - {""}
    if "status" not in heading.lower() or (is_nces and words <= set("12345678")):
        return False
    return len(words) > 1 and all(map(_CODE.fullmatch, words))


def is_virtual(value: str) -> bool:
    return bool(_VIRTUAL.fullmatch(_word(value)) or _YES.fullmatch(_word(value)))
