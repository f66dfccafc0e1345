"""How many students a charter would have at a site where it is not yet."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial

from schoolmarket.abm.city.choice.additions import TermValues
from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.city.choice.layout import access_of
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.choice.term_sums import (
    against_best_grade,
    built_in_terms,
    own_terms,
    sum_by_grade,
    sum_by_group,
    terms_by_zone,
)
from schoolmarket.abm.city.choice.trips import access_to_site
from schoolmarket.abm.kernels import newcomer
from schoolmarket.abm.memo import per_owner
from schoolmarket.agents.parameters import Tastes
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Floats

_OTHER_FIELDS = [each.name for each in fields(Profile) if each.name not in ("area", "lat", "lon")]


def size_curve(solved: Equilibrium, entrant: Profile) -> Callable[[Floats], Floats]:
    """Return its enrolment as a function of qualities, with the incumbents' mixes held fixed."""
    market = solved.choices.facing_newcomer
    return partial(
        newcomer.entrant_sizes, market, site_of(solved.model, entrant), entrant.baseline_mix
    )


def moving_shift(solved: Equilibrium, school: int, moved: Profile) -> float:
    """Return the change in appeal that leaves a school as many students at its new site."""
    choices = solved.choices
    model = solved.model
    if choices.size[school] <= 0:
        return 0.0
    old_site = site_of(model, model.schools[school])._replace(utility=choices.utility[school])
    return newcomer.moving_shift(
        choices.facing_newcomer,
        old_site,
        site_of(model, moved),
        moved.baseline_mix,
        solved.beliefs[school],
        choices.size[school],
    )


def site_of(model: ChoiceModel, school: Profile) -> newcomer.Site:
    """Return the three factors of exp(u) for a free school, as if it joined a market."""
    homes = model.population.homes
    access = access_to_site(homes, school.lat, school.lon, school.sector, model.tastes)
    if not model.additions:
        place = model.places.get(school.school_id)
        if place is None or not _has_only_moved(model.schools[place], school):
            return newcomer.Site(access, *_usual_factors(school, model.tastes))
        return newcomer.Site(access, model.grade_weights[place], model.baseline_utility[place])
    # A user's term may compare schools, so it sees the newcomer among all the others.
    others = [each for each in model.schools if each.school_id != school.school_id]
    among_others = model.additions.values(model.choice_set([*others, school], model.additions))
    added: TermValues = {name: (axis, of[-1:]) for name, (axis, of) in among_others.items()}
    for by_zone in terms_by_zone(added):
        access = access * access_of(by_zone)
    terms = built_in_terms(model.choice_set([school], model.additions)) | added
    return newcomer.Site(access, *_factors(terms))


def _has_only_moved(before: Profile, after: Profile) -> bool:
    """A changed profile shares the very objects of the fields that it keeps."""
    was = vars(before)
    now = vars(after)
    return before is after or all(was[name] is now[name] for name in _OTHER_FIELDS)


def _factors(terms: TermValues) -> tuple[Floats, Floats]:
    """One school's weights by grade, and its utility by group."""
    weights, best = against_best_grade(sum_by_grade(terms))
    return weights[0], sum_by_group(terms)[0] + best[0]


@per_owner(2)  # every replication forecasts the same average entrants
def _usual_factors(school: Profile, tastes: Tastes) -> tuple[Floats, Floats]:
    return _factors(own_terms(school, tastes))
