"""The peer equilibrium: beliefs about each school's mix that households' choices confirm."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from schoolmarket.abm import fixed_point
from schoolmarket.abm.city.calibrated import CalibratedCity, SolverSettings
from schoolmarket.abm.city.choice.model import ChoiceModel, Choices
from schoolmarket.abm.errors import ConvergenceError
from schoolmarket.agents.vocabulary import Floats

# Anderson's memory, the share of each step taken, and the most iterations. Strong tastes for
# peers can make plain iteration go round in a cycle, which shorter steps break.
_ATTEMPTS = (
    (8, 1.0, 200),
    (0, 1.0, 1500),
    (0, 0.3, 1500),
    (8, 0.3, 300),
    (0, 0.1, 3000),
    (0, 0.8, np.inf),
)


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A solved market."""

    choices: Choices
    beliefs: Floats  # [school, trait]
    shadow_prices: Floats  # [school], the utility that rationing takes from a full school
    residuals: tuple[float, ...]  # one for each iteration

    @property
    def demand(self) -> ChoiceModel:
        return self.choices.demand


def solve_equilibrium(
    demand: ChoiceModel,
    solver: SolverSettings,
    start: Floats | None = None,
    seats: Floats | None = None,
) -> Equilibrium:
    """Solve beliefs = mix(beliefs), within the band (equation 17).

    A school with finite `seats` has a shadow price, positive only if it is exactly full.
    """
    baseline_mix, band = demand.baseline_mix, demand.tastes.band
    low, high = baseline_mix - band, baseline_mix + band
    seats = np.full(len(baseline_mix), np.inf) if seats is None else seats
    limited = np.flatnonzero(np.isfinite(seats))

    def unpack(state: Floats) -> tuple[Floats, Floats, Floats]:
        beliefs, prices = (
            state[: baseline_mix.size].reshape(baseline_mix.shape),
            state[baseline_mix.size :],
        )
        utility = demand.utility(beliefs)
        if len(limited):
            utility[limited] -= prices[:, None]
        return beliefs, prices, utility

    def respond(state: Floats) -> Floats:
        _, prices, utility = unpack(state)
        size, mix = demand.update(utility)
        if band < 1:
            mix = mix.clip(low, high)
        if not len(limited):
            return mix.ravel()
        excess = np.log(np.maximum(size[limited], 1e-300) / seats[limited])
        return np.append(mix, np.maximum(prices + excess, 0.0))

    first = np.append(baseline_mix if start is None or solver.from_baseline else start, 0 * limited)
    residuals: tuple[float, ...] = ()
    for memory, step, most in _ATTEMPTS[0 if solver.accelerate else 1 :]:
        found = fixed_point.solve(
            respond if step == 1 else partial(_damped, respond, step),
            first,
            tolerance=step * solver.tolerance,
            max_iterations=int(min(solver.max_iterations, most)),
            memory=memory,
        )
        residuals += tuple(residual / step for residual in found.residuals)
        first = first if memory else found.point
        if found.converged:
            beliefs, prices, utility = unpack(found.point)
            shadow_prices = np.zeros(len(baseline_mix))
            shadow_prices[limited] = prices
            return Equilibrium(demand.choices(utility), beliefs, shadow_prices, residuals)
    raise ConvergenceError(
        f"The peer equilibrium did not converge: after {solver.max_iterations} iterations beliefs "
        f"were still {residuals[-1]:.1e} from the mix that they produce.",
        f"Try a lower peer_response (now {demand.tastes.peer_response:g}) or a higher "
        "max_iterations, as in --set max_iterations=100000.",
    )


def _damped(function: Callable[[Floats], Floats], step: float, state: Floats) -> Floats:
    return state + step * (function(state) - state)


def base_choice_models(city: CalibratedCity) -> list[ChoiceModel]:
    """Each market with its base-year schools."""
    tastes, budgets = city.behaviour.tastes, city.behaviour.budgets
    return [
        ChoiceModel(population, schools, tastes, budgets)
        for population, schools in zip(city.populations, city.schools_by_market, strict=True)
    ]


def base_equilibria(city: CalibratedCity) -> list[Equilibrium]:
    return [solve_equilibrium(demand, city.solver) for demand in base_choice_models(city)]


def spectral_radius(demand: ChoiceModel) -> float:
    """How much a small error in beliefs at the anchor grows in a round; above 1 the market tips."""
    count, step = demand.baseline_mix.size, 1e-6
    if count == 0 or not demand.peers.any():
        return 0.0

    def push(direction: Floats) -> Floats:
        nudge = step * direction.reshape(demand.baseline_mix.shape)
        up, down = (
            demand.update(demand.utility(demand.baseline_mix + s * nudge))[1] for s in (1, -1)
        )
        return (up - down).ravel() / (2 * step)

    if count <= 60:
        values = np.linalg.eigvals(np.array([push(row) for row in np.eye(count)]))
    else:
        jacobian = LinearOperator((count, count), push, dtype=float)
        values = eigs(jacobian, k=1, v0=np.ones(count), tol=1e-5, return_eigenvectors=False)
    return round(float(np.abs(values).max()), 3)
