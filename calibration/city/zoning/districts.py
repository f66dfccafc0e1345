"""District lines, and the children who must live within them."""

from dataclasses import replace

import numpy as np

from schoolmarket.abm.city.calibrated import Population
from schoolmarket.abm.city.zoning.lines import DistrictLines
from schoolmarket.agents.vocabulary import Ints, Sector, group_shares
from schoolmarket.calibration.city.districts import districts_of
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.shares import MIX

_LEAST_ELSEWHERE = 0.25  # of the city's rate of attending no public school


def district_lines_of(observed: Observed) -> DistrictLines | None:
    """Return the lines, or None if all children live in one district.

    A district in which no child lives, such as one of vocational schools, is open to all.
    """
    districts = districts_of(observed)
    homes = np.unique(districts.of_zone[observed.zones["children"] > 0])
    if len(homes) < 2:
        return None
    of_school = {name: own if own in homes else -1 for name, own in districts.of_school.items()}
    own = _by_school(observed, of_school)
    teaches = np.zeros((len(districts.names), observed.students.shape[1]), bool)
    np.logical_or.at(teaches, own[own >= 0], observed.students[own >= 0] > 0)
    return DistrictLines(districts.of_zone, of_school, teaches)


def within_districts(people: Population, observed: Observed, lines: DistrictLines) -> Population:
    """Return a market's children, with enough in each district to fill its own public schools.

    The others, who attend charters, private schools or none, live where zones.csv has children to
    spare. Within a district the zones keep their relative sizes.
    """
    is_here = (observed.schools["market"] == people.name).to_numpy()
    own = np.where(is_here, _by_school(observed, lines.of_school), -1)
    homes = lines.of_zone[people.zones]
    present = np.unique(homes[people.children.any(axis=(0, 1))])
    mixes = group_shares(observed.schools[MIX].to_numpy())
    # Each is [district, grade, group].
    enrolled = np.array([observed.students[own == d].T @ mixes[own == d] for d in present])
    living = np.array([people.children[..., homes == d].sum(axis=2) for d in present])

    everyone = np.maximum(living.sum(axis=0), 1e-300)
    elsewhere = everyone - enrolled.sum(axis=0)
    spare = np.maximum(living - enrolled, _LEAST_ELSEWHERE * enrolled * elsewhere / everyone)
    spare = spare.sum(axis=1, keepdims=True)  # one division for all grades, since children stay
    wanted = enrolled + elsewhere * spare / np.maximum(spare.sum(axis=0), 1e-300)
    factors = wanted / np.maximum(living, 1e-300)
    # Where a district lacks a grade, another's students in it are not all its own children.
    factors[:, ~lines.teaches[present].all(axis=0)] = 1.0
    children = people.children.copy()
    for district, factor in zip(present, factors, strict=True):
        children[..., homes == district] *= factor[..., None]
    return replace(people, children=children)


def _by_school(observed: Observed, of_school: dict[str, int]) -> Ints:
    schools = observed.schools
    own = np.array([of_school.get(name, -1) for name in schools["school_id"]])
    return np.where(schools["sector"] == Sector.PUBLIC, own, -1)
