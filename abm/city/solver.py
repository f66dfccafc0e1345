"""Solving every market of a city for the schools that are open, and what-ifs around it."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity, Donors, Population
from schoolmarket.abm.city.choice import forecast
from schoolmarket.abm.city.choice.additions import NO_ADDITIONS, Additions
from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.equilibrium import Equilibrium, solve_equilibrium
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.abm.city.choice.seats import seats_of
from schoolmarket.abm.city.cohorts.entry_seats import hold_entry_seats, usual_entry
from schoolmarket.abm.city.cohorts.intakes import settle_intakes
from schoolmarket.abm.city.cohorts.stayers import Stayers
from schoolmarket.abm.city.cohorts.stock import Stock
from schoolmarket.abm.city.supply.founding import (
    average_entrant,
    shifted,
)
from schoolmarket.abm.city.vouchers import accounts, programme
from schoolmarket.abm.city.vouchers.limits import limits_in
from schoolmarket.abm.city.vouchers.rationing import Limits
from schoolmarket.abm.memo import per_owner
from schoolmarket.agents.parameters import Budgets, Tastes
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.rules import NO_LIMITS, Voucher, VoucherTerms
from schoolmarket.agents.state import EntryPoint, SchoolState
from schoolmarket.agents.vocabulary import Floats, Sector
from schoolmarket.errors import InputError

_Arguments = tuple[Population, tuple[Profile, ...], Tastes, Budgets, tuple[Voucher, ...], Additions]


@dataclass(eq=False)
class MarketState:
    """What the markets are solved for, and the latest equilibrium of each."""

    populations: tuple[Population, ...]
    year: int = 0
    vouchers: tuple[Voucher, ...] = ()
    receivers: dict[str, list[str]] = field(default_factory=dict)  # of each closed school
    stocks: list[Stock] = field(default_factory=list)  # by market; none if everyone chooses afresh
    stayers: dict[int, Stayers] = field(default_factory=dict)  # in the latest equilibria
    additions: Additions = NO_ADDITIONS
    equilibria: dict[int, Equilibrium] = field(default_factory=dict)
    rosters: list[list[SchoolState]] = field(default_factory=list)  # in the order of their arrays
    forecasts: dict[str, float] = field(default_factory=dict)  # by entry point, in those equilibria
    most_iterations: int = 0
    worst_residual: float = 0.0
    voucher_terms: VoucherTerms = NO_LIMITS
    holdings: dict[int, accounts.Holdings] = field(default_factory=dict)  # of the latest fall
    voucher_limits: dict[int, Limits] = field(default_factory=dict)  # of the latest equilibria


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
        if state.stocks and state.stocks[0].year == state.year:
            return  # families have chosen, and will not again until next fall
        state.rosters = self._by_market(schools)
        for market, roster in enumerate(state.rosters):
            profiles = tuple(school.profile for school in roster)
            if self._is_current(market, profiles):
                continue
            mixes = self._mixes(roster)
            if state.stocks:
                solved, state.stayers[market] = self._solve_fall(market, profiles, mixes)
            else:
                solved = self.solve(
                    market, profiles, mixes, is_first=market not in state.equilibria
                )
            state.equilibria[market] = solved
            if solved.model.has_vouchers:
                state.voucher_limits[market] = self._limits(market, profiles)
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
        """Return a market's equilibrium with these schools if every child chooses."""
        city = self._city
        model = self.choice_model(market, profiles)
        if is_first and self._is_as_calibrated(market, model):
            beliefs, residuals = _first_beliefs(city, market, model.schools)
            choices = model.choices(model.utility(beliefs))
            solved = Equilibrium(choices, beliefs.copy(), np.zeros(len(profiles)), residuals)
            return self._noted(self._within_seats(solved, None))
        model, limits = self._with_vouchers(market, model, None)
        solved = solve_equilibrium(model, city.solver, start, voucher_limits=limits)
        return self._noted(self._within_seats(solved, limits))

    def choice_model(self, market: int, profiles: Sequence[Profile]) -> ChoiceModel:
        """Return a market's families facing these schools."""
        last = self.equilibria.get(market)
        return ChoiceModel(*self._arguments(market, tuple(profiles)), last.model if last else None)

    def seats(self, profiles: Sequence[Profile]) -> Floats:
        """Return each school's limit, beyond which it turns anyone away."""
        city = self._city
        seats = np.full(len(profiles), np.inf)
        if city.seats_bind:
            seats[:] = [seats_of(city, each) for each in profiles]
        for place, profile in enumerate(profiles):
            if profile.seats_per_grade > 0:
                planned = profile.seats_per_grade * max(1, int(np.count_nonzero(profile.offered)))
                seats[place] = min(seats[place], planned)
        return seats

    def uncapped(self) -> list[Floats]:
        """Return the sizes if no school turned anyone away, where that bears on private ones."""
        return [self._uncapped(solved) for solved in self.equilibria.values()]

    def _uncapped(self, solved: Equilibrium) -> Floats:
        model = solved.model
        choices = solved.choices
        if solved.shadow_prices[model.is_private | self._city.seats_bind].any():
            choices = solve_equilibrium(model, self._city.solver, solved.beliefs).choices
        return choices.size_with_ample_seats(model.voucher_chances.of_voucher)

    def expected_size(self, point: EntryPoint) -> float:
        """Return an entrant's enrolment, averaged over its qualities (equation 18)."""
        forecasts = self.state.forecasts
        name = point.name
        if name not in forecasts:
            entrant = average_entrant(self._city, point)
            solved = self.equilibria[entrant.market].long_run
            if self._city.forecast == "fast":
                forecasts[name] = expected_size(self._city, solved, entrant)
            else:
                sizes = [
                    self._size_among(solved.model.schools, solved.beliefs, shifted(entrant, each))
                    for each in _donors(self._city, entrant).nodes
                ]
                forecasts[name] = float(sizes @ _donors(self._city, entrant).weights)
        return forecasts[name]

    def demand_for(self, entrant: Profile) -> float:
        """Return the students that a school of known quality would draw from the latest market."""
        solved = self.equilibria[entrant.market].long_run
        return float(forecast.size_curve(solved, entrant)(np.zeros(1))[0])

    def sized(self, new: Profile, students: float, schools: Iterable[SchoolState]) -> Profile:
        """Return `new` with the appeal at which it draws `students` among `schools`."""
        roster = self._by_market(schools)[new.market]
        others = [school.profile for school in roster]
        children = self.state.populations[new.market].children[new.span.grades].sum()
        for _ in range(100 if students < children else 0):
            size = self._size_among(others, self._mixes(roster), new, this_fall=True)
            size = min(size, children * (1 - 1e-9))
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
        return forecast.moving_shift(self.equilibria[market].long_run, place, moved)

    def enrolment_without(self, market: int, closed: Collection[int]) -> Floats:
        """Return each school's students if some closed, at the same peers and admission chances."""
        solved = self.equilibria[market]
        if not closed:
            return solved.choices.size
        state = self.state
        released = None
        if state.stocks:
            released = state.stayers[market].released_by(state.stocks[market], closed)
        sizes = solved.model.enrolment(solved.choices.without(list(closed)), released).size
        sizes[list(closed)] = 0.0
        return sizes

    def _stayers(self, market: int, model: ChoiceModel) -> Stayers:
        dynamics = self._city.dynamics
        assert dynamics
        stock = self.state.stocks[market]
        stock.match_zones(model.population.zones)
        fit = dynamics.fit_of(market, stock.year + 1 - self._city.base_year)
        seats = self.seats(model.schools)
        held = usual_entry(stock, model) if self._city.seats_bind else np.zeros(len(seats))
        pull = self._city.merger_pull
        stayers = Stayers(stock, model, fit, self.state.receivers, pull, seats - held)
        if fit.expected:
            settle_intakes(stock, stayers, model, fit, dynamics.usual_classes[market])
        if self._city.seats_bind and stayers.displaced:
            hold_entry_seats(stayers, model, seats, held)
        return stayers

    def _solve_fall(
        self, market: int, profiles: Sequence[Profile], start: Floats
    ) -> tuple[Equilibrium, Stayers]:
        """The equilibrium over stayers and choosers together."""
        long_run = self.choice_model(market, profiles)
        stayers = self._stayers(market, long_run)
        model = long_run.for_choosers(
            stayers.grade_utility, stayers.group_utility, stayers.choosers, stayers.settled
        )
        model, limits = self._with_vouchers(market, model, stayers)
        settings = self._city.solver
        last = self.equilibria.get(market)
        if last is None or not last.shadow_prices.any():
            solved = solve_equilibrium(model, settings, start, voucher_limits=limits)
            solved = self._within_seats(solved, limits)
        else:  # schools that were full will be again, so one solution is enough
            names = (school.school_id for school in last.model.schools)
            known = dict(zip(names, last.shadow_prices.tolist(), strict=True))
            prices = np.array([known.get(school.school_id, 0.0) for school in profiles])
            solved = solve_equilibrium(model, settings, start, self.seats(profiles), prices, limits)
        return self._noted(solved), stayers

    def _limits(self, market: int, schools: Sequence[Profile]) -> Limits:
        state = self.state
        seats = self.seats(schools)
        return limits_in(self._city, market, schools, seats, state.voucher_terms, state.year)

    def _with_vouchers(
        self, market: int, model: ChoiceModel, stayers: Stayers | None
    ) -> tuple[ChoiceModel, Limits | None]:
        """Return the model at the latest chances of using a voucher, and its choosers' limits."""
        if not model.has_vouchers:
            return model, None
        limits = self._limits(market, model.schools)
        left = programme.left_for_choosers(self.state, market, model, stayers, limits)
        return programme.at_latest_chances(self.state, market, model), left

    def _within_seats(self, solved: Equilibrium, limits: Limits | None) -> Equilibrium:
        """Seats enter only if a school overflows, so ample ones change nothing at all."""
        city = self._city
        schools = solved.model.schools
        if city.seats_bind or any(s.seats_per_grade > 0 for s in schools):
            seats = self.seats(schools)
            slack = 1e-5 if self.state.stocks else 1e-7  # for the tolerance of each fit
            if (solved.choices.size > seats * (1 + slack)).any():
                return solve_equilibrium(
                    solved.model, city.solver, solved.beliefs, seats, None, limits
                )
        return solved

    def _noted(self, solved: Equilibrium) -> Equilibrium:
        self.state.most_iterations = max(self.state.most_iterations, len(solved.residuals))
        self.state.worst_residual = max(self.state.worst_residual, solved.residuals[-1])
        return solved

    def _is_current(self, market: int, profiles: tuple[Profile, ...]) -> bool:
        state = self.state
        last = state.equilibria.get(market)
        if last is None or (state.stocks and state.stayers[market].year != state.year):
            return False
        if last.model.has_vouchers:
            now = self._limits(market, profiles)
            if now[1:] != state.voucher_limits[market][1:]:  # the seats follow from the schools
                return False
        return last.model.is_for(*self._arguments(market, profiles))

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

    def _size_among(
        self, others: Sequence[Profile], beliefs: Floats, new: Profile, *, this_fall: bool = False
    ) -> float:
        start = np.vstack([beliefs, new.baseline_mix])
        if this_fall and self.state.stocks:
            solved, _ = self._solve_fall(new.market, [*others, new], start)
        else:
            solved = self.solve(new.market, [*others, new], start)
        return float(solved.choices.size[-1])


def expected_size(city: CalibratedCity, solved: Equilibrium, entrant: Profile) -> float:
    """Return an entrant's mean enrolment, with the incumbents' mixes held fixed."""
    donors = _donors(city, entrant)
    return float(forecast.size_curve(solved, entrant)(donors.nodes.copy()) @ donors.weights)


def _donors(city: CalibratedCity, entrant: Profile) -> Donors:
    return city.templates[entrant.market, Sector.CHARTER].donors


@per_owner(64)  # every replication starts from the same equilibrium
def _first_beliefs(
    city: CalibratedCity, market: int, schools: tuple[Profile, ...]
) -> tuple[Floats, tuple[float, ...]]:
    behaviour = city.behaviour
    model = ChoiceModel(city.populations[market], schools, behaviour.tastes, behaviour.budgets)
    solved = solve_equilibrium(model, city.solver)
    return solved.beliefs, solved.residuals
