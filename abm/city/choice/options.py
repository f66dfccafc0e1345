"""One child's view of a solved market."""

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.additions import MERGER, RATIONING
from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.city.choice.with_vouchers import voucher_factors
from schoolmarket.abm.kernels.draws import taste_shocks, uniform
from schoolmarket.abm.streams import key_of
from schoolmarket.agents.market import Chooser, Option
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.errors import InputError, suggest_school


class ChildView:
    """The latest equilibrium of a child's market, from where the child lives."""

    def __init__(self, city: CalibratedCity, solved: Equilibrium, chooser: Chooser) -> None:
        self._solved = solved
        self._chooser = chooser
        people = solved.model.population
        columns = (people.zones == chooser.zone) & (people.median_income == chooser.median_income)
        column = np.flatnonzero(columns)[-1] if columns.any() else city.zone_columns[chooser.zone]
        self._cell = (int(column), chooser.grade, chooser.group)
        self._offering = np.flatnonzero(solved.model.grade_weights[:, chooser.grade]).tolist()

    def options(self) -> list[Option]:
        """Return each school that offers the grade, with its chance and its utility."""
        choices = self._solved.choices
        model = self._solved.model
        outside, chances = choices.probabilities(*self._cell, self._chooser.ceiling)
        terms = model.terms_at(self._solved.beliefs, *self._cell)
        others = choices.utility_to(*self._cell) - terms["distance"] - terms["peers"]
        others += self._scarce_vouchers() - terms["tuition"]
        found = [Option(None, outside, 0, 0, 0, 0, 0)]
        for school in self._offering:
            found.append(
                Option(
                    school_id=model.schools[school].school_id,
                    probability=float(chances[school]),
                    miles=float(model.miles[school, self._cell[0]]),
                    distance=float(terms["distance"][school]),
                    peers=float(terms["peers"][school]),
                    quality=float(others[school]),
                    tuition=float(terms["tuition"][school]),
                )
            )
        return sorted(found, key=lambda option: -option.probability)

    def utility_terms(self, school_id: str) -> dict[str, float]:
        """Return the terms that add up to one school's utility."""
        solved = self._solved
        places = {solved.model.schools[school].school_id: school for school in self._offering}
        if not isinstance(school_id, str) or school_id not in places:
            cause = f"No school {school_id!r:.60} is on offer to this grade."
            names = {each: solved.model.schools[place].name for each, place in places.items()}
            raise InputError(cause, suggest_school(school_id, names))
        school = places[school_id]
        by_school = solved.model.terms_at(solved.beliefs, *self._cell)
        terms = {name: float(values[school]) for name, values in by_school.items()}
        if solved.shadow_prices[school]:
            terms[RATIONING] = -float(solved.shadow_prices[school])
            if solved.model.has_areas:  # a zoned child is not turned away
                both = (solved.choices, solved.unrationed)
                rationed, free = (each.utility_to(*self._cell)[school] for each in both)
                terms[RATIONING] = float(rationed - free)
        if solved.model.schools[school].annexes:
            whole = solved.choices.utility_to(*self._cell)[school]
            terms[MERGER] = float(whole) - sum(terms.values())
        if scarce := round(float(self._scarce_vouchers()[school]), 10):
            terms[RATIONING] = terms.get(RATIONING, 0.0) + scarce
        return terms

    def _scarce_vouchers(self) -> Floats:
        """By school, the utility lost to the chance that the child cannot use a voucher there."""
        model = self._solved.model
        chooser = self._chooser
        by_voucher, in_full = (each[:, chooser.group] for each in voucher_factors(model))
        full_price = (model.net_tuition + model.voucher_amounts)[:, chooser.group]
        can_pay = full_price <= (np.inf if chooser.ceiling is None else chooser.ceiling)
        utility: Floats = np.log(by_voucher + in_full * can_pay)
        return utility

    def tastes(self, child_id: int, stream: int) -> dict[str | None, float]:
        """Return what a child's own draws add to the utility of each option, as it chooses."""
        model = self._solved.model
        layout = model.layout
        zone, grade, _ = self._cell
        routes = np.flatnonzero(model.routes.weights[:, grade])
        schools = model.routes.school[routes]
        keys = np.array([0, *(key_of(model.routes.names[route]) for route in routes)], np.int64)
        shocks = taste_shocks(stream, child_id, keys)
        # A merged school has several routes, each with a draw, and the best of them counts.
        pull = np.maximum(
            model.routes.weights[routes, grade] * layout.arrays.access[routes, zone], 1e-300
        )
        added = np.full(len(model.schools), -np.inf)
        shares = pull / np.bincount(schools, pull)[schools]
        np.maximum.at(added, schools, np.log(shares) + shocks[1:])
        node = layout.node_shares.cumsum()[:-1].searchsorted(uniform(~stream, child_id))
        added[model.is_private] += np.log(layout.node_pull[node, grade])
        by_school = {model.schools[each].school_id: float(added[each]) for each in schools}
        return {None: float(shocks[0])} | by_school
