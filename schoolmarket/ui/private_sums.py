"""A private school's seats, its chance of an imitator and its fixed cost, as a reader's sums."""

import math

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.parameters import PrivateSupply
from schoolmarket.agents.schools import PrivateSchool
from schoolmarket.agents.state import Expansion
from schoolmarket.ui.score_sums import summed
from schoolmarket.ui.views import Sum


def private_sums(model: CitySimulation, school_id: str) -> list[Sum]:
    """Return the sums behind this year's decisions, for a private school under private_entry."""
    school = model.schools[school_id]
    supply = model.city.mechanisms.private_entry
    expansion = model.state.schools[school_id].expansion
    if not (isinstance(school, PrivateSchool) and supply and expansion):
        return []
    sums = []
    if model.rules.vouchers and math.isfinite(expansion.seats):
        sums.append(_seats(school, supply, expansion))
    if not math.isnan(expansion.entry_draw):
        sums.append(_imitator(school, supply, expansion))
    if model.rules.exit_game:
        sums.append(_fixed_cost(school, school.students_needed()))
    return sums


def _seats(school: PrivateSchool, supply: PrivateSupply, expansion: Expansion) -> Sum:
    note = (
        f"Last fall it would have had {expansion.unmet:,.0f} students more with ample seats. It "
        f"adds seats for them, by at most {supply.seat_growth:.0%} a year. Families who would "
        "attend anyway keep their place."
    )
    terms = {"Last fall's seats": expansion.seats, "Added": school.voucher_seats - expansion.seats}
    return summed("How many it takes with vouchers", note, terms, "This fall's seats", 0)


def _imitator(school: PrivateSchool, supply: PrivateSupply, expansion: Expansion) -> Sum:
    usual = 100 * supply.entry_rates[school.sector]
    outcome = "One did" if expansion.entry_draw < expansion.entry_chance else "None did"
    note = (
        f"In percent. Founders open seats for {supply.entry_response:.0%} of the waiting children "
        f"whom no new school serves. {outcome}: the draw was {100 * expansion.entry_draw:.1f}, and "
        "had to be below the chance."
    )
    terms = {
        "In any year": usual,
        f"For {expansion.unanswered:,.0f} waiting children": 100 * expansion.entry_chance - usual,
    }
    return summed("Whether a founder copies it", note, terms, "The chance this fall", 1)


def _fixed_cost(school: PrivateSchool, needed: float) -> Sum:
    note = (
        "Every second year it may draw a fixed cost, and then closes unless its students cover "
        f"that. This year it drew {'one' if needed else 'none'}."
    )
    terms = {"Expected students": school.expected_students, "Students needed": -needed}
    return summed("Why it stays open", note, terms, "To spare", 0)
