"""Which of a market's open schools each child is zoned to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from schoolmarket.abm.city.zoning.lines import DistrictLines, Zoning
from schoolmarket.abm.city.zoning.redrawing import redrawn
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import GRADES, Flags, Floats, Ints, Sector

_FAR = 1e6  # miles, which put a school behind all that come before it


class Assignment(NamedTuple):
    """The share of each zone's children who are zoned to each class."""

    shares: csr_array  # [school and grade, zone]
    own: csr_array | None = None  # the same, less ground taken over from a lost school, if any is

    def of(self, school: Ints, grade: Ints | int) -> Floats:
        """Return the shares of some classes, by [class, zone]."""
        shares: Floats = self.shares[school * len(GRADES) + grade].toarray()
        return shares

    def in_grade(self, grade: int) -> Floats:
        """Return the shares of one grade, by [school, zone]."""
        return self.of(np.arange(self.shares.shape[0] // len(GRADES)), grade)

    @property
    def has_area(self) -> Flags:
        """By [school, grade]."""
        has_area: Flags = np.diff(self.shares.indptr).reshape(-1, len(GRADES)) > 0
        return has_area


def assignment_of(
    zoning: Zoning, schools: Sequence[Profile], zones: Ints, miles: Floats
) -> Assignment:
    """Return the areas of these schools, in a market with these `zones` and `miles` [school, zone].

    Where an area's school is closed or lacks the grade, the area goes to the nearest of its
    receivers. Failing that it goes back to its school of the base year, and failing that to the
    nearest public school that has an area, in the zone's own district if there is one.
    """
    shape = (len(schools) * len(GRADES), len(zones))
    if zoning.boundaries is None or not schools:
        return Assignment(csr_array(shape))
    own_zones, first_columns, columns = np.unique(zones, return_index=True, return_inverse=True)
    held = redrawn(zoning.boundaries, zoning.rezonings)
    held = held.only(np.isin(held.zone, own_zones))
    column = first_columns[own_zones.searchsorted(held.zone)]

    # A last row stands for any school that is not open.
    teaches = np.zeros((len(schools) + 1, len(GRADES)), bool)
    teaches[:-1] = [each.offered & (each.sector is Sector.PUBLIC) for each in schools]
    open_places = {each.school_id: place for place, each in enumerate(schools)}
    places = np.array([open_places.get(name, -1) for name in held.school_ids], np.int64)
    school = places[held.school]
    is_lost = ~teaches[school, held.grade]
    is_inherited = is_lost.copy()
    has_area = np.zeros(teaches.shape, bool)
    has_area[school[~is_lost], held.grade[~is_lost]] = True

    def give_to_nearest(entries: Ints, among: Ints, handicap: Floats | float = 0.0) -> None:
        trips = miles[np.ix_(among, column[entries])] + handicap
        trips[~teaches[np.ix_(among, held.grade[entries])]] = np.inf
        is_found = np.isfinite(trips.min(axis=0))
        school[entries[is_found]] = among[trips.argmin(axis=0)[is_found]]
        is_lost[entries[is_found]] = False

    for closed in np.unique(held.school[is_lost]).tolist():
        for named in _heirs(held.school_ids[closed], zoning.receivers):
            receivers = np.array([open_places[name] for name in named if name in open_places])
            if len(receivers):
                give_to_nearest(np.flatnonzero(is_lost & (held.school == closed)), receivers)

    goes_back = is_lost & teaches[places[held.first_school], held.grade]
    school[goes_back] = places[held.first_school[goes_back]]
    is_lost &= ~goes_back
    is_inherited &= ~goes_back

    lapses = np.array([name in zoning.lapsing for name in held.school_ids])[held.school]
    if len(lost := np.flatnonzero(is_lost & ~lapses)):
        handicap = _FAR * ~has_area[:-1, held.grade[lost]]
        if zoning.districts:
            own = school_districts(zoning.districts, schools, zones, miles)
            handicap += 2 * _FAR * (own[:, None] != zoning.districts.of_zone[held.zone[lost]])
        give_to_nearest(lost, np.arange(len(schools)), handicap)

    def shares_of(entries: Flags) -> csr_array:
        rows = (school * len(GRADES) + held.grade)[entries]
        shares = csr_array((held.share[entries], (rows, column[entries])), shape=shape)
        # Households that have moved into a zone have a column of their own.
        return shares if len(own_zones) == len(zones) else shares[:, first_columns[columns]]

    has_heirs = (is_inherited & ~is_lost).any()
    return Assignment(shares_of(~is_lost), shares_of(~is_inherited) if has_heirs else None)


def school_districts(
    districts: DistrictLines, schools: Sequence[Profile], zones: Ints, miles: Floats
) -> Ints:
    """Return each public school's district, and -1 for a school that is open to all."""
    found = np.full(len(schools), -1)
    for place, school in enumerate(schools):
        if school.sector is Sector.PUBLIC:
            own = districts.of_school.get(school.school_id)
            found[place] = districts.of_zone[zones[miles[place].argmin()]] if own is None else own
    return found


def _heirs(closed: str, receivers: Sequence[tuple[str, str]]) -> list[list[str]]:
    """A school's receivers, then theirs in case they have closed too, and so on."""
    generations: list[list[str]] = []
    seen = {closed}
    last = [closed]
    while last := [to for name, to in receivers if name in last and to not in seen]:
        generations.append(last)
        seen.update(last)
    return generations
