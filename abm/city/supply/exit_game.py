"""Which private schools stay open (Dinerstein and Smith, 2021, appendix D.B).

A school stays if its enrolment will pass its fixed cost, and each rival that stays lowers that
enrolment. The largest school commits first, so backward induction starts from the smallest.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from networkx.utils import UnionFind
from numpy.typing import NDArray

from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.agents.vocabulary import Floats

Closed = frozenset[int]
Enrolment = Callable[[Closed], Floats]  # each school's students when some are closed

EXACT = 12  # the most undecided schools that are solved as one game
_SWEEPS = 5


class Exits(NamedTuple):
    closed: Closed
    undecided: int  # schools with no dominant choice
    approximated: int  # those of them whose game was cut into parts


def enrolment_in(solved: Equilibrium) -> Enrolment:
    """With peers and admission chances held where they are."""

    @cache
    def enrolment(closed: Closed) -> Floats:
        if not closed:
            return solved.choices.size
        return solved.model.update(solved.choices.without(list(closed)))[0]

    return enrolment


def solve_exits(enrolment: Enrolment, costs: Floats, exact: int = EXACT) -> Exits:
    """`costs` are in students; a school with none always stays."""
    game = _Game(enrolment, costs)
    order = np.argsort(-enrolment(frozenset()), kind="stable").tolist()
    closed, undecided = game.settle(frozenset(), [school for school in order if costs[school] > 0])
    if len(undecided) <= exact:
        return Exits(game.play(closed, undecided), len(undecided), 0)
    parts = game.parts(closed, undecided, exact)
    for _ in range(_SWEEPS):
        before = closed
        for part in parts:
            closed = game.play(closed - set(part), part)
        if closed == before:
            break
    return Exits(closed, len(undecided), len(undecided))


class _Game(NamedTuple):
    enrolment: Enrolment
    costs: Floats

    def pays(self, closed: Closed) -> NDArray[np.bool]:
        return self.enrolment(closed) > self.costs

    def settle(self, closed: Closed, players: list[int]) -> tuple[Closed, list[int]]:
        """Take out those who stay if all others do, and those who leave even if all others do."""
        while players:
            at_worst = self.pays(closed)
            players = [school for school in players if not at_worst[school]]
            everyone = closed.union(players)
            leaving = {
                school
                for school in players
                if self.costs[school] == np.inf or not self.pays(everyone - {school})[school]
            }
            if not leaving:
                break
            closed, players = closed | leaving, [s for s in players if s not in leaving]
        return closed, players

    def play(self, closed: Closed, players: list[int]) -> Closed:
        """Leaving is worth zero whatever follows, so only staying needs to be looked into."""
        closed, players = self.settle(closed, players)
        if not players:
            return closed
        first, *rest = players
        if self.pays(outcome := self.play(closed, rest))[first]:
            return outcome
        return self.play(closed | {first}, rest)

    def parts(self, closed: Closed, players: list[int], most: int) -> list[list[int]]:
        """Groups of at most `most`, joined along the competition graph's strongest links first."""
        size = self.enrolment(closed)[players]
        gains = np.array([self.enrolment(closed | {each})[players] - size for each in players])
        links = gains / np.maximum(self.costs[players] - size, 1e-9)
        groups = UnionFind(range(len(players)))
        for flat in np.argsort(-links, axis=None, kind="stable").tolist():
            one, other = (groups[end] for end in divmod(flat, len(players)))
            if one != other and groups.weights[one] + groups.weights[other] <= most:
                groups.union(one, other)
        return [[players[i] for i in part] for part in sorted(map(sorted, groups.to_sets()))]
