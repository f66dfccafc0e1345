"""Profiles for schools that are new, or that a policy changes."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from schoolmarket.abm.city.inputs import Setup, Template
from schoolmarket.agents.applicant import EntryPoint
from schoolmarket.agents.household import Family
from schoolmarket.agents.parameters import Tastes
from schoolmarket.agents.profile import Annex, Area, Profile
from schoolmarket.agents.rules import Change, Opening
from schoolmarket.agents.vocabulary import GRADES, Floats, Focus, Sector, Span, kind_shares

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
    return profile.but(effects=profile.effects + appeal)


def funded(tastes: Tastes, profile: Profile, grant: float, felt: float = 0.0) -> Profile:
    """With `grant` dollars a student more, and as appealing as `felt` more again would make it."""
    if not (grant or felt):
        return profile
    return profile.but(
        effects=profile.effects + (grant + felt) * tastes.funding, extra_funding=grant
    )


def typical_school(
    setup: Setup,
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
    template, population = setup.templates[market, sector], setup.populations[market]
    around = population.mix_around(population.miles_from(lat, lon))
    effects = np.full(len(GRADES), -np.inf)
    effects[span.grades] = template.grade_effects[span.grades]
    profile = Profile(
        school_id=school_id,
        name=f"New {sector} school ({focus}, {span})",
        sector=sector,
        focus=focus,
        area=area,
        market=market,
        lat=lat,
        lon=lon,
        effects=effects,
        match=template.match,
        anchor=pull_inside(template.anchor[0] + around @ template.anchor[1:]),
        tuition=template.tuition,
    )
    mean = float(_utility(setup, profile) @ kind_shares(profile.anchor))
    return replace(profile, match=template.match - mean)


def average_entrant(setup: Setup, point: EntryPoint) -> Profile:
    """The charter that an entry point would yield at average quality."""
    if point.name not in setup.entrants:
        profile = typical_school(setup, "", Sector.CHARTER, point.focus, point.span, point.area)
        setup.entrants[point.name] = shifted(profile, setup.entrant_levels[point.area.market])
    return setup.entrants[point.name]


def ordered_school(setup: Setup, opening: Opening) -> Profile:
    """The school that a policy opens: its sector's average, but for what the order says."""
    site = None
    if opening.point is None:
        area = setup.areas[setup.area_index[str(opening.area)]]
    else:
        market, area, _ = setup.locate(*opening.point)
        site = (market, *opening.point)
    profile = typical_school(
        setup, opening.school_id, opening.sector, opening.focus, opening.span, area, site
    )
    template = setup.templates[profile.market, opening.sector]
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


def changed(setup: Setup, profile: Profile, change: Change) -> Profile:
    """The school as a policy orders it."""
    template = setup.templates[profile.market, profile.sector]
    if change.span is not None:
        profile = _with_span(setup, profile, template, change.span)
    if change.quality is not None:
        profile = shifted(profile, change.quality * template.spread)
    if change.point is not None:
        lat, lon = change.point
        profile = replace(profile, lat=lat, lon=lon, area=setup.locate(lat, lon)[1])
    return replace(
        profile,
        focus=change.focus or profile.focus,
        tuition=profile.tuition if change.tuition is None else change.tuition,
        capacity=profile.capacity if change.capacity is None else change.capacity,
    )


def merged(setup: Setup, receiver: Profile, closed: Profile) -> Profile:
    """The receiver keeps `merger_pull` of the closed school's appeal to its own families."""
    gap = (_utility(setup, closed) - _utility(setup, receiver)) @ kind_shares(closed.anchor)
    effects = closed.effects + gap + (math.log(setup.merger_pull) if setup.merger_pull else -np.inf)
    effects[receiver.effects == -np.inf] = -np.inf
    return receiver.but(
        annexes=(*receiver.annexes, Annex(closed.school_id, closed.lat, closed.lon, effects))
    )


def _with_span(setup: Setup, profile: Profile, template: Template, span: Span) -> Profile:
    """Grades that it keeps are as appealing as before; new ones follow its sector's pattern."""
    offered = profile.effects > -np.inf
    if offered.any():
        level = float((profile.effects - template.grade_effects)[offered].mean())
    else:
        level = template.level - float(_utility(setup, profile) @ kind_shares(profile.anchor))
    effects = np.full(len(GRADES), -np.inf)
    filled = np.where(offered, profile.effects, level + template.grade_effects)
    effects[span.grades] = filled[span.grades]
    new = replace(profile, effects=effects)
    return replace(new, match=new.match + _utility(setup, profile) - _utility(setup, new))


def _utility(setup: Setup, profile: Profile) -> Floats:
    price = Family.net_tuition([profile], ())
    utility: Floats = Family.utility(setup.behaviour.tastes, [profile], price)[0]
    return utility
