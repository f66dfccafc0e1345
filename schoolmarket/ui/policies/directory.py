"""The schools and places that a form may pick, each under a name that no other has."""

from collections import Counter
from collections.abc import Sequence

from scipy.spatial import KDTree

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.geography import points
from schoolmarket.abm.memo import per_owner
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Sector
from schoolmarket.replay.policy_names import entrant_name, policy_sentences
from schoolmarket.scenarios.policies.base import entrant_named
from schoolmarket.ui.policies.views import Lists, Option
from schoolmarket.ui.session import Session


def lists_of(session: Session) -> Lists:
    """Return all that a policy can name. A private school that entered in the run is not."""
    city = session.study.calibrated
    names = school_names(session)
    listed = {school.school_id for school in session.study.listed}
    now_open = session.model.state.schools

    def option(school: Profile) -> Option:
        about = f"{school.sector.replace('_', ' ')}, {school.full_span}, {school.area.name}"
        if school.school_id not in city.capacities:
            about += ", new in this run"
        if school.school_id not in now_open:
            about += ", not open now"
        return Option(id=school.school_id, name=names[school.school_id], about=about)

    schools = sorted(session.profiles.values(), key=lambda each: names[each.school_id].casefold())
    own = [school for school in schools if school.school_id in listed]
    entrants = {
        school.school_id
        for school in schools
        if school.school_id not in listed and entrant_named(city, school.school_id)
    }
    applying = entrants | {applicant.school_id for applicant in session.model.applicants}
    return {
        "schools": [option(each) for each in schools if each.school_id in listed | entrants],
        "public schools": [option(each) for each in own if each.sector is Sector.PUBLIC],
        "applicants": [
            Option(id=each, name=names.get(each) or entrant_name(city, each), about="")
            for each in sorted(applying)
        ],
        **_places(city),
    }


def school_names(session: Session) -> dict[str, str]:
    """Return each school's name, with its grades and area, or its identifier, if it is shared."""
    schools = list(session.profiles.values())
    names = {school.school_id: school.name or school.school_id for school in schools}
    by_place = {
        school.school_id: f"{names[school.school_id]} ({school.full_span}, {school.area.name})"
        for school in schools
    }
    by_id = {school_id: f"{name} ({school_id})" for school_id, name in names.items()}
    for longer in (by_place, by_id):
        counts = Counter(name.casefold() for name in names.values())
        names = {
            school_id: name if counts[name.casefold()] == 1 else longer[school_id]
            for school_id, name in names.items()
        }
    return names


def sentences(session: Session) -> list[str]:
    """Return what each policy in force does, with its schools by name."""
    return policy_sentences(session.study, school_names(session))


@per_owner(1)
def _places(city: CalibratedCity) -> Lists:
    areas = sorted(city.areas, key=lambda area: area.name)
    return {
        "areas": [
            Option(id=area.name, name=area.name, about=_about(area.region, area.children))
            for area in areas
        ],
        "regions": [Option(id=name, name=name, about="") for name in city.regions],
        "zones": _zones(city, [each for each in city.schools if each.sector is Sector.PUBLIC]),
    }


def _zones(city: CalibratedCity, landmarks: Sequence[Profile]) -> list[Option]:
    """A zone has only a number, so it is found by its area or by the public school nearest it."""
    if not landmarks:
        return []
    sites = points([each.lat for each in landmarks], [each.lon for each in landmarks])
    nearest = KDTree(sites.T).query(city.by_zone("points").T)[1]
    children = city.by_zone("children").sum(axis=(0, 1))
    return [
        Option(
            id=zone,
            name=f"Zone {zone}",
            about=_about(f"{city.areas[area].name}, near {landmarks[school].name}", count),
        )
        for zone, area, school, count in zip(
            city.zone_ids, city.zone_areas, nearest, children, strict=True
        )
    ]


def _about(place: str, children: float) -> str:
    return ", ".join(filter(None, [place, f"{children:,.0f} children"]))
