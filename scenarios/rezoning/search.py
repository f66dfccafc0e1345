"""From a district's question to a few plans along the trade-off."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import Field

from schoolmarket.abm.city.model import standing_rules
from schoolmarket.agents.vocabulary import Floats, Span
from schoolmarket.calibration.city.catalogue import CitySource
from schoolmarket.calibration.validation import Settings, Several
from schoolmarket.errors import InputError
from schoolmarket.scenarios.city.study import CityStudy, free_arrays
from schoolmarket.scenarios.policies.base import Context, SpanText, check_known
from schoolmarket.scenarios.rezoning.moves import possible_moves, weigh_moves
from schoolmarket.scenarios.rezoning.outcome import (
    is_crowded,
    outcome_of,
    played,
    segregation_classes,
)
from schoolmarket.scenarios.rezoning.pieces import patchwork_of
from schoolmarket.scenarios.rezoning.program import Crowding, Plan, Program

# Each is in students over the limit. They only steer the search toward different plans.
A_CHILD = 0.1  # rezoned
_A_TRIP = 0.5  # as long as the mean one
_A_SORTED_STUDENT = 2.0
_MARGIN = 0.98  # of its limit, the most to which a school is filled, as the sums are not exact

PLANS = {
    "most-relief": "The least crowding",
    "fewer-moves": "At most half as many children rezoned",
    "fewest-moves": "At most a quarter as many",
    "shorter-trips": "Miles count too",
    "less-segregation": "Segregation counts too",
}


class Question(Settings):
    """What `sm.rezone` is asked."""

    city: CitySource
    years: int = Field(5, ge=1, le=20)
    max_utilization: float = Field(1.0, ge=0.1, le=3)
    max_moved: float | None = Field(None, gt=0)
    grades: SpanText | None = None
    district: str | None = None
    protect: Several[str] = ()
    grandfather: bool = True
    parameters: dict[str, Any] = Field(default_factory=dict)


class Search:
    """One city's forecast under today's boundaries, and the moves that might relieve it.

    Attributes:
        today: The last year under today's boundaries.
        limits: By school, the most students that it should have; infinite if it is left alone.
    """

    def __init__(self, question: Question, study: CityStudy) -> None:
        self._question = question
        city = study.calibrated
        _check(question, study)
        assert city.zoning
        assert city.zoning.boundaries
        model = played(study)
        self.today = outcome_of(study, model)
        self.classes = segregation_classes(study)
        schools = self.today.schools

        districts = {name: city.districts.names[d] for name, d in city.districts.of_school.items()}
        span = Span.parse(question.grades or "K-12")
        traders = {
            name: school.profile
            for name, school in model.schools.items()
            if school.sector == "public"
            and schools["capacity"][name] > 0
            and name not in question.protect
            and question.district in (None, districts.get(name))
        }
        kinds = {name: (each.market, districts.get(name)) for name, each in traders.items()}
        self.patchwork = patchwork_of(city.zoning.boundaries, traders, kinds)
        in_grades = [
            number
            for number, piece in enumerate(self.patchwork.pieces)
            if span.low <= piece.grades[-1] and piece.grades[0] <= span.high
        ]
        counted = schools.index.isin([self.patchwork.pieces[n].school_id for n in in_grades])
        if not counted.any():
            raise InputError(
                "No public school that may change has an attendance area.",
                "Check the grades, the district and the protected schools.",
            )
        seats = question.max_utilization * schools["capacity"] - schools["other_students"]
        self.limits: Floats = np.where(counted, seats.clip(lower=0), np.inf)
        students = schools["students"].to_numpy()
        aims = np.minimum(self.limits, np.maximum(_MARGIN * self.limits, students))
        self.crowding = Crowding(students, aims)

        crowded = set(schools.index[is_crowded(students, self.limits)])
        movable = set(in_grades)
        moves = [move for move in possible_moves(self.patchwork, crowded) if move[0] in movable]
        self.moves = weigh_moves(
            model, self.patchwork, moves, self.classes, grandfather=question.grandfather
        )
        free_arrays(model)

    def plans(self) -> Iterator[tuple[str, Plan]]:
        """Yield each of `PLANS` that moves something, and differs from those before it."""
        found: list[Plan] = [{}]
        for name, plan in zip(PLANS, self._solutions(), strict=False):
            if plan not in found:
                found.append(plan)
                yield name, plan

    def children_in(self, plan: Plan) -> dict[int, float]:
        """Return the children who live in each piece that a plan moves."""
        children = dict(zip(self.moves.piece, self.moves.children.tolist(), strict=True))
        return {piece: children[piece] for piece in plan}

    def _solutions(self) -> Iterator[Plan]:
        moves = self.moves
        program = Program(self.patchwork, moves, self.crowding)
        costs = A_CHILD * moves.children + 1e-3  # so that no empty piece moves for nothing
        first = program.best(costs, self._question.max_moved or np.inf)
        if not first:
            return
        yield first
        moved = sum(self.children_in(first).values()) + 1e-6
        yield program.best(costs, moved / 2)
        yield program.best(costs, moved / 4)
        # A move that shortens trips or mixes schools is cheaper, but must still relieve crowding.
        public = self.today.schools["is_public"].to_numpy()
        trips = moves.miles * self.crowding.students[public].sum() / self.today.miles[public].sum()
        yield program.best(np.maximum(costs + _A_TRIP * trips, costs / 10), moved)
        if self.classes.shape[1] > 1:
            yield program.best(
                np.maximum(costs + _A_SORTED_STUDENT * moves.sorting, costs / 10), moved
            )


def _check(question: Question, study: CityStudy) -> None:
    city = study.calibrated
    Context(city).check_schools(question.protect)
    if question.district is not None:
        check_known(
            "district", question.district, sorted(set(study.city.schools["district"]) - {""})
        )
    if not (city.zoning and city.zoning.boundaries):
        raise InputError(
            "No child is zoned to a public school.",
            'The city needs public schools, and the parameter zoning must not be "none".',
        )
    if not city.dynamics or city.households != "groups" or city.seats_bind:
        raise InputError(
            "The search follows cohorts of expected students, and lets schools overflow.",
            "Leave out dynamics, households and seats. You can play a plan's file with them.",
        )
    yearly = (study.schedule(year, standing_rules(city)) for year in study.years)
    if any(rules.closed or rules.phasing_out or rules.rezonings for rules in yearly):
        raise InputError(
            "The plan closes or rezones schools, and the search starts from the city's own areas.",
            "Leave those out of the plan. New homes and changes of capacity may stay.",
        )
