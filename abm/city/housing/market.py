"""One summer's market for homes, after Ferreyra (2005).

A family that looks picks a zone with a chance in proportion to

    its usual chance * exp(per_dollar * (what it would pay more - the change in rent))

and rents are those at which the families who look just fill the homes that they leave.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import rel_entr

from schoolmarket.abm.city.housing.clearing import clear
from schoolmarket.abm.metric import ratio
from schoolmarket.agents.vocabulary import Floats

_LEAST_MOVE = 1e-9  # of a cell's children; less is the solver's rounding


class Outcome(NamedTuple):
    """What comes of one market's summer."""

    change: Floats  # [zone, grade, group], the children afterwards over those before
    rents: Floats  # [zone], dollars a year
    elsewhere: Floats  # [group], the value less rent of the market's homes as a whole
    sacrifice: Floats  # [group], in its own liking for a home, of the average family that looked
    share_looked: Floats  # [group]


def let_homes(
    children: Floats, sorting: Floats, share_looking: Floats, values: Floats, per_dollar: float
) -> Outcome:
    """Clear one market.

    Args:
        children: By [zone, grade, group], where they live now.
        sorting: By the same, their number over what it would be had nobody ever moved.
        share_looking: By [group, zone].
        values: By [group, zone], the dollars a year that a family would pay more for a home.
        per_dollar: The utility of a dollar a year.
    """
    zones = len(children)
    looking = children * share_looking.T[:, None, :]
    usual = looking / sorting
    utility = np.broadcast_to(per_dollar * values.T[:, None, :], children.shape)
    # Each grade of each group is a type of its own, so that no move changes a cohort's size.
    cleared = clear(*(each.reshape(zones, -1) for each in (usual, utility, looking)))
    housed = cleared.families.reshape(children.shape)
    change = 1 + np.nan_to_num(ratio(housed - looking, children))
    if np.abs(change - 1).max() < _LEAST_MOVE:
        change = np.ones(children.shape)

    numbers = looking.sum(axis=0)
    usual *= np.nan_to_num(ratio(numbers, usual.sum(axis=0)))
    by_group = numbers.sum(axis=0)
    rents = cleared.rents / per_dollar
    # In a logit, the tastes given up are the relative entropy of the choices.
    sacrifice = rel_entr(housed, usual).sum(axis=(0, 1)) / per_dollar
    gain = (housed.sum(axis=1) * (values - rents).T).sum(axis=0) - sacrifice
    return Outcome(
        change=change,
        rents=rents,
        elsewhere=np.nan_to_num(ratio(gain, by_group)),
        sacrifice=np.nan_to_num(ratio(sacrifice, by_group)),
        share_looked=np.nan_to_num(ratio(by_group, children.sum(axis=(0, 1)))),
    )
