"""The enrolment of one free school added to a solved market, the other schools' mix held fixed.

With x = access * appeal, it takes x / (total + x) of each group of families. Its students of one
type depend on one number, that type's utility, so a pass over the market also takes two
derivatives. The school's own mix is solved on that curve, and only a long move needs another pass.
"""

from typing import Any, NamedTuple

import numpy as np

from schoolmarket.abm.kernels.jit import Floats, Ints, kernel, subroutine

_TOLERANCE = 1e-7
_MAX_ITERATIONS = 200
_MAX_PASSES = 50
_REACH = 0.05  # in utility; the curve is right to about 1e-6 within it
_AT, _STUDENTS, _SLOPE, _BEND = range(4)  # the columns of a curve
_UTILITY_LIMIT = 300.0


class Solved(NamedTuple):
    """A market in equilibrium."""

    families: Floats  # [tier, group, zone]
    totals: Floats  # [tier, group, zone], logit denominators
    unit: Floats  # [group], the log of the unit that totals are in
    segment_start: Ints
    segment_grade: Ints
    peers: Floats  # [group, trait], utility of a change in the mix
    traits: Floats  # [group, trait]
    band: float  # how far beliefs may stray from the anchor


class Site(NamedTuple):
    """A school as families see it."""

    access: Floats  # [grade, zone], or one row for all grades
    grade_weight: Floats  # [grade], exp(grade effect); zero where not offered
    utility: Floats  # [group]


@subroutine
def _moments(families: Floats, totals: Floats, access: Floats, appeal: float) -> Any:
    """The sums of families times the share that they give the school, its square and its cube."""
    first = second = third = 0.0
    for zone in range(len(access)):
        pull = access[zone] * appeal
        share = pull / (totals[zone] + pull)
        students = families[zone] * share
        first += students
        second += students * share
        third += students * share * share
    return first, second, third


@subroutine
def _expand(market: Solved, site: Site, utility: Floats, curve: Floats) -> None:
    """Fill `curve` [group, column] at `utility`, in one pass over the market."""
    families, totals = market.families, market.totals
    for group in range(len(utility)):
        first = second = third = 0.0
        appeal = np.exp(min(utility[group] - market.unit[group], _UTILITY_LIMIT))
        for segment, grade in enumerate(market.segment_grade):
            if site.grade_weight[grade] > 0:
                pull = appeal * site.grade_weight[grade]
                access = site.access[grade % len(site.access)]
                for tier in range(market.segment_start[segment], market.segment_start[segment + 1]):
                    sums = _moments(families[tier, group], totals[tier, group], access, pull)
                    first, second, third = first + sums[0], second + sums[1], third + sums[2]
        mean, square = (second / first, third / first) if first > 0 else (0.0, 0.0)
        curve[group, _AT], curve[group, _STUDENTS] = utility[group], first
        curve[group, _SLOPE], curve[group, _BEND] = 1 - mean, square - mean * mean


@subroutine
def _on_curve(curve: Floats, group: int, utility: float) -> float:
    """A logistic in utility, bent to match the second derivative of log students."""
    step = min(max(utility - curve[group, _AT], -20.0), 20.0)
    slope, near = curve[group, _SLOPE], min(abs(step), 0.5)
    bent = curve[group, _STUDENTS] * np.exp(curve[group, _BEND] * near * near)
    return float(bent / (1 - slope + slope * np.exp(-step)))


@subroutine
def _utility(market: Solved, site: Site, gaps: Floats, shift: float, utility: Floats) -> None:
    for group in range(len(utility)):
        utility[group] = site.utility[group] + shift
        for trait in range(len(gaps)):
            utility[group] += market.peers[group, trait] * gaps[trait]


@subroutine
def _is_near(curve: Floats, utility: Floats, reach: float) -> bool:
    """Whether the curve was taken within `reach` of each group's utility. NaN is never near."""
    near = 0
    for group in range(len(utility)):  # a loop compiles much faster than an array expression
        near += abs(utility[group] - curve[group, _AT]) < reach
    return near == len(utility)


@subroutine
def _settle(
    market: Solved,
    site: Site,
    baseline_mix: Floats,
    gaps: Floats,
    curve: Floats,
    shift: float,
    target: float,
) -> tuple[float, float]:
    """Iterate `gaps`, beliefs less the anchor, to the school's own mix; return size and shift.

    With a positive `target` the shift moves too, until the school has that size.
    """
    groups, traits = market.peers.shape
    utility, students = np.empty(groups), np.empty(groups)
    _utility(market, site, gaps, shift, utility)
    size = 0.0
    for _ in range(_MAX_PASSES):
        if not _is_near(curve, utility, 2.0):  # NaN before the first pass
            _expand(market, site, utility, curve)
        for _ in range(_MAX_ITERATIONS):
            size = 0.0
            for group in range(groups):
                students[group] = _on_curve(curve, group, utility[group])
                size += students[group]
            if size <= 0:
                return 0.0, shift
            change = np.log(target / size) if target > 0 else 0.0
            shift, change = shift + change, abs(change)
            for trait in range(traits):
                mix = 0.0
                for group in range(groups):
                    mix += students[group] * market.traits[group, trait] / size
                gap = min(max(mix - baseline_mix[trait], -market.band), market.band)
                change, gaps[trait] = max(change, abs(gap - gaps[trait])), gap
            _utility(market, site, gaps, shift, utility)
            if change < _TOLERANCE or (target > 0 and change > 1):
                break
        if _is_near(curve, utility, _REACH):
            break
        _expand(market, site, utility, curve)
    return size, shift


@kernel
def entrant_sizes(market: Solved, site: Site, baseline_mix: Floats, qualities: Floats) -> Floats:
    """The entrant's enrolment at each quality, its own mix in equilibrium."""
    sizes, gaps = np.empty(len(qualities)), np.zeros(len(baseline_mix))
    curve = np.full((len(site.utility), 4), np.nan)
    for node, quality in enumerate(qualities):
        sizes[node], _ = _settle(market, site, baseline_mix, gaps, curve, quality, 0.0)
    return sizes


@kernel
def moving_shift(
    market: Solved, old: Site, new: Site, baseline_mix: Floats, beliefs: Floats, size: float
) -> float:
    """The constant that leaves a school `size` students when it moves from `old` to `new`.

    `old.utility` includes the peer response at `beliefs`; `new.utility` is at the anchor.
    """
    totals = np.empty_like(market.totals)
    for segment, grade in enumerate(market.segment_grade):
        if old.grade_weight[grade] > 0:
            access = old.access[grade % len(old.access)]
            for group, unit in enumerate(market.unit):
                appeal = old.grade_weight[grade] * np.exp(old.utility[group] - unit)
                outside = np.exp(-min(unit, _UTILITY_LIMIT))
                for tier in range(market.segment_start[segment], market.segment_start[segment + 1]):
                    before, after = market.totals[tier, group], totals[tier, group]
                    for zone in range(len(after)):
                        after[zone] = max(before[zone] - appeal * access[zone], outside)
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
    curve = np.full((len(new.utility), 4), np.nan)
    gaps = np.empty(len(beliefs))
    for trait in range(len(gaps)):
        gaps[trait] = beliefs[trait] - baseline_mix[trait]
    return _settle(without, new, baseline_mix, gaps, curve, 0.0, size)[1]
