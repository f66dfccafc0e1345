"""One child's view of a solved market."""

import numpy as np

from schoolmarket.abm.city.choice.model import Choices
from schoolmarket.agents.household import Option
from schoolmarket.agents.vocabulary import Floats


def options(
    choices: Choices, beliefs: Floats, zone: int, grade: int, kind: int, ceiling: float | None
) -> list[Option]:
    """Each school that offers the grade, with its chance and the parts of its utility.

    Without a `ceiling` on tuition, the chances are averaged over the zone's incomes.
    """
    demand, tastes = choices.demand, choices.demand.tastes
    tiers = demand.tiers_of(grade, kind)
    if ceiling is None:
        weights = demand.layout.families[tiers, kind, zone].copy()
        weights[0] += 1e-300  # a type that the zone lacks is shown as paying nothing
    else:
        prices = demand.tier_price[tiers]
        weights = (prices == prices[prices <= ceiling].max()) * demand.node_shares[
            demand.tier_node[tiers]
        ]
    weights = weights / weights.sum() / choices.totals[tiers, kind, zone]

    found = [Option(None, float(choices.outside_appeal()[kind] * weights.sum()), 0, 0, 0, 0, 0)]
    appeal = choices.school_appeal()[:, kind]
    reach = np.bincount(
        demand.row_school, demand.row_weights[:, grade] * demand.layout.access[:, zone]
    )
    felt_mix = demand.baseline_mix + tastes.peer_response * (beliefs - demand.baseline_mix)
    for index in np.flatnonzero(demand.grade_weights[:, grade]):
        price, miles = demand.net_tuition[index, kind], float(demand.miles[index, zone])
        distance = tastes.slope(demand.sectors[index], grade) * miles
        drawn = weights * demand.tier_pull[tiers] if demand.is_private[index] else weights
        peers = float(tastes.peers[kind] @ felt_mix[index])
        tuition = float(-tastes.per_dollar * price)
        found.append(
            Option(
                school_id=demand.schools[index].school_id,
                probability=float(
                    appeal[index] * reach[index] * drawn[demand.tier_price[tiers] >= price].sum()
                ),
                miles=miles,
                distance=distance,
                peers=peers,
                quality=float(
                    choices.utility[index, kind] + np.log(reach[index]) - distance - peers - tuition
                ),
                tuition=tuition,
            )
        )
    return sorted(found, key=lambda option: -option.probability)
