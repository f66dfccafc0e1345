"""One name that was typed in several letter cases."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence

from schoolmarket.calibration.tables.table import listed
from schoolmarket.errors import InputError, raise_all, suggest


def folded(name: str) -> str:
    """Return a name without its letter case, and with single spaces."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def unified(
    names: Sequence[str], periods: Sequence[Hashable] | None = None
) -> tuple[list[str], list[str]]:
    """Return each name in its commonest spelling, and notes of what was joined.

    Spellings that each have rows for most of the same `periods` are codes of different units.
    """
    spellings = defaultdict(list)
    for name, _ in Counter(names).most_common():
        spellings[folded(name)].append(name)
    seen = defaultdict(set)
    for name, period in zip(names, periods or (), strict=False):
        seen[name].add(period)
    usual: dict[str, str] = {}
    apart = []
    for first, *others in spellings.values():
        if any(2 * len(seen[first] & seen[name]) > len(seen[first]) for name in others):
            apart += [f"'{name}' and '{first}'" for name in others]
        else:
            usual |= dict.fromkeys(others, first)
    notes = []
    if usual:
        joined = listed(f"'{name}' as '{first}'" for name, first in usual.items())
        notes.append(f"Names that differ only in letter case or spacing are one: read {joined}.")
    if apart:
        notes.append(f"These have rows for the same periods, so stay apart: {listed(apart)}.")
    return [usual.get(name, name) for name in names], notes


def units_named(names: Iterable[str], units: Collection[str]) -> list[str]:
    """Return the units that a user's names stand for, in whatever case they were typed."""
    found, errors = [], []
    for name in names:
        matches = [name] if name in units else [u for u in units if folded(u) == folded(name)]
        if not matches:
            errors.append(InputError(f"There is no unit '{name}'.", suggest(name, units)))
        elif len(matches) > 1:
            cause = f"'{name}' could be any of {listed(matches)}."
            errors.append(InputError(cause, "Type it as the table does."))
        found += matches
    raise_all(errors)
    return found
