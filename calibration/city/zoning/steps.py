"""A longer step for fitting intakes behind district lines that few children cross."""

import numpy as np

from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.agents.vocabulary import Floats

_TIGHT = 4.0  # at a lower cost, other districts' children fill a shortfall soon enough
_LEAST_SPARE = 0.05  # of a district's choosers


def district_steps(model: ChoiceModel, choosers: Floats, wanted: Floats, found: Floats) -> Floats:
    """Return what to add to the step of each of `model.classes`, given its intakes.

    A district's schools can together gain only from its few children who choose none of them, so a
    small shortfall needs a large change in all their utilities. It is zero once the intakes fit.
    """
    lines = model.routes.lines
    if lines is None or lines.zoning.districts is None or lines.zoning.district_cost < _TIGHT:
        return np.zeros(len(wanted))
    districts = lines.zoning.districts
    school, grade = model.classes
    own = lines.districts[school]
    is_public = own >= 0
    cells = (own[is_public], grade[is_public])
    spare, short = np.zeros((2, *districts.teaches.shape))
    np.add.at(spare, districts.of_zone[model.population.zones], choosers.sum(axis=1).T)
    least = _LEAST_SPARE * spare + 1e-9
    np.subtract.at(spare, cells, found[is_public])
    np.add.at(short, cells, (wanted - found)[is_public])
    spare = spare.clip(0) + least
    steps = (short / spare - short.sum(axis=0) / spare.sum(axis=0)).clip(-1, 1)
    return np.where(is_public, steps[own, grade], 0.0)
