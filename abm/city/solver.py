"""Solving every market of a city for the schools that are open, and what-ifs around it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity, Population
from schoolmarket.abm.city.choice import forecast
from schoolmarket.abm.city.choice.additions import NO_ADDITIONS, Additions
from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.competition import diversions
from schoolmarket.abm.city.choice.equilibrium import Equilibrium, solve_equilibrium
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.choice.seats import seats_of
from schoolmarket.abm.city.supply.founding import (
    QUALITY_NODES,
    QUALITY_WEIGHTS,
    average_entrant,
    shifted,
)
from schoolmarket.abm.memo import per_owner
from schoolmarket.agents.parameters import Budgets, Tastes
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Voucher
from schoolmarket.agents.state import EntryPoint, SchoolState
from schoolmarket.agents.vocabulary import Floats, Sector
from schoolmarket.errors import InputError

_Arguments = tuple[Population, tuple[Profile, ...], Tastes, Budgets, tuple[Voucher, ...], Additions]


class Transfer(NamedTuple):
    """Students who go from a closed school to another, or to none."""

    from_school: str
    to_school: str | None
    students: float
    extra_miles: float


@dataclass(eq=False)
class MarketState:
    """What the markets are solved for, and the latest equilibrium of each."""

    populations: tuple[Population, ...]
    vouchers: tuple[Voucher, ...] = ()
    additions: Additions = NO_ADDITIONS
    equilibria: dict[int, Equilibrium] = field(default_factory=dict)
    rosters: list[list[SchoolState]] = field(default_factory=list)  # in the order of their arrays
    forecasts: dict[str, float] = field(default_factory=dict)  # by entry point, in those equilibria
    most_iterations: int = 0
    worst_residual: float = 0.0


class MarketSolver:
    """Finds each market's equilibrium. By default it faces the base year's children."""

    def __init__(self, city: CalibratedCity, state: MarketState | None = None) -> None:
        self._city = city
        self.state = state or MarketState(city.populations)

    @property
    def equilibria(self) -> dict[int, Equilibrium]:
        """The latest, by market."""
        return self.state.equilibria

    @property
    def rosters(self) -> list[list[SchoolState]]:
        """The schools of each equilibrium."""
        return self.state.rosters

    @property
    def choices(self) -> list[Choices]:
        """Those of each equilibrium."""
        return [solved.choices for solved in self.equilibria.values()]

    def clear(self, schools: Iterable[SchoolState]) -> None:
        """Solve each market that has changed, and tell its schools their size and mix."""
        state = self.state
        state.rosters = self._by_market(schools)
        for market, roster in enumerate(state.rosters):
            profiles = tuple(school.profile for school in roster)
            last = state.equilibria.get(market)
            if last and last.model.is_for(*self._arguments(market, profiles)):
                continue
            solved = self.solve(market, profiles, self._mixes(roster), is_first=last is None)
            state.equilibria[market] = solved
            state.forecasts.clear()
            sizes = solved.choices.size.tolist()
            for school, size, mix in zip(roster, sizes, solved.choices.mix, strict=True):
                school.expected_students = size
                school.mix = mix

    def solve(
        self,
        market: int,
        profiles: Sequence[Profile],
        start: Floats | None = None,
        *,
        is_first: bool = False,
    ) -> Equilibrium:
        """Return a market's equilibrium with these schools, from the beliefs `start`.

        Seats enter only if a school overflows, so ample ones change nothing at all.
        """
        city = self._city
        model = self.choice_model(market, profiles)
        if is_first and self._is_as_calibrated(market, model):
            beliefs, residuals = _first_beliefs(city, market, model.schools)
            choices = model.choices(model.utility(beliefs))
            solved = Equilibrium(choices, beliefs.copy(), np.zeros(len(profiles)), residuals)
        else:
            solved = solve_equilibrium(model, city.solver, start)
        if self.state.vouchers or city.seats_bind or any(p.seats_per_grade > 0 for p in profiles):
            seats = self.seats(profiles)
            if (solved.choices.size > seats * (1 + 1e-7)).any():
                solved = solve_equilibrium(model, city.solver, solved.beliefs, seats)
        self.state.most_iterations = max(self.state.most_iterations, len(solved.residuals))
        self.state.worst_residual = max(self.state.worst_residual, solved.residuals[-1])
        return solved

    def choice_model(self, market: int, profiles: Sequence[Profile]) -> ChoiceModel:
        """Return a market's families facing these schools."""
        return ChoiceModel(*self._arguments(market, tuple(profiles)))

    def seats(self, profiles: Sequence[Profile]) -> Floats:
        """Return each school's limit. Vouchers can swell a private school only so far."""
        city = self._city
        seats = np.array([seats_of(city, each) if city.seats_bind else np.inf for each in profiles])
        for place, profile in enumerate(profiles):
            if profile.seats_per_grade > 0:
                planned = profile.seats_per_grade * max(1, int(profile.offered.sum()))
                seats[place] = min(seats[place], planned)
        if any(voucher.amount for voucher in self.state.vouchers):
            for place, profile in enumerate(profiles):
                at_first = profile.observed.get(city.base_year)
                if profile.sector.is_private and at_first:
                    seats[place] = min(seats[place], city.private_capacity * at_first)
        return seats

    def uncapped(self) -> list[Choices]:
        """Return the choices if no school turned anyone away."""
        return [
            solve_equilibrium(solved.model, self._city.solver, solved.beliefs).choices
            if solved.shadow_prices.any()
            else solved.choices
            for solved in self.equilibria.values()
        ]

    def expected_size(self, point: EntryPoint) -> float:
        """Return an entrant's enrolment, averaged over its qualities (equation 18)."""
        forecasts = self.state.forecasts
        name = point.name
        if name not in forecasts:
            entrant = average_entrant(self._city, point)
            solved = self.equilibria[entrant.market]
            if self._city.forecast == "fast":
                forecasts[name] = expected_size(self._city, solved, entrant)
            else:
                sizes = [
                    self._size_among(solved.model.schools, solved.beliefs, shifted(entrant, each))
                    for each in _qualities(self._city, entrant)
                ]
                forecasts[name] = float(sizes @ QUALITY_WEIGHTS)
        return forecasts[name]

    def sized(self, new: Profile, students: float, schools: Iterable[SchoolState]) -> Profile:
        """Return `new` with the appeal at which it draws `students` among `schools`."""
        roster = self._by_market(schools)[new.market]
        others = [school.profile for school in roster]
        children = self.state.populations[new.market].children[new.span.grades].sum()
        for _ in range(100 if students < children else 0):
            size = min(self._size_among(others, self._mixes(roster), new), children * (1 - 1e-9))
            if abs(size - students) < 1e-3:
                return new
            odds = students / (children - students) * (children - size) / max(size, 1e-300)
            new = shifted(new, float(np.log(odds).clip(-5, 5)))
        raise InputError(
            f"No quality gives the new school '{new.school_id}' {students:g} students: its grades "
            f"hold {children:.0f} children, and some may not afford it.",
            "Ask for fewer students, or give it more grades.",
        )

    def moving_shift(self, school: SchoolState, moved: Profile) -> float:
        """Return the change in appeal that leaves a school as many students at its new site."""
        market = school.profile.market
        place = self.rosters[market].index(school)
        return forecast.moving_shift(self.equilibria[market], place, moved, school.profile)

    def transfers(self, closed: Iterable[SchoolState]) -> Iterator[Transfer]:
        """Yield where the students that schools had before they closed are now."""
        for market, gone in enumerate(self._by_market(closed)):
            if not gone:
                continue
            now = self.equilibria[market]
            remaining = now.model.schools
            model = self.choice_model(market, [*remaining, *(school.profile for school in gone)])
            utility = model.utility(np.vstack([now.beliefs, self._mixes(gone)]))
            utility[: len(remaining)] = now.choices.utility
            found = diversions(model.choices(utility), range(len(remaining), len(utility)))
            for school, (shares, extra_miles) in zip(gone, found, strict=True):
                size = school.expected_students
                moving = (size * shares).tolist()
                for to, students, miles in zip(
                    remaining, moving, extra_miles.tolist(), strict=False
                ):
                    if students:
                        yield Transfer(school.school_id, to.school_id, students, miles)
                leaving = size * max(0.0, 1 - float(shares.sum()))
                yield Transfer(school.school_id, None, leaving, np.nan)

    def _arguments(self, market: int, profiles: tuple[Profile, ...]) -> _Arguments:
        behaviour = self._city.behaviour
        state = self.state
        population = state.populations[market]
        return (
            population,
            profiles,
            behaviour.tastes,
            behaviour.budgets,
            state.vouchers,
            state.additions,
        )

    def _is_as_calibrated(self, market: int, model: ChoiceModel) -> bool:
        return (
            not (model.vouchers or model.additions)
            and model.population is self._city.populations[market]
            and set(model.schools) <= set(self._city.schools_by_market[market])
        )

    def _by_market(self, schools: Iterable[SchoolState]) -> list[list[SchoolState]]:
        rosters: list[list[SchoolState]] = [[] for _ in self._city.populations]
        for school in schools:
            rosters[school.profile.market].append(school)
        return rosters

    def _mixes(self, schools: Sequence[SchoolState]) -> Floats:
        traits = self._city.behaviour.tastes.trait_count
        return np.array([school.mix for school in schools]).reshape(-1, traits)

    def _size_among(self, others: Sequence[Profile], beliefs: Floats, new: Profile) -> float:
        solved = self.solve(new.market, [*others, new], np.vstack([beliefs, new.baseline_mix]))
        return float(solved.choices.size[-1])


def expected_size(city: CalibratedCity, solved: Equilibrium, entrant: Profile) -> float:
    """Return an entrant's mean enrolment, with the incumbents' mixes held fixed."""
    sizes = forecast.size_curve(solved, entrant)(_qualities(city, entrant))
    return float(sizes @ QUALITY_WEIGHTS)


def _qualities(city: CalibratedCity, entrant: Profile) -> Floats:
    return city.templates[entrant.market, Sector.CHARTER].spread * QUALITY_NODES


@per_owner(64)  # every replication starts from the same equilibrium
def _first_beliefs(
    city: CalibratedCity, market: int, schools: tuple[Profile, ...]
) -> tuple[Floats, tuple[float, ...]]:
    behaviour = city.behaviour
    model = ChoiceModel(city.populations[market], schools, behaviour.tastes, behaviour.budgets)
    solved = solve_equilibrium(model, city.solver)
    return solved.beliefs, solved.residuals
