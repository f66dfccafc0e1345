"""Profiles for schools that are new, or that a policy changes."""

import math

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity, Template
from schoolmarket.abm.city.choice.term_sums import own_utility
from schoolmarket.abm.memo import per_owner
from schoolmarket.abm.streams import RandomStreams
from schoolmarket.agents.family import Family
from schoolmarket.agents.preferences import taste_for_kind
from schoolmarket.agents.profile import Annex, Area, Profile
from schoolmarket.agents.rules import Change, Opening
from schoolmarket.agents.state import ApplicantState, EntryPoint
from schoolmarket.agents.vocabulary import (
    TRAIT_NAMES,
    Flags,
    Floats,
    Focus,
    Sector,
    Span,
    group_shares,
)

SHARE_FLOOR = 0.0005  # a logit cannot give a share of exactly 0 or 1

_RACE_TRAITS = [TRAIT_NAMES.index("white"), TRAIT_NAMES.index("hispanic")]


def pull_inside(mix: Floats) -> Floats:
    """Return the nearest mix [..., trait] in which every group is present."""
    mix = mix.clip(SHARE_FLOOR, 1 - SHARE_FLOOR)
    races = mix[..., _RACE_TRAITS].sum(axis=-1, keepdims=True)
    mix[..., _RACE_TRAITS] *= np.minimum(1, (1 - SHARE_FLOOR) / races)
    return mix


def shifted(profile: Profile, appeal: float) -> Profile:
    """Return the same school, with a fitted appeal that is higher by one constant."""
    return profile.replace(grade_utility=profile.grade_utility + appeal)


def funded(profile: Profile, grant: float, felt: float = 0.0) -> Profile:
    """Return it with `grant` dollars a student more; families notice `felt` more again."""
    if not (grant or felt):
        return profile
    return profile.replace(felt_funding=grant + felt, extra_funding=grant)


def typical_school(
    city: CalibratedCity,
    school_id: str,
    sector: Sector,
    focus: Focus,
    span: Span,
    area: Area,
    site: tuple[int, float, float] | None = None,
) -> Profile:
    """Return a new school at level zero: only its grades and its kind set it apart.

    `site` is a market, latitude and longitude; the default is the area's centre.
    """
    market, lat, lon = site or (area.market, area.lat, area.lon)
    template = city.templates[market, sector]
    population = city.populations[market]
    around = population.mix_around(population.miles_from(lat, lon))
    profile = Profile(
        school_id=school_id,
        name=f"New {sector} school ({focus}, {span})",
        sector=sector,
        focus=focus,
        area=area,
        market=market,
        lat=lat,
        lon=lon,
        grade_utility=_within(span, template.grade_pattern),
        group_utility=template.group_utility,
        baseline_mix=pull_inside(template.baseline_mix[0] + around @ template.baseline_mix[1:]),
        tuition=template.tuition,
    )
    # Tastes are centred once for the sector, so a focus or a ward that families like draws more.
    taste = taste_for_kind(city.behaviour.tastes, profile) - template.mean_taste
    centred = template.group_utility - _mean_utility(city, profile)
    return shifted(profile.replace(group_utility=centred), taste)


@per_owner(None)
def average_entrant(city: CalibratedCity, point: EntryPoint) -> Profile:
    """Return the charter that an entry point would yield at average quality."""
    profile = typical_school(city, "", Sector.CHARTER, point.focus, point.span, point.area)
    return shifted(profile, city.entrant_levels[point.area.market])


def drawn_entrant(
    city: CalibratedCity, applicant: ApplicantState, streams: RandomStreams
) -> Profile:
    """Return the charter that an approved applicant turns out to be, at its full span."""
    name = applicant.school_id
    donors = city.templates[applicant.point.area.market, Sector.CHARTER].donors
    donor = int(streams.uniform("quality", name) * len(donors.qualities))
    profile = shifted(average_entrant(city, applicant.point), donors.qualities[donor])
    productivity = _productivity(city, profile, donors.log_odds[donor])
    productivity += city.entrant_productivity
    return profile.replace(school_id=name, name=applicant.school_name, productivity=productivity)


