"""The enrolment of one free school added to a solved market, the other schools' mix held fixed.

With x = access * appeal, it takes x / (total + x) of each group of families.
"""

from typing import NamedTuple

import numpy as np

from schoolmarket.abm.kernels.jit import Floats, Ints, kernel

_TOLERANCE = 1e-5
_MAX_ITERATIONS = 200
_UTILITY_LIMIT = 300.0


class Solved(NamedTuple):
    """A market in equilibrium."""

    families: Floats  # [tier, type, zone]
    totals: Floats  # [tier, type, zone], logit denominators
    unit: Floats  # [type], the log of the unit that totals are in
    segment_start: Ints
    segment_grade: Ints
    peers: Floats  # [type, trait], utility of a change in the mix
    traits: Floats  # [type, trait]
    band: float  # how far beliefs may stray from the anchor


class Site(NamedTuple):
    """A school as families see it."""

    access: Floats  # [zone]
    grade_weight: Floats  # [grade], exp(grade effect); zero where not offered
    utility: Floats  # [type]


@kernel
def _takes(families: Floats, totals: Floats, access: Floats, appeal: float) -> float:
    students = 0.0
    for zone in range(len(access)):
        pull = access[zone] * appeal
        students += families[zone] * pull / (totals[zone] + pull)
    return students


@kernel
def _enrol(market: Solved, site: Site, utility: Floats, students: Floats) -> float:
    """Fill `students` by type and return their sum."""
    families, totals = market.families, market.totals
    for kind in range(len(students)):
        students[kind] = 0.0
        appeal = np.exp(min(utility[kind] - market.unit[kind], _UTILITY_LIMIT))
        for segment, grade in enumerate(market.segment_grade):
            if site.grade_weight[grade] > 0:
                pull = appeal * site.grade_weight[grade]
                for tier in range(market.segment_start[segment], market.segment_start[segment + 1]):
                    students[kind] += _takes(
                        families[tier, kind], totals[tier, kind], site.access, pull
                    )
    return float(students.sum())


@kernel
def _settle(
    market: Solved, site: Site, anchor: Floats, beliefs: Floats, shift: float, target: float
) -> tuple[float, float]:
    """Iterate `beliefs` in place to the school's own mix; return its size and the shift.

    With a positive `target` the shift moves too, until the school has that size.
    """
    kinds, traits = market.peers.shape
    utility, students = np.empty(kinds), np.empty(kinds)
    size = 0.0
    for _ in range(_MAX_ITERATIONS):
        for kind in range(kinds):
            utility[kind] = site.utility[kind] + shift
            for trait in range(traits):
                utility[kind] += market.peers[kind, trait] * (beliefs[trait] - anchor[trait])
        size = _enrol(market, site, utility, students)
        if size <= 0:
            break
        gap = np.log(target / size) if target > 0 else 0.0
        shift += gap
        gap = abs(gap)
        for trait in range(traits):
            mix = 0.0
            for kind in range(kinds):
                mix += students[kind] * market.traits[kind, trait] / size
            mix = min(max(mix, anchor[trait] - market.band), anchor[trait] + market.band)
            gap = max(gap, abs(mix - beliefs[trait]))
            beliefs[trait] = mix
        if gap < _TOLERANCE:
            break
    return size, shift


@kernel
def entrant_sizes(market: Solved, site: Site, anchor: Floats, qualities: Floats) -> Floats:
    """The entrant's enrolment at each quality, its own mix in equilibrium."""
    sizes, beliefs = np.empty(len(qualities)), anchor.copy()
    for node, quality in enumerate(qualities):
        sizes[node], _ = _settle(market, site, anchor, beliefs, quality, 0.0)
    return sizes


@kernel
def moving_shift(
    market: Solved, old: Site, new: Site, anchor: Floats, beliefs: Floats, size: float
) -> float:
    """The constant that leaves a school `size` students when it moves from `old` to `new`.

    `old.utility` includes the peer response at `beliefs`; `new.utility` is at the anchor.
    """
    totals = np.empty_like(market.totals)
    for segment, grade in enumerate(market.segment_grade):
        if old.grade_weight[grade] > 0:
            for kind, unit in enumerate(market.unit):
                appeal = old.grade_weight[grade] * np.exp(old.utility[kind] - unit)
                outside = np.exp(-min(unit, _UTILITY_LIMIT))
                for tier in range(market.segment_start[segment], market.segment_start[segment + 1]):
                    before, after = market.totals[tier, kind], totals[tier, kind]
                    for zone in range(len(after)):
                        after[zone] = max(before[zone] - appeal * old.access[zone], outside)
    without = Solved(
        market.families,
        totals,
        market.unit,
        market.segment_start,
        market.segment_grade,
        market.peers,
        market.traits,
        market.band,
    )
    return _settle(without, new, anchor, beliefs.copy(), 0.0, size)[1]
