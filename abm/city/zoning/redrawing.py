"""Carrying out rezonings on the base year's attendance areas."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.zoning.lines import Boundaries
from schoolmarket.abm.memo import per_owner
from schoolmarket.agents.rules import Rezoning
from schoolmarket.agents.vocabulary import Flags, Floats, Ints

NOBODY = ""  # holds the ground that is in no area
_CRUMB = 1e-9

# Of one zone in one grade: for each school of the base year, who now holds how much of its piece.
_Pieces = dict[str, dict[str, float]]


class Holdings(NamedTuple):
    """Entries as in `Boundaries`, each with the school that held it in the base year."""

    school_ids: tuple[str, ...]
    school: Ints
    first_school: Ints
    grade: Ints
    zone: Ints
    share: Floats

    def only(self, which: Flags) -> "Holdings":
        """Return some of the entries."""
        return Holdings._make([self.school_ids, *(column[which] for column in self[1:])])


@per_owner(8)
def redrawn(base: Boundaries, rezonings: tuple[Rezoning, ...]) -> Holdings:
    """Return who holds what once the orders are carried out, whichever schools are open."""
    unchanged = Holdings(
        base.school_ids, base.school, base.school, base.grade, base.zone, base.share
    )
    touched = {
        (grade, part.zone) for order in rezonings for part in order.parts for grade in order.grades
    }
    if not touched:
        return unchanged
    is_touched = np.zeros((max(base.grade.max(), *(g for g, _ in touched)) + 1, len(base.cells)))
    is_touched[tuple(zip(*touched, strict=True))] = 1
    is_kept = is_touched[base.grade, base.zone] == 0

    cells: dict[tuple[int, int], _Pieces] = defaultdict(dict)
    for entry in np.flatnonzero(~is_kept).tolist():
        name = base.school_ids[base.school[entry]]
        cell = (int(base.grade[entry]), int(base.zone[entry]))
        cells[cell][name] = {name: float(base.share[entry])}
    for cell in sorted(touched - cells.keys()):
        cells[cell][NOBODY] = {NOBODY: 1.0}
    for order in rezonings:
        for part in order.parts:
            for grade in order.grades if part.grade is None else (part.grade,):
                for first, holders in cells[grade, part.zone].items():
                    if part.first_school in (None, first):
                        _hand_over(holders, first, part.share, order)

    names = [*base.school_ids, NOBODY, *(order.school_id for order in rezonings)]
    places = {name: place for place, name in enumerate(dict.fromkeys(names))}
    rows = [
        (places[holder], places[first], grade, zone, share)
        for (grade, zone), pieces in cells.items()
        for first, holders in pieces.items()
        for holder, share in holders.items()
        if holder != NOBODY and share > _CRUMB
    ]
    added = np.array(rows).reshape(-1, 5).T
    columns = (
        np.append(kept[is_kept], more.astype(kept.dtype))
        for kept, more in zip(unchanged[1:], added, strict=True)
    )
    return Holdings(tuple(places), *columns)


def _hand_over(holders: dict[str, float], first: str, share: float, order: Rezoning) -> None:
    """Give the order's school a share of one piece.

    Two orders for parts of a piece are taken not to overlap, so each takes from the piece's first
    school before it takes from another.
    """
    wanted = share * sum(holders.values())
    for name in sorted(holders, key=lambda name: name != first):
        if order.from_school in (None, name):
            taken = min(wanted, holders[name])
            wanted -= taken
            if name != order.school_id:
                holders[name] -= taken
                holders[order.school_id] = holders.get(order.school_id, 0.0) + taken
