"""A year's rules, as they bear on who is zoned where."""

from dataclasses import replace

import numpy as np

from schoolmarket.abm.city.calibrated import Population
from schoolmarket.abm.city.zoning.redrawing import redrawn
from schoolmarket.agents.rules import CityRules


def as_zoned(people: Population, rules: CityRules) -> Population:
    """Return the children under the year's rezonings and mergers; the very same if none counts."""
    if people.zoning is None:
        return people
    zoning = people.zoning.under(rules.rezonings, rules.mergers)
    return people if zoning is people.zoning else people.in_same_homes(zoning=zoning)


def before_orders(people: Population) -> Population:
    """Return the children as if no school had been given any ground; the very same if none was."""
    zoning = people.zoning
    if zoning is None or zoning.boundaries is None or not (zoning.rezonings or zoning.receivers):
        return people
    held = redrawn(zoning.boundaries, zoning.rezonings)
    givers = np.unique(held.first_school[held.school != held.first_school]).tolist()
    lapsing = {held.school_ids[place] for place in givers} | dict(zoning.receivers).keys()
    first = replace(zoning, rezonings=(), receivers=(), lapsing=frozenset(lapsing))
    return people.in_same_homes(zoning=first)
