"""Profiles for schools that are new, or that a policy changes."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from schoolmarket.abm.city.calibrated import CalibratedCity, Template
from schoolmarket.agents.applicant import EntryPoint
from schoolmarket.agents.household import Family
from schoolmarket.agents.parameters import Tastes
from schoolmarket.agents.profile import Annex, Area, Profile
from schoolmarket.agents.rules import Change, Opening
from schoolmarket.agents.vocabulary import GRADES, Floats, Focus, Sector, Span, group_shares

SHARE_FLOOR = 0.0005  # a logit cannot give a share of exactly 0 or 1
TRIM = 2.0  # an entrant's quality lies within this many standard deviations

_nodes, _weights = np.polynomial.legendre.leggauss(5)
QUALITY_NODES = TRIM * _nodes
QUALITY_WEIGHTS = _weights * np.exp(-(QUALITY_NODES**2) / 2)
QUALITY_WEIGHTS /= QUALITY_WEIGHTS.sum()


def quality_from(draw: float) -> float:
    """A trimmed standard normal, from a uniform draw."""
    tail = ndtr(-TRIM)
    return float(ndtri(tail + draw * (1 - 2 * tail)))


def pull_inside(mix: Floats) -> Floats:
    """The nearest mix [..., trait] in which every type is present."""
    mix = mix.clip(SHARE_FLOOR, 1 - SHARE_FLOOR)
    races = mix[..., :2]
    races *= np.minimum(1, (1 - SHARE_FLOOR) / races.sum(axis=-1, keepdims=True))
    return mix


def shifted(profile: Profile, appeal: float) -> Profile:
    """The same school, more appealing to everyone by one constant."""
    return profile.replace(grade_utility=profile.grade_utility + appeal)


def funded(tastes: Tastes, profile: Profile, grant: float, felt: float = 0.0) -> Profile:
    """With `grant` dollars a student more, and as appealing as `felt` more again would make it."""
    if not (grant or felt):
        return profile
    return profile.replace(
        grade_utility=profile.grade_utility + (grant + felt) * tastes.funding, extra_funding=grant
    )


def typical_school(
    city: CalibratedCity,
    school_id: str,
    sector: Sector,
    focus: Focus,
    span: Span,
    area: Area,
    site: tuple[int, float, float] | None = None,
) -> Profile:
    """A new school whose utility averages zero over its expected mix, apart from grade effects.

    `site` is a market, latitude and longitude; the default is the area's centre.
    """
    market, lat, lon = site or (area.market, area.lat, area.lon)
    template, population = city.templates[market, sector], city.populations[market]
    around = population.mix_around(population.miles_from(lat, lon))
    grade_utility = np.full(len(GRADES), -np.inf)
    grade_utility[span.grades] = template.grade_pattern[span.grades]
    profile = Profile(
        school_id=school_id,
        name=f"New {sector} school ({focus}, {span})",
        sector=sector,
        focus=focus,
        area=area,
        market=market,
        lat=lat,
        lon=lon,
        grade_utility=grade_utility,
        group_utility=template.group_utility,
        baseline_mix=pull_inside(template.baseline_mix[0] + around @ template.baseline_mix[1:]),
        tuition=template.tuition,
    )
    mean = float(_utility(city, profile) @ group_shares(profile.baseline_mix))
    return replace(profile, group_utility=template.group_utility - mean)


def average_entrant(city: CalibratedCity, point: EntryPoint) -> Profile:
    """The charter that an entry point would yield at average quality."""
    if point.name not in city.entrants:
        profile = typical_school(city, "", Sector.CHARTER, point.focus, point.span, point.area)
        city.entrants[point.name] = shifted(profile, city.entrant_levels[point.area.market])
    return city.entrants[point.name]


def ordered_school(city: CalibratedCity, opening: Opening) -> Profile:
    """The school that a policy opens: its sector's average, but for what the order says."""
    site = None
    if opening.point is None:
        area = city.areas[city.area_index[str(opening.area)]]
    else:
        market, area, _ = city.locate(*opening.point)
        site = (market, *opening.point)
    profile = typical_school(
        city, opening.school_id, opening.sector, opening.focus, opening.span, area, site
    )
    template = city.templates[profile.market, opening.sector]
    pool = template.productivities
    return replace(
        shifted(profile, template.level + opening.quality * template.spread),
        name=opening.name,
        tuition=template.tuition if opening.tuition is None else opening.tuition,
        capacity=math.nan if opening.capacity is None else opening.capacity,
        productivity=float(pool.mean()) if len(pool) else math.nan,
    )


def productivity_from(template: Template, draw: float) -> float:
    pool = template.productivities
    return float(pool[int(draw * len(pool))]) if len(pool) else math.nan


def changed(city: CalibratedCity, profile: Profile, change: Change) -> Profile:
    """The school as a policy orders it."""
    template = city.templates[profile.market, profile.sector]
    if change.span is not None:
        profile = _with_span(city, profile, template, change.span)
    if change.quality is not None:
        profile = shifted(profile, change.quality * template.spread)
    if change.point is not None:
        lat, lon = change.point
        profile = replace(profile, lat=lat, lon=lon, area=city.locate(lat, lon)[1])
    return replace(
        profile,
        focus=change.focus or profile.focus,
        tuition=profile.tuition if change.tuition is None else change.tuition,
        capacity=profile.capacity if change.capacity is None else change.capacity,
    )


def merged(city: CalibratedCity, receiver: Profile, closed: Profile) -> Profile:
    """The receiver keeps `merger_pull` of the closed school's appeal to its own families."""
    gap = (_utility(city, closed) - _utility(city, receiver)) @ group_shares(closed.baseline_mix)
    grade_utility = (
        closed.grade_utility + gap + (math.log(city.merger_pull) if city.merger_pull else -np.inf)
    )
    grade_utility[receiver.grade_utility == -np.inf] = -np.inf
    return receiver.replace(
        annexes=(*receiver.annexes, Annex(closed.school_id, closed.lat, closed.lon, grade_utility))
    )


def _with_span(city: CalibratedCity, profile: Profile, template: Template, span: Span) -> Profile:
    """Grades that it keeps are as appealing as before; new ones follow its sector's pattern."""
    offered = profile.grade_utility > -np.inf
    if offered.any():
        level = float((profile.grade_utility - template.grade_pattern)[offered].mean())
    else:
        level = template.level - float(_utility(city, profile) @ group_shares(profile.baseline_mix))
    grade_utility = np.full(len(GRADES), -np.inf)
    filled = np.where(offered, profile.grade_utility, level + template.grade_pattern)
    grade_utility[span.grades] = filled[span.grades]
    new = replace(profile, grade_utility=grade_utility)
    return replace(
        new, group_utility=new.group_utility + _utility(city, profile) - _utility(city, new)
    )


def _utility(city: CalibratedCity, profile: Profile) -> Floats:
    price = Family.net_tuition([profile], ())
    utility: Floats = Family.utility(city.behaviour.tastes, [profile], price)[0]
    return utility
