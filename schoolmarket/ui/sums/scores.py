"""A school's choice of effort, and what has moved its scores, as sums that a reader can check."""

import numpy as np

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.money.spending_effect import SpendingEffect
from schoolmarket.abm.city.supply.effort_payoff import EffortPayoff
from schoolmarket.abm.city.supply.scores import LOG_ODDS_PER_DEVIATION
from schoolmarket.agents.schools import logistic
from schoolmarket.agents.state import Effort, SchoolState, Spending
from schoolmarket.report import numbers
from schoolmarket.ui.sums.writing import summed
from schoolmarket.ui.views import Sum


def score_sums(model: CitySimulation, school_id: str) -> list[Sum]:
    """Return the sums of the mechanisms that are on. A private school, untested, has none."""
    school = model.state.schools[school_id]
    mechanisms = model.city.mechanisms
    sums = []
    gains = {}
    if mechanisms.effort and school.effort:
        sums.append(_decision(mechanisms.effort, school.effort))
        hours = f"{school.effort.hours:.2f} hours, against {school.effort.first:.2f} at first"
        gains[f"Effort: {hours}"] = school.effort.gain
    if mechanisms.spending_effect and school.spending and not school.sector.is_private:
        gains |= _of_spending(mechanisms.spending_effect, school.spending)
    if gains:
        note = f"In standard deviations, since {model.base_year}. {_in_points(school)}"
        sums.append(summed("What has moved its scores", note.strip(), gains, "In all", 4))
    return sums


def _decision(payoff: EffortPayoff, effort: Effort) -> Sum:
    margins = payoff.margins(np.array([effort.hours]), np.array([effort.known_exposure]))
    terms = {
        "Higher scores": margins.score.item(),
        "Students kept from rivals": margins.students.item(),
        "Lower costs with those students": margins.scale.item(),
        "The hour's cost": -margins.cost.item(),
    }
    rule = "It works until one more hour gains what it costs."
    if effort.hours != effort.best:
        rule = f"Its own rule chose this. The gain would equal the cost at {effort.best:.2f} hours."
    note = (
        "Its exposure, the chance that a child who chose it would choose a rival instead, was "
        f"{effort.known_exposure:.1%} when it decided, and is {effort.exposure:.1%} now. {rule} "
        "Amounts are in Mehta's units, in which a mean market's students are worth 1."
    )
    heading = f"Why it sets {effort.hours:.2f} hours of homework"
    return summed(heading, note, terms, "Net gain from one more hour", 3)


def _of_spending(effect: SpendingEffect, spending: Spending) -> dict[str, float]:
    dollars = numbers.change(spending.dollars, "dollars")
    rate = f"{1000 * effect.per_dollar:.4f} for each $1,000"
    return {
        f"This year's spending: {dollars} a student, at {rate}": spending.added,
        "Earlier years' spending on its students, here or elsewhere": spending.brought,
    }


def _in_points(school: SchoolState) -> str:
    rate = school.proficiency / 100
    if not 0 < rate < 1:
        return ""
    without = logistic(np.log(rate / (1 - rate)) - LOG_ODDS_PER_DEVIATION * school.score_gain)
    return f"It takes proficiency from {without:.2%} to {rate:.2%}."
