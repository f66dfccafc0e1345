"""Choosing among the moves, as a mixed-integer program that HiGHS solves.

It minimises crowding plus a cost for each move. Each piece has one school, and each area stays
connected. There are too many ways to be disconnected to list, so each is ruled out only when a
solution shows it: a cut-off part may keep its school only if a piece around it has that school too.

A large city starts from a greedy plan. The same program then redraws one school at a time.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from schoolmarket.agents.vocabulary import Flags, Floats
from schoolmarket.errors import ConvergenceError
from schoolmarket.scenarios.rezoning.moves import Moves
from schoolmarket.scenarios.rezoning.pieces import Patchwork

# A student counts once for each of these multiples of the limit that the school is over, so that a
# plan also evens out crowding that it cannot end.
STEPS = (1.0, 1.15)

EXACT_MOVES = 100  # beyond these, one program for the whole city can take hours
_SLACK = 1e-4  # children, for the solver's own tolerance

Plan = dict[int, str]  # the new school of each piece that moves


class Crowding(NamedTuple):
    """By school."""

    students: Floats
    limits: Floats  # infinite for a school whose crowding does not count

    def after(self, change: Floats) -> float:
        """Return the crowding that the search minimises, after a change in students."""
        return float(_over(self.students + change, self.limits).sum())


class Program:
    """The search in one city. It keeps what it has learnt of connection from plan to plan."""

    def __init__(self, patchwork: Patchwork, moves: Moves, crowding: Crowding) -> None:
        self._patchwork = patchwork
        self._moves = moves
        self._crowding = crowding
        self._of_school: dict[str, set[int]] = defaultdict(set)
        for number, piece in enumerate(patchwork.pieces):
            self._of_school[piece.school_id].add(number)
        self._of_piece: dict[int, dict[str, int]] = defaultdict(dict)
        for move, (number, name) in enumerate(zip(moves.piece, moves.school_id, strict=True)):
            self._of_piece[number][name] = move
        self._rows: list[tuple[dict[int, float], float]] = []  # each sum is at most its number
        self._rules = sparse.csr_array((0, 0))  # their sums as a matrix

        # One move at most in each zone and grade, so that their effects add up.
        rivals: dict[tuple[int, int], list[int]] = defaultdict(list)
        for move, number in enumerate(moves.piece):
            piece = patchwork.pieces[number]
            for grade in piece.grades:
                rivals[piece.zone, grade].append(move)
        self._rows += [
            (dict.fromkeys(each, 1.0), 1.0) for each in sorted({*map(tuple, rivals.values())})
        ]
        self._rivals: dict[int, set[int]] = defaultdict(set)
        for each in rivals.values():
            for move in each:
                self._rivals[move].update(each)
        for number, name in zip(moves.piece, moves.school_id, strict=True):
            self._connect({number}, name)
        for number, piece in enumerate(patchwork.pieces):
            is_exposed = any(other in self._of_piece for other in patchwork.touching[number])
            if is_exposed and number not in patchwork.anchors:
                self._connect({number}, piece.school_id)

    def best(self, costs: Floats, most_children: float = np.inf) -> Plan:
        """Return the plan with the least crowding plus `costs` [move], within the limit."""
        moves = self._moves
        if len(costs) <= EXACT_MOVES:
            everything = np.ones(len(costs), bool)
            return self._plan(self._best_among(everything, ~everything, costs, most_children))
        taken = self._greedy(costs, most_children)
        givers = np.array([self._patchwork.pieces[number].school_id for number in moves.piece])
        for name in np.unique(givers[taken]):
            is_free = (givers == name) | (np.array(moves.school_id) == name)
            taken = self._best_among(is_free, taken, costs, most_children)
        return self._plan(taken)

    def _plan(self, taken: Flags) -> Plan:
        return {self._moves.piece[m]: self._moves.school_id[m] for m in np.flatnonzero(taken)}

    def _greedy(self, costs: Floats, most_children: float) -> Flags:
        """Take the move that gains most for each child, again and again while any gains."""
        moves = self._moves
        entries = moves.students.tocoo()
        students, limits = self._crowding
        taken = np.zeros(len(costs), bool)
        is_open = ~taken
        while True:
            loads = (students + moves.students @ taken)[entries.row]
            relief = _over(loads, limits[entries.row]) - _over(
                loads + entries.data, limits[entries.row]
            )
            gains = np.bincount(entries.col, relief, len(costs)) - costs
            is_open &= moves.children <= most_children - moves.children @ taken
            ranked = np.argsort(-gains / (moves.children + 1), kind="stable")
            plan = self._plan(taken)
            for move in ranked[(is_open & (gains > 0))[ranked]].tolist():
                trial = {moves.piece[move]: moves.school_id[move]}
                if not any(self._cut_off(plan | trial, [move])):
                    break
            else:
                return taken
            taken[move] = True
            is_open[list(self._rivals[move])] = False

    def _best_among(self, is_free: Flags, taken: Flags, costs: Floats, most: float) -> Flags:
        """Return the best connected plan that differs from `taken` only in the free moves."""
        while is_free.any():
            found = self._solve(is_free, taken, costs, most)
            cut_off = list(
                self._cut_off(self._plan(found), np.flatnonzero(found != taken).tolist())
            )
            if not cut_off:
                return found
            for part, name in cut_off:
                self._connect(part, name)
        return taken

    def _cut_off(self, plan: Plan, changed: list[int]) -> Iterator[tuple[set[int], str]]:
        """Yield each detached part, with its school, of the areas that some moves touch."""
        patchwork = self._patchwork
        names = [self._moves.school_id[move] for move in changed]
        names += [patchwork.pieces[self._moves.piece[move]].school_id for move in changed]
        for name in dict.fromkeys(names):
            kept = self._of_school[name] - plan.keys()
            gained = {number for number, to in plan.items() if to == name}
            for part in nx.connected_components(patchwork.touching.subgraph(kept | gained)):
                if not part & kept & patchwork.anchors:
                    yield part, name

    def _connect(self, part: set[int], school_id: str) -> None:
        around = nx.node_boundary(self._patchwork.touching, part)
        for number in sorted(part):
            row: dict[int, float] = defaultdict(float)
            most = 0.0
            for piece, sign in ((number, 1.0), *((other, -1.0) for other in sorted(around))):
                moves = self._of_piece.get(piece, {})
                if self._patchwork.pieces[piece].school_id == school_id:
                    most -= sign  # it has the school unless it moves
                    for move in moves.values():
                        row[move] -= sign
                elif school_id in moves:
                    row[moves[school_id]] += sign
            self._rows.append((row, most))

    def _solve(self, is_free: Flags, taken: Flags, costs: Floats, most_children: float) -> Flags:
        """The unknowns are the free moves, and then each school's students over each step."""
        moves = self._moves
        students, limits = self._crowding
        if len(self._rows) != self._rules.shape[0]:
            entries = [(n, *each) for n, (row, _) in enumerate(self._rows) for each in row.items()]
            rows, columns, weights = zip(*entries, strict=True)
            self._rules = sparse.csr_array(
                (weights, (rows, columns)), (len(self._rows), len(costs))
            )
        counted = np.flatnonzero(np.isfinite(limits) & (abs(moves.students) @ is_free > 0))
        over = len(STEPS) * len(counted)
        matrix = sparse.vstack(
            [
                *[moves.students[counted]] * len(STEPS),
                self._rules,
                sparse.csr_array(moves.children[None]),
            ],
            format="csr",
        )
        room = [step * limits[counted] - students[counted] for step in STEPS]
        most = np.concatenate([*room, [each for _, each in self._rows], [most_children + _SLACK]])
        most -= matrix @ (taken & ~is_free)
        matrix = sparse.hstack(
            [matrix[:, is_free], -sparse.eye_array(len(most), over)], format="csr"
        )
        matters = np.diff(matrix.indptr) > 0
        free = int(is_free.sum())
        solve = partial(
            milp,
            np.append(costs[is_free], np.ones(over)),
            integrality=np.append(np.ones(free), np.zeros(over)),
            bounds=Bounds(0, np.append(np.ones(free), np.full(over, np.inf))),
            constraints=LinearConstraint(matrix[matters], ub=most[matters]),
        )
        found = solve(options={"mip_rel_gap": 0.0})
        if found.x is None:  # HiGHS can reject the solution that its own presolve led to
            found = solve(options={"mip_rel_gap": 0.0, "presolve": False})
        if found.x is None:
            raise ConvergenceError(
                f"The search for boundaries failed: {found.message}",
                "Search one district, or some grades, at a time.",
            )
        best = taken.copy()
        best[is_free] = found.x[:free] > 0.5
        return best


def _over(students: Floats, limits: Floats) -> Floats:
    """The crowding that the search minimises, by school."""
    over: Floats = np.sum([(students - step * limits).clip(0) for step in STEPS], axis=0)
    return over
