"""The peer equilibrium: beliefs about each school's mix that households' choices confirm."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from schoolmarket.abm import fixed_point
from schoolmarket.abm.city.calibrated import CalibratedCity, SolverSettings
from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.choice.with_vouchers import at_chances
from schoolmarket.abm.city.choice.with_zoning import sparing_zoned
from schoolmarket.abm.city.choice.zoned_seats import next_prices
from schoolmarket.abm.city.vouchers.rationing import Limits, Rationing
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.errors import ConvergenceError


class _Attempt(NamedTuple):
    memory: int  # Anderson's; 0 is plain iteration
    step: float  # the share of each step that is taken
    iterations: float


# Strong tastes for peers can make plain iteration go round in a cycle, which shorter steps break.
_ATTEMPTS = (
    _Attempt(8, 1.0, 200),
    _Attempt(0, 1.0, 1500),
    _Attempt(0, 0.3, 1500),
    _Attempt(8, 0.3, 300),
    _Attempt(0, 0.1, 3000),
    _Attempt(0, 0.8, np.inf),
)

_FEWEST_SEATS = 1e-6  # a shadow price cannot turn everyone away


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A solved market."""

    choices: Choices
    beliefs: Floats  # [school, trait]
    shadow_prices: Floats  # [school], the utility that rationing takes from a full school
    residuals: tuple[float, ...]  # one for each iteration

    @property
    def model(self) -> ChoiceModel:
        return self.choices.model

    @cached_property
    def _long_run(self) -> "Equilibrium":
        model = sparing_zoned(self.model.long_run, self.shadow_prices)
        choices = model.choices(model.utility(self.beliefs) - self.shadow_prices[:, None])
        return Equilibrium(choices, self.beliefs, self.shadow_prices, self.residuals)

    @cached_property
    def unrationed(self) -> Choices:
        """What families would choose at these beliefs if no school turned anyone away."""
        model = sparing_zoned(self.model, 0 * self.shadow_prices)
        return model.choices(model.utility(self.beliefs))

    @property
    def long_run(self) -> "Equilibrium":
        """The same schools, mixes and chances of admission, once every child has chosen again."""
        return self if self.model.long_run is self.model else self._long_run


def solve_equilibrium(
    model: ChoiceModel,
    settings: SolverSettings,
    start: Floats | None = None,
    seats: Floats | None = None,
    start_prices: Floats | None = None,
    voucher_limits: Limits | None = None,
) -> Equilibrium:
    """Solve beliefs = mix(beliefs), within the band (equation 17).

    A school with finite `seats` has a shadow price, positive only if it is exactly full. Students
    who do not choose keep their seats, and a zoned child is always admitted. With `voucher_limits`,
    the chances of using a voucher are solved for too, and the equilibrium's model has them.
    """
    baseline = model.baseline_mix
    band = model.tastes.band
    model = sparing_zoned(model, np.zeros(len(baseline)))  # it may be an earlier equilibrium's
    seats = np.full(len(baseline), np.inf) if seats is None else seats
    limited = np.flatnonzero(np.isfinite(seats))
    if model.settled is not None:
        seats = np.maximum(seats - model.settled.sum(axis=(1, 2)), _FEWEST_SEATS)

    if start is None or settings.from_baseline:
        start = baseline
    rationing = None
    if voucher_limits is not None and model.has_vouchers:
        rationing = Rationing(model, voucher_limits, model.utility(start))
    end = baseline.size + len(limited)  # after beliefs and prices comes the rationing's part

    def unpack(point: Floats) -> tuple[Floats, Floats, Floats]:
        beliefs = point[: baseline.size].reshape(baseline.shape)
        prices = np.zeros(len(baseline))
        utility = model.utility(beliefs)
        if len(limited):
            prices[limited] = point[baseline.size : end]
            utility -= prices[:, None]
        return beliefs, prices, utility

    def respond(point: Floats) -> Floats:
        _, prices, utility = unpack(point)
        vouchers = point[end:]
        faced = sparing_zoned(model, prices) if prices.any() else model
        zoned = faced.choices(utility) if model.has_areas and len(limited) else None
        if rationing:
            (_, mix, intake), vouchers = rationing.respond(faced, vouchers, utility, prices)
        elif zoned:
            mix, intake = zoned.mix, zoned.intake
        else:
            _, mix, intake = faced.enrolment(utility)
        if band < 1:
            mix = mix.clip(baseline - band, baseline + band)
        if len(point) == baseline.size:
            return mix.ravel()
        if zoned:
            prices = next_prices(zoned, prices, intake, seats)
            return np.concatenate([mix.ravel(), prices[limited], vouchers])
        excess = np.log(np.maximum(intake[limited], 1e-300) / seats[limited])
        return np.concatenate([mix.ravel(), np.maximum(prices[limited] + excess, 0.0), vouchers])

    first = np.append(
        start, np.zeros(len(limited)) if start_prices is None else start_prices[limited]
    )
    if rationing:
        first = np.append(first, rationing.start())
    residuals: tuple[float, ...] = ()
    for memory, step, iterations in _ATTEMPTS[0 if settings.accelerate else 1 :]:
        found = fixed_point.solve(
            respond if step == 1 else partial(_damped, respond, step),
            first,
            tolerance=step * settings.tolerance,
            max_iterations=int(min(settings.max_iterations, iterations)),
            memory=memory,
        )
        residuals += tuple(residual / step for residual in found.residuals)
        if found.converged:
            beliefs, prices, utility = unpack(found.point)
            if rationing:
                model = at_chances(model, rationing.chances_at(found.point[end:]))
            choices = sparing_zoned(model, prices).choices(utility)
            return Equilibrium(choices, beliefs, prices, residuals)
        if not memory:
            first = found.point
    raise ConvergenceError(
        f"The peer equilibrium did not converge: after {len(residuals)} iterations beliefs "
        f"were still {residuals[-1]:.1e} from the mix that they produce.",
        f"Try a lower peer_response (now {model.tastes.peer_response:g}) or a higher "
        "max_iterations, as in --set max_iterations=100000.",
    )


def _damped(function: Callable[[Floats], Floats], step: float, point: Floats) -> Floats:
    return point + step * (function(point) - point)


def base_choice_models(city: CalibratedCity) -> list[ChoiceModel]:
    """Return each market with its base-year schools."""
    return [
        ChoiceModel(population, schools, city.behaviour.tastes, city.behaviour.budgets)
        for population, schools in zip(city.populations, city.schools_by_market, strict=True)
    ]


def base_equilibria(city: CalibratedCity) -> list[Equilibrium]:
    """Return each market solved, with its base-year schools."""
    return [solve_equilibrium(model, city.solver) for model in base_choice_models(city)]


def spectral_radius(model: ChoiceModel) -> float:
    """Return how much a small error in beliefs grows in a round; above 1 the market tips."""
    baseline = model.baseline_mix
    count = baseline.size
    step = 1e-6
    if count == 0 or not model.peer_slopes.any():
        return 0.0

    def push(direction: Floats) -> Floats:
        nudge = step * direction.reshape(baseline.shape)
        _, up = model.update(model.utility(baseline + nudge))
        _, down = model.update(model.utility(baseline - nudge))
        return (up - down).ravel() / (2 * step)

    if count <= 60:
        values = np.linalg.eigvals(np.array([push(row) for row in np.eye(count)]))
    else:
        jacobian = LinearOperator((count, count), push, dtype=float)
        values = eigs(jacobian, k=1, v0=np.ones(count), tol=1e-5, return_eigenvectors=False)
    return round(float(np.abs(values).max()), 3)
