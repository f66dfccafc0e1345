"""How many children a class plans to take, if the city's history did not foresee it."""

import numpy as np

from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.cohorts.fit import CohortFit, UsualClasses
from schoolmarket.abm.city.cohorts.stayers import Stayers
from schoolmarket.abm.city.cohorts.stock import NO_ROW, Stock
from schoolmarket.abm.city.geography import SAME_SITE_MILES, points
from schoolmarket.abm.kernels.travel import miles_between
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Flags, Floats

_LEAST_INTAKE = 0.03  # of the grade below
_SITE_WEIGHT = 0.25  # how far a new school's plan follows what its site would draw
_SECTOR_WEIGHT = 0.4  # how far a large school's added class is one of its sector's size


def planned_intakes(
    stock: Stock,
    stayers: Stayers,
    model: ChoiceModel,
    fit: CohortFit,
    usual: UsualClasses,
    unplanned: Floats,
    is_new: Flags,
) -> Floats:
    """Return choosers by [school, grade]. `unplanned` is what each class would draw by itself."""
    assert fit.expected
    staying = np.zeros(unplanned.shape)
    staying[stayers.classes.school, stayers.classes.grade] = stayers.by_class.sum(axis=1)
    inherited = _ended_on_site(stock, stayers, model) * is_new
    planned = np.zeros(unplanned.shape)
    for place in np.flatnonzero(is_new.any(axis=1)).tolist():
        school = model.schools[place]
        last = stock.sizes(school.school_id)
        known = np.where(last > 0, last, fit.expected.students[fit.rows([school.school_id])[0]])
        if not known.any():
            planned[place] = _first_classes(school, usual, inherited[place], unplanned[place])
            continue
        own = known[known > 0].mean()
        sector = np.minimum(usual.sizes[school.sector], own)
        added = usual.added_class_size * own ** (1 - _SECTOR_WEIGHT) * sector**_SECTOR_WEIGHT
        added = np.maximum(added, inherited[place])
        feeders = np.append(0.0, last[:-1])
        # An entry class that gains a small grade below it goes on taking its own intake.
        fed = np.maximum(usual.ratios[school.sector] * feeders, known) - staying[place]
        fed = np.maximum(fed, _LEAST_INTAKE * feeders)
        planned[place] = np.where(stayers.is_fed[place], fed, np.where(known > 0, known, added))
    return planned * is_new


def _first_classes(
    school: Profile, usual: UsualClasses, inherited: Floats, unplanned: Floats
) -> Floats:
    """Those of a school that has just left the same site, or else of the city's entrants."""
    if inherited.any():
        return np.where(inherited > 0, inherited, inherited[inherited > 0].mean())
    site = unplanned.sum() / (usual.sizes[school.sector] @ school.offered)
    classes: Floats = usual.first_sizes[school.sector] * site**_SITE_WEIGHT
    return classes


def _ended_on_site(stock: Stock, stayers: Stayers, model: ChoiceModel) -> Floats:
    """By [school, grade], last fall's students in the classes that have ended on its site."""
    goes_on = np.zeros(stock.rows.shape, bool)
    goes_on[stayers.last_places] = model.grade_weights > 0
    has_ended = (stock.rows != NO_ROW) & ~goes_on
    places = np.flatnonzero(has_ended.any(axis=1))
    schools = tuple(stock.schools[place] for place in places)
    sizes = np.array([stock.sizes(each.school_id) for each in schools])
    ended = sizes.reshape(-1, len(model.population.children)) * has_ended[places]
    is_on_site = miles_between(_sites(model.schools), _sites(schools)) < SAME_SITE_MILES
    students: Floats = is_on_site @ ended
    return students


def _sites(schools: tuple[Profile, ...]) -> Floats:
    return points([school.lat for school in schools], [school.lon for school in schools])
