"""How many students a charter would have at a site where it is not yet."""

from collections.abc import Callable
from functools import partial

from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.kernels import newcomer
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Floats


def size_curve(solved: Equilibrium, entrant: Profile) -> Callable[[Floats], Floats]:
    """Return its enrolment as a function of qualities, with the incumbents' mixes held fixed."""
    market = solved.choices.facing_newcomer
    return partial(newcomer.entrant_sizes, market, solved.model.site(entrant), entrant.baseline_mix)


def moving_shift(
    solved: Equilibrium, school: int, moved: Profile, unmoved: Profile | None = None
) -> float:
    """Return the change in appeal that leaves a school as many students at its new site."""
    choices = solved.choices
    model = solved.model
    if choices.size[school] <= 0:
        return 0.0
    old_site = model.site(model.schools[school])._replace(utility=choices.utility[school])
    return newcomer.moving_shift(
        choices.facing_newcomer,
        old_site,
        model.site(moved, unmoved),
        moved.baseline_mix,
        solved.beliefs[school],
        choices.size[school],
    )
