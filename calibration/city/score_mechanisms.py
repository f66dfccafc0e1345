"""Setting up the two mechanisms that reach test scores: public schools' effort, and spending."""

import math

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.money.spending_effect import SpendingEffect
from schoolmarket.abm.city.supply.effort_payoff import EffortPayoff
from schoolmarket.agents.duopoly import PUBLIC
from schoolmarket.calibration.city import provenance
from schoolmarket.calibration.city.observed import Observed
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.duopoly.economy import DuopolyParameters, economy_of
from schoolmarket.calibration.duopoly.markets import nc1998

PRICES_2018 = 1.458  # consumer prices, where 2000 is 1
STUDY_YEARS = 4  # for which the pooled studies' money was spent


def lack_of_scores(observed: Observed) -> str | None:
    """Return why nothing can be said of this city's test scores, if that is so."""
    if provenance.scores_input(observed).is_supported:
        return None
    return "the city has too few test scores. Give `proficiency` in schools.csv."


def effort_payoff(
    observed: Observed, parameters: CityParameters, city: CalibratedCity
) -> EffortPayoff:
    """Return the payoff of Mehta's Table 7, in the mean market of the duopoly model."""
    economy = economy_of("nc1998", nc1998(), DuopolyParameters())
    technology = economy.technology
    ability = float(economy.markets.ability.mean())
    capital = float(economy.markets.capital[:, PUBLIC].mean())
    alone, by_size, by_capital, by_ability = technology.effort_cost[PUBLIC].tolist()
    return EffortPayoff(
        ability=ability ** (1 + float(technology.peers[PUBLIC])),
        capital=capital,
        effort_share=float(technology.effort_share[PUBLIC]),
        substitution=float(technology.substitution[PUBLIC]),
        returns=float(technology.returns[PUBLIC]),
        score_value=float(technology.score_value[PUBLIC]),
        hourly_cost=alone + by_capital * capital + by_ability * ability,
        saving_by_size=-by_size,
        homework_value=-technology.homework_cost,
        taste_spread=math.sqrt(2) * technology.taste_spread,
        market_size=parameters.effort_market_size,
        private_rivalry=parameters.private_rivalry,
    )


def spending_effect(
    observed: Observed, parameters: CityParameters, city: CalibratedCity
) -> SpendingEffect:
    """Return the yearly gain at which four years of spending add up to `spending_slope`."""
    persistence = parameters.spending_persistence
    years = sum(persistence**year for year in range(STUDY_YEARS))
    thousand_of_2018 = 1000 * city.price_level / PRICES_2018
    return SpendingEffect(
        per_dollar=parameters.spending_slope / years / thousand_of_2018,
        persistence=persistence,
        most_dollars=city.public_cost,
    )
