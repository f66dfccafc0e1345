"""Who moves from which neighbourhood to which, under a policy."""

from schoolmarket.abm.metro.choices import RuleChoices
from schoolmarket.abm.metro.economy import Metropolis, Solution
from schoolmarket.agents.metro import Households, PrivateSchools
from schoolmarket.agents.vocabulary import Floats


def moves_between(metropolis: Metropolis, benchmark: Solution, now: Solution) -> Floats:
    """Return shares of all households under the built-in rules, by [income, from, to].

    Those who keep their neighbourhood are on the diagonal.
    """
    choices = RuleChoices(
        metropolis.quality, Households.utility, Households.ideal_tax, PrivateSchools.tuition
    )
    return choices.moves(metropolis.people, benchmark.offer, now.offer, metropolis.moving)
