"""A metropolis whose households move, vote and choose schools (Ferreyra, 2005)."""

from functools import lru_cache

import numpy as np

from schoolmarket.abm.extensions import Extensions
from schoolmarket.abm.metro.economy import Metropolis, Solution, Terms
from schoolmarket.abm.metro.equilibrium import solve_benchmark, solve_policy
from schoolmarket.abm.metro.metrics import YearResults, sum_up_year
from schoolmarket.abm.staged_model import StagedModel, stage
from schoolmarket.agents.metro import Households, PrivateSchools, State, VotingDistrict
from schoolmarket.agents.rules import Rules, Schedule, Voucher


@lru_cache(maxsize=64)
def settled(metropolis: Metropolis, terms: Terms) -> tuple[Solution, YearResults]:
    """No luck enters, so each equilibrium is solved once."""
    if terms == Terms():
        solution = benchmark = solve_benchmark(metropolis)
    else:
        benchmark = settled(metropolis, Terms())[0]
        solution = solve_policy(metropolis, benchmark, terms)
    return solution, sum_up_year(metropolis, solution, benchmark)


class MetroSimulation(StagedModel):
    """Year 0 is the benchmark. Each later year is the equilibrium that its rules make of that."""

    STAGES = ("legislate", "settle")

    def __init__(
        self,
        metropolis: Metropolis,
        *,
        seed: int = 0,
        replication: int = 0,
        schedule: Schedule | None = None,
        extensions: Extensions | None = None,
    ) -> None:
        super().__init__(0, (), seed=seed, replication=replication, extensions=extensions)
        self.metropolis, self._schedule = metropolis, schedule
        incomes = metropolis.people.incomes.tolist()
        religions = list(
            zip(metropolis.is_catholic.tolist(), metropolis.tastes.tolist(), strict=True)
        )
        self.households = [
            Households(self, income, *each) for income in incomes for each in religions
        ]
        self.districts = [VotingDistrict(self, name) for name in metropolis.districts]
        self.private_schools = [
            PrivateSchools(self, y, each) for y in incomes for each in (True, False)
        ]
        self.state = State(self)
        self.history: list[YearResults] = []
        self.play_base_year()

    @stage
    def legislate(self) -> None:
        """The state sets its vouchers and its aid."""
        rules = self._schedule(self.year, Rules()) if self._schedule else Rules()
        self.terms = Terms(rules.vouchers, rules.state_aid)
        if rules.aid_costing is not None:
            voucher = settled(self.metropolis, Terms((Voucher(rules.aid_costing),)))[0]
            self.terms = self.terms._replace(income_tax=voucher.offer.income_tax)

    @stage
    def settle(self) -> None:
        """Households choose, prices clear, districts vote and the state balances, together."""
        self.solution, books = settled(self.metropolis, self.terms)
        self.history.append(books)
        found, count = self.solution, len(self.metropolis.neighbourhoods)
        for group, chosen, gain in zip(
            self.households, found.chosen.reshape(-1, count, 3), books.gains.flat, strict=True
        ):
            group.choices, group.gain = chosen / (chosen.sum() or 1), float(gain)
        for district, *row in zip(
            self.districts, found.tax, found.spending, found.peers, strict=True
        ):
            district.tax, district.spending, district.peers = map(float, row)
        shares = found.chosen.sum(axis=(1, 2))[:, 1:]
        qualities = found.totals.quality.reshape(-1, count, 3).sum(axis=1)[:, 1:] / np.maximum(
            shares, 1e-300
        )
        for schools, share, quality in zip(
            self.private_schools, shares.flat, qualities.flat, strict=True
        ):
            schools.share, schools.quality = float(share), float(quality)
        self.state.income_tax, self.state.extra_aid = found.offer.income_tax, found.extra_aid

    @property
    def metrics(self) -> dict[str, float]:
        """Those of the last whole year."""
        return self.history[-1].metrics
