"""One market in one year: the mean utilities that give its shares, and all derivatives.

With N[group, zone, school] students, a change du in utility gives

    dN = N du - exp(u) * sum over the tiers that afford the school of
                         families / total^2 * (sum over the schools they afford of exp(u) du)

That operator is symmetric, so the same pass differentiates the neighbourhood moments.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from schoolmarket.abm.city.calibrated import Population
from schoolmarket.abm.city.choice.choices import Choices
from schoolmarket.abm.city.choice.fitting import choices_at
from schoolmarket.abm.city.choice.model import ChoiceModel
from schoolmarket.agents.parameters import Budgets, Tastes
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import GROUPS, Floats, by_sector
from schoolmarket.calibration.city.fit import Appeal, fit_appeal

SLOPES = 3  # public, charter and private


class Outcomes(NamedTuple):
    """As derivatives, each has a last axis: the three slopes, then the features."""

    utility: Floats  # [school, grade], the paper's delta
    students: Floats  # [school, group]
    trips: Floats  # [zone, 4]: public and charter students, then the miles of each


class Market:
    def __init__(
        self,
        population: Population,
        schools: Sequence[Profile],
        students: Floats,
        tastes: Tastes,
        budgets: Budgets,
    ) -> None:
        self.population, self.schools, self.students = population, schools, students
        self._tastes, self._budgets = tastes, budgets
        self._appeal: Appeal | None = None

    def demand(self, slopes: Floats) -> ChoiceModel:
        tastes = replace(self._tastes, per_mile=by_sector(*slopes))
        return ChoiceModel(self.population, self.schools, tastes, self._budgets)

    def solve(self, slopes: Floats, by_group: Floats) -> Outcomes:
        """`by_group` is each type's own utility [school, group]. It starts where it last ended."""
        demand = self.demand(slopes)
        last, self._appeal = self._appeal, None  # a failure is no place to start from
        if last:
            last = Appeal(
                last.by_grade + (last.by_group - by_group).mean(axis=1)[:, None], by_group
            )
        found = fit_appeal(demand, self.students, by_group=by_group, start=last)
        # A first guess may have moved a constant from one part of the appeal to the other.
        self._appeal = Appeal(found.by_grade + (found.by_group - by_group)[:, :1], by_group)
        self._choices = choices_at(demand, *self._appeal)
        trips = trips_of(demand, self._choices.flows)
        return Outcomes(self._appeal.by_grade, self._choices.students.sum(axis=1), trips)

    def derivatives(self, features: Floats, *, with_trips: bool) -> Outcomes:
        """At the last solution, with shares held fixed. `features` is [school, group, feature]."""
        count, zones = SLOPES + features.shape[2], len(self.population.zones)
        found = Outcomes(
            np.zeros((*self.students.shape, count)),
            np.zeros((len(self.schools), len(GROUPS), count)),
            np.zeros((zones, 4, count)),
        )
        for grade in np.flatnonzero(self.students.any(axis=0)).tolist():
            _Grade(self._choices, grade).add_to(found, features, with_trips)
        return found


def trips_of(demand: ChoiceModel, flows: Floats) -> Floats:
    sectors = np.array([demand.is_public, demand.is_charter], float)
    return np.vstack([sectors @ flows, sectors @ (flows * demand.miles)]).T


class _Grade:
    """Arrays are [group, school, zone], with the grade's schools in the order of their tiers."""

    def __init__(self, choices: Choices, grade: int) -> None:
        model = choices.model
        self.grade = grade
        self.schools, self.affords, self.appeal, families, totals = choices.of_grade(grade)
        self.miles = model.miles[self.schools]
        sectors = np.column_stack([model.is_public, model.is_charter, model.is_private])
        self.sectors = sectors[self.schools].astype(float)  # [school, slope]
        share = families / totals
        self.students = self.appeal * (self.affords.T @ share)
        self.curve = share / totals

    def respond(self, change: Floats) -> Floats:
        """dN for a change in utility [school, zone]."""
        inner = self.curve * (self.affords @ (self.appeal * change))
        response: Floats = self.students * change - self.appeal * (self.affords.T @ inner)
        return response

    def _by_slope(self, sectors: Floats) -> Floats:
        """`respond` to each group's miles, summed over zones within the matrix products."""
        groups, schools, zones = self.appeal.shape
        picks = (sectors.T[:, None] * self.affords).reshape(-1, schools)  # [slope and tier, school]
        inner = (picks @ (self.appeal * self.miles)).reshape(groups, SLOPES, -1, zones)
        lost = self.appeal @ (inner * self.curve[:, None]).reshape(groups, -1, zones).mT
        lost = np.einsum("tsgk,ks->tsg", lost.reshape(groups, schools, SLOPES, -1), self.affords)
        found: Floats = (
            np.einsum("tsz,sz->ts", self.students, self.miles)[..., None] * sectors - lost
        )
        return found

    def add_to(self, found: Outcomes, features: Floats, with_trips: bool) -> None:
        # [group, school, school]. Two schools compete for those who afford the dearer one.
        lower = np.tril((self.appeal * (self.affords.T @ self.curve)) @ self.appeal.mT)
        rivalry = -(lower + np.tril(lower, -1).mT)
        diagonal = np.arange(len(self.schools))
        rivalry[:, diagonal, diagonal] += self.students.sum(axis=2)

        sectors = self.sectors
        own = features[self.schools].transpose(1, 0, 2)
        direct = np.dstack([self._by_slope(sectors), rivalry @ own])
        utility = -np.linalg.solve(rivalry.sum(axis=0), direct.sum(axis=0))
        found.utility[self.schools, self.grade] = utility
        found.students[self.schools] += (direct + rivalry @ utility).transpose(1, 0, 2)
        if not with_trips:
            return
        total = np.dstack([np.zeros((*own.shape[:2], SLOPES)), own]) + utility
        changes = sectors[:, :1], sectors[:, 1:2]
        for place, change in enumerate([*changes, *(self.miles * each for each in changes)]):
            response = self.respond(change)
            found.trips[:, place] += np.tensordot(response, total, ((0, 1), (0, 1)))
            found.trips[:, place, :SLOPES] += (response.sum(axis=0) * self.miles).T @ sectors
