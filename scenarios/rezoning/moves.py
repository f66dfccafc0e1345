"""What each possible move of a piece would do in the last year, by itself.

In a logit, a move changes only the choices of one zone, and does so in closed form. Moves in
different zones therefore add up, but for the response to peers. The search rests on these sums, and
each plan that it finds is then played in full.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.sparse import csr_array

from schoolmarket.abm.city.cohorts.stock import NO_ROW
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.vocabulary import Floats, Ints
from schoolmarket.scenarios.rezoning.pieces import Patchwork, Piece

_TRACE = 0.02  # students; a smaller change at a school is left out


class Moves(NamedTuple):
    """Each gives one piece to another school."""

    piece: list[int]
    school_id: list[str]
    children: Floats  # who live in the piece, in its grades
    students: csr_array  # [school, move], the change at each of `model.roster`
    miles: Floats  # the change in the sum of public students' trips
    sorting: Floats  # the change in public students times their entropy index, to first order


def possible_moves(patchwork: Patchwork, crowded: Collection[str]) -> Iterator[tuple[int, str]]:
    """Yield the moves worth weighing.

    A crowded school may give up pieces two deep. Its neighbours may give up those at their edge,
    to make room.
    """
    pieces = patchwork.pieces
    graph = patchwork.touching
    at_crowded = [n for n, piece in enumerate(pieces) if piece.school_id in crowded]
    neighbours = {pieces[other].school_id for n in at_crowded for other in graph[n]}
    for number, piece in enumerate(pieces):
        depth = 2 if piece.school_id in crowded else int(piece.school_id in neighbours)
        if depth and number not in patchwork.homes:
            near = nx.single_source_shortest_path_length(graph, number, depth)
            names = {pieces[other].school_id for other in near} - {piece.school_id}
            yield from ((number, name) for name in sorted(names))


def weigh_moves(
    model: CitySimulation,
    patchwork: Patchwork,
    moves: list[tuple[int, str]],
    classes: Floats,
    *,
    grandfather: bool,
) -> Moves:
    """Return the effects in a model's latest year, had the moves been made after its base year.

    `classes` [group, class] says in which class of the entropy index each group is.
    """
    roster = model.roster
    places = {school.school_id: place for place, school in enumerate(roster)}
    is_public = np.array([school.sector == "public" for school in roster])
    counts = np.vstack([each.students.sum(axis=1) for each in model.attendance]) @ classes
    shares = (counts + 1e-9) / (counts + 1e-9).sum(axis=1, keepdims=True)
    overall = counts[is_public].sum(axis=0) / counts[is_public].sum() + 1e-9
    entropy = max(-float(overall @ np.log(overall)), 1e-9)
    unevenness = np.log(shares / overall) @ classes.T * is_public[:, None] / entropy

    students = np.zeros((len(roster), len(moves)))
    children, miles, sorting = np.zeros((3, len(moves)))
    homes: dict[int, _Home] = {}
    for column, (number, school_id) in enumerate(moves):
        piece = patchwork.pieces[number]
        if number not in homes:
            homes = {number: _Home(model, piece, places, grandfather)}
        home = homes[number]
        change = home.change_if_given_to(school_id)
        by_school = change.sum(axis=1)
        students[home.schools, column] = np.where(abs(by_school) > _TRACE, by_school, 0.0)
        children[column] = piece.share * home.children.sum()
        miles[column] = (by_school * is_public[home.schools]) @ home.miles
        sorting[column] = (change * unevenness[home.schools]).sum()
    numbers = [number for number, _ in moves]
    return Moves(
        numbers, [name for _, name in moves], children, csr_array(students), miles, sorting
    )


class _Home:
    """The children of one piece's zone and grades, and where they are at school."""

    def __init__(
        self, model: CitySimulation, piece: Piece, places: Mapping[str, int], grandfather: bool
    ) -> None:
        city = model.city
        assert city.dynamics
        assert city.zoning
        market = int(city.zone_markets[piece.zone])
        column = int(city.zone_columns[piece.zone])
        stock = model.state.markets.stocks[market]
        choice = model.solver.equilibria[market].model
        assert choice.routes.lines
        grades = np.array(piece.grades)
        rows = stock.rows[:-1, grades]
        self.schools: Ints = np.array([places[name] for name in stock.places])
        self.miles = choice.miles[:, column]
        self.children = stock.children[grades, :, column]  # [grade, group]
        self._students = stock.students[rows, :, column] * (rows != NO_ROW)[..., None].astype(float)
        self._piece = piece
        self._places = stock.places
        zoned = choice.routes.lines.assignment.shares[:, [column]].toarray()
        self._zoned = zoned.reshape(len(rows), -1)[:, grades]
        self._pull = np.expm1(city.zoning.bonus[grades])

        # The share of each grade who have chosen a school since the move.
        years = model.year - city.base_year
        lowest = choice.schools[stock.places[piece.school_id]].span.low
        has_entered = (grades - lowest < years) | (not grandfather)
        self._chosen = np.where(has_entered, 1.0, 1 - city.dynamics.stay_rate**years)

    def change_if_given_to(self, school_id: str) -> Floats:
        """Return the change in students, by [school, group]."""
        share = self._piece.share
        factors = np.ones(self._zoned.shape)
        for name, gain in ((self._piece.school_id, -share), (school_id, share)):
            zoned = self._zoned[self._places[name]]
            factors[self._places[name]] += gain * self._pull / (1 + zoned * self._pull)
        pulled = self._students * factors[..., None]
        totals = 1 + (pulled - self._students).sum(axis=0) / np.maximum(self.children, 1e-300)
        change: Floats = np.einsum("jgt,g->jt", pulled / totals - self._students, self._chosen)
        return change
