"""What policies do, with schools and areas by name where their own sentences have identifiers."""

from collections.abc import Callable, Mapping

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.agents.vocabulary import area_label
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.policies.base import Policy, entrant_named, file_kinds
from schoolmarket.scenarios.policies.orders import OpenSchool
from schoolmarket.scenarios.policies.regulation import ApproveOnly
from schoolmarket.scenarios.policies.rezoning import Rezone

_SCHOOL_KEYS = ("school_id", "into", "from_school")


def policy_sentences(study: CityStudy, names: Mapping[str, str]) -> list[str]:
    """Return a sentence for each policy of a scenario, given schools' names by identifier."""
    city = study.calibrated

    def name_of(school_id: str) -> str:
        return names.get(school_id) or entrant_name(city, school_id)

    return [_sentence(city, policy, name_of) for policy in study.scenario.policies]


def _sentence(city: CalibratedCity, policy: Policy, name_of: Callable[[str], str]) -> str:
    is_users = file_kinds().get(policy.kind) is not type(policy)
    if is_users or isinstance(policy, OpenSchool):
        return policy.sentence()
    given = {key: value for key in _SCHOOL_KEYS if (value := getattr(policy, key, None))}
    by_name = {
        key: name_of(value) if isinstance(value, str) else tuple(map(name_of, value))
        for key, value in given.items()
    }
    if isinstance(policy, Rezone):
        by_name["zones"] = _whole_areas(city, policy.zones) or policy.zones
    text = policy.model_copy(update=by_name).sentence()
    if isinstance(policy, ApproveOnly) and policy.school_id:
        text += f" Approved: {'; '.join(map(name_of, policy.school_id))}."
    return text


def _whole_areas(city: CalibratedCity, zones: tuple[str, ...]) -> tuple[str, ...]:
    """Return the areas that some zones make up, or nothing if they cut one."""
    is_given = np.isin(city.zone_ids, zones)
    areas = np.unique(city.zone_areas[is_given])
    if (np.isin(city.zone_areas, areas) != is_given).any():
        return ()
    return tuple(area_label(city.areas[area].name) for area in areas)


def entrant_name(city: CalibratedCity, school_id: str) -> str:
    """Name a charter that has not opened in this run, though it may."""
    entrant = entrant_named(city, school_id)
    if entrant is None:
        return school_id
    point = entrant.point
    return (
        f"Charter for {area_label(point.area.name)} ({point.focus}, {point.span}, {entrant.year})"
    )