def ordered_school(city: CalibratedCity, opening: Opening) -> Profile:
    """Return the school that a policy opens: its sector's average, but for what the order says."""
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
    profile = _with_grades(city, profile, template, _grades(profile, None, opening.skip_grades))
    return shifted(profile, template.level).replace(
        name=opening.name,
        policy_utility=opening.quality * template.spread,
        has_usual_size=opening.students is None and opening.seats_per_grade is None,
        tuition=template.tuition if opening.tuition is None else opening.tuition,
        capacity=math.nan if opening.capacity is None else opening.capacity,
        productivity=_productivity(city, profile, template.donors.log_odds.mean()),
    )


def changed(city: CalibratedCity, profile: Profile, change: Change) -> Profile:
    """Return the school as a policy orders it."""
    template = city.templates[profile.market, profile.sector]
    if change.span is not None or change.skip_grades:
        grades = _grades(profile, change.span, change.skip_grades)
        profile = _with_grades(city, profile, template, grades)
    if change.quality is not None:
        rise = change.quality * template.spread
        profile = profile.replace(policy_utility=profile.policy_utility + rise)
    if change.point is not None:
        lat, lon = change.point
        profile = profile.replace(lat=lat, lon=lon, area=city.locate(lat, lon)[1])
    return profile.replace(
        focus=change.focus or profile.focus,
        tuition=profile.tuition if change.tuition is None else change.tuition,
        capacity=profile.capacity if change.capacity is None else change.capacity,
    )


def merged(city: CalibratedCity, receiver: Profile, closed: Profile) -> Profile:
    """Return the receiver, which keeps `merger_pull` of the closed school's appeal."""
    by_grade, by_group = own_utility(closed, city.behaviour.tastes)
    gap = (by_group - _group_utility(city, receiver)) @ group_shares(closed.baseline_mix)
    pull = math.log(city.merger_pull) if city.merger_pull else -math.inf
    kept = np.where(receiver.offered, by_grade + gap + pull, -np.inf)
    annex = Annex(closed.school_id, closed.lat, closed.lon, kept)
    return receiver.replace(annexes=(*receiver.annexes, annex))


def _productivity(city: CalibratedCity, profile: Profile, log_odds: float) -> float:
    """The test adds all of Table 12's terms, so take off the part that the donors do not show."""
    weight = city.templates[profile.market, profile.sector].donors.score_weight
    return float(log_odds - (1 - weight) * city.behaviour.scores.school[profile.category])


def _grades(profile: Profile, span: Span | None, skipped: tuple[int, ...]) -> Flags:
    """The grades of the span, or else the school's own, less those that are skipped."""
    grades = profile.offered.copy()
    if span is not None:
        grades[:] = False
        grades[span.grades] = True
    grades[list(skipped)] = False
    return grades


def _with_grades(
    city: CalibratedCity, profile: Profile, template: Template, grades: Flags
) -> Profile:
    """Grades that it keeps are as appealing as before; new ones follow its sector's pattern."""
    if np.array_equal(grades, profile.offered):
        return profile
    if profile.offered.any():
        level = float((profile.grade_utility - template.grade_pattern)[profile.offered].mean())
    else:
        level = template.level - _mean_utility(city, profile)
    filled = np.where(profile.offered, profile.grade_utility, level + template.grade_pattern)
    new = profile.replace(grade_utility=np.where(grades, filled, -np.inf))
    if new.category == profile.category:
        return new
    # A change of level would otherwise bring in the published tastes for that level.
    gap = _group_utility(city, profile) - _group_utility(city, new)
    return new.replace(group_utility=new.group_utility + gap)


def _within(span: Span, utility: Floats) -> Floats:
    offered = np.full(len(utility), -np.inf)
    offered[span.grades] = utility[span.grades]
    return offered


def _group_utility(city: CalibratedCity, profile: Profile) -> Floats:
    price = Family.net_tuition([profile], ())
    utility: Floats = Family.utility(city.behaviour.tastes, [profile], price)[0]
    return utility


def _mean_utility(city: CalibratedCity, profile: Profile) -> float:
    return float(_group_utility(city, profile) @ group_shares(profile.baseline_mix))
