"""Solving every market of a city for the schools that are open, and what-ifs around it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice import forecast
from schoolmarket.abm.city.choice.competition import diversions
from schoolmarket.abm.city.choice.equilibrium import Equilibrium, solve_equilibrium
from schoolmarket.abm.city.choice.model import ChoiceModel, Choices
from schoolmarket.abm.city.choice.seats import seats_of
from schoolmarket.abm.city.supply.founding import QUALITY_NODES, QUALITY_WEIGHTS, shifted
from schoolmarket.abm.errors import InputError
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import Voucher
from schoolmarket.agents.schools import School
from schoolmarket.agents.vocabulary import Floats, Sector


class Transfer(NamedTuple):
    """Students who go from a closed school to another, or to none."""

    from_school: str
    to_school: str | None
    students: float
    extra_miles: float


class MarketSolver:
    """The latest equilibrium of each market."""

    def __init__(self, city: CalibratedCity) -> None:
        self._city = city
        self.populations = city.populations  # the year's
        self._vouchers: tuple[Voucher, ...] = ()
        self.equilibria: dict[int, Equilibrium] = {}
        self.rosters: list[list[School]] = []  # by market, in the order of its arrays
        self.most_iterations, self.worst_residual = 0, 0.0

    @property
    def choices(self) -> list[Choices]:
        return [equilibrium.choices for equilibrium in self.equilibria.values()]

    def clear(self, schools: Iterable[School], vouchers: tuple[Voucher, ...]) -> None:
        """Solve each market that has changed, and tell its schools their size and mix."""
        self._vouchers = vouchers
        self.rosters = self._by_market(schools)
        for market, roster in enumerate(self.rosters):
            profiles = tuple(school.profile for school in roster)
            last = self.equilibria.get(market)
            now = (profiles, vouchers, self.populations[market])
            if last and (last.demand.schools, last.demand.vouchers, last.demand.population) == now:
                continue
            is_first = last is None and not vouchers
            solved = self.solve(market, profiles, _mixes(roster), is_first=is_first)
            self.equilibria[market] = solved
            sizes = solved.choices.size.tolist()
            for school, size, mix in zip(roster, sizes, solved.choices.mix, strict=True):
                school.expected_students, school.mix = size, mix

    def uncapped(self) -> list[Choices]:
        """The choices if no school turned anyone away."""
        return [
            solve_equilibrium(e.demand, self._city.solver, e.beliefs).choices
            if e.shadow_prices.any()
            else e.choices
            for e in self.equilibria.values()
        ]

    def expected_size(self, entrant: Profile) -> float:
        """Equation 18, by quadrature over the entrant's quality."""
        last = self.equilibria[entrant.market]
        if self._city.forecast == "fast":
            return expected_size(self._city, last, entrant)
        sizes = [
            self._size_among(last.demand.schools, last.beliefs, shifted(entrant, quality))
            for quality in _qualities(self._city, entrant)
        ]
        return float(sizes @ QUALITY_WEIGHTS)

    def sized(self, new: Profile, students: float, schools: Iterable[School]) -> Profile:
        """`new`, with the appeal at which it draws `students` among `schools`."""
        roster = self._by_market(schools)[new.market]
        others = [school.profile for school in roster]
        population = self.populations[new.market]
        children = population.children[new.span.grades].sum()
        for _ in range(100 if students < children else 0):
            size = min(self._size_among(others, _mixes(roster), new), children * (1 - 1e-9))
            if abs(size - students) < 1e-3:
                return new
            odds = students / (children - students) * (children - size) / max(size, 1e-300)
            new = shifted(new, float(np.log(odds).clip(-5, 5)))
        raise InputError(
            f"No quality gives the new school '{new.school_id}' {students:g} students: its grades "
            f"hold {children:.0f} children, and some may not afford it.",
            "Ask for fewer students, or give it more grades.",
        )

    def moving_shift(self, school: School, moved: Profile) -> float:
        market = school.profile.market
        index = self.rosters[market].index(school)
        return forecast.moving_shift(self.equilibria[market], index, moved)

    def transfers(self, closed: Iterable[School]) -> Iterator[Transfer]:
        """Where the students that schools had before they closed are now."""
        for market, gone in enumerate(self._by_market(closed)):
            if not gone:
                continue
            now = self.equilibria[market]
            remaining = now.demand.schools
            demand = self._demand(market, [*remaining, *(school.profile for school in gone)])
            utility = demand.utility(np.vstack([now.beliefs, _mixes(gone)]))
            utility[: len(remaining)] = now.choices.utility
            found = diversions(demand.choices(utility), range(len(remaining), len(utility)))
            for school, (shares, miles) in zip(gone, found, strict=True):
                source, size = school.school_id, school.expected_students
                moves = zip(remaining, (size * shares).tolist(), miles.tolist(), strict=False)
                for to, students, extra in moves:
                    if students:
                        yield Transfer(source, to.school_id, students, extra)
                yield Transfer(source, None, size * max(0.0, 1 - float(shares.sum())), np.nan)

    def _by_market(self, schools: Iterable[School]) -> list[list[School]]:
        rosters: list[list[School]] = [[] for _ in self._city.populations]
        for school in schools:
            rosters[school.profile.market].append(school)
        return rosters

    def _demand(self, market: int, profiles: Sequence[Profile]) -> ChoiceModel:
        behaviour, population = self._city.behaviour, self.populations[market]
        return ChoiceModel(
            population, profiles, behaviour.tastes, behaviour.budgets, self._vouchers
        )

    def solve(
        self,
        market: int,
        profiles: Sequence[Profile],
        start: Floats | None = None,
        *,
        is_first: bool = False,
    ) -> Equilibrium:
        """Seats enter only if a school overflows, so ample ones change nothing at all.

        A run's first equilibrium is the same in every replication, and is solved only once.
        """
        demand, first = self._demand(market, profiles), self._city.first_solutions
        if is_first and (known := first.get(demand.schools)):
            choices = demand.choices(demand.utility(known[0]))
            solved = Equilibrium(choices, known[0], np.zeros(len(profiles)), known[1])
        else:
            solved = solve_equilibrium(demand, self._city.solver, start)
            if is_first:
                first[demand.schools] = solved.beliefs, solved.residuals
        if self._vouchers or self._city.seats_bind:
            seats = self.seats(profiles)
            if (solved.choices.size > seats * (1 + 1e-7)).any():
                solved = solve_equilibrium(demand, self._city.solver, solved.beliefs, seats)
        self.most_iterations = max(self.most_iterations, len(solved.residuals))
        self.worst_residual = max(self.worst_residual, solved.residuals[-1])
        return solved

    def seats(self, profiles: Sequence[Profile]) -> Floats:
        """Vouchers can swell a private school only so far, even where no other limit binds."""
        city, paid = self._city, any(voucher.amount for voucher in self._vouchers)
        seats = np.array([seats_of(city, p) if city.seats_bind else np.inf for p in profiles])
        for index, profile in enumerate(profiles):
            if (
                paid
                and profile.sector.is_private
                and (base := profile.observed.get(city.base_year))
            ):
                seats[index] = min(seats[index], city.private_capacity * base)
        return seats

    def _size_among(self, others: Sequence[Profile], beliefs: Floats, new: Profile) -> float:
        solved = self.solve(new.market, [*others, new], np.vstack([beliefs, new.baseline_mix]))
        return float(solved.choices.size[-1])


def expected_size(city: CalibratedCity, solved: Equilibrium, entrant: Profile) -> float:
    """With the incumbents' mixes held fixed."""
    sizes = forecast.size_curve(solved, entrant)(_qualities(city, entrant))
    return float(sizes @ QUALITY_WEIGHTS)


def _qualities(city: CalibratedCity, entrant: Profile) -> Floats:
    return city.templates[entrant.market, Sector.CHARTER].spread * QUALITY_NODES


def _mixes(schools: Sequence[School]) -> Floats:
    return np.array([school.mix for school in schools]).reshape(-1, 3)
