"""One child's view of a solved market."""

import numpy as np

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.choice.additions import MERGER, RATIONING
from schoolmarket.abm.city.choice.choices import Children
from schoolmarket.abm.city.choice.equilibrium import Equilibrium
from schoolmarket.abm.city.choice.with_vouchers import voucher_factors
from schoolmarket.abm.kernels.draws import NO_SCHOOL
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

    def favourite(self, child_id: int, stream: int) -> str | None:
        """Return the school that a child with this number's taste shocks likes best."""
        zone, grade, group = self._cell
        ceiling = np.inf if self._chooser.ceiling is None else float(self._chooser.ceiling)
        child = Children(*(np.array([each]) for each in (child_id, zone, group, grade, ceiling)))
        school = self._solved.choices.rank_schools(child, stream)[0, 0]
        return None if school == NO_SCHOOL else self._solved.model.schools[school].school_id
