"""Why a private school adds seats, and whether a founder copies it."""

import math

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.parameters import PrivateSupply
from schoolmarket.agents.schools import PrivateSchool
from schoolmarket.agents.state import Expansion
from schoolmarket.ui.sums.own_rules import OWN_RULE, overrides
from schoolmarket.ui.sums.writing import SUBTOTAL, against_draw, summed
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
    return sums


def _seats(school: PrivateSchool, supply: PrivateSupply, expansion: Expansion) -> Sum:
    note = (
        f"Last fall it would have had {expansion.unmet:,.0f} students more with ample seats. It "
        f"adds seats for them, by at most {supply.seat_growth:.0%} a year. Families who would "
        "attend anyway keep their place."
    )
    if overrides(school, PrivateSchool, "plan_seats"):
        note = f"{OWN_RULE} set its seats."
    terms = {"Last fall's seats": expansion.seats, "Added": school.voucher_seats - expansion.seats}
    heading = "How many it takes with vouchers"
    return summed(heading, note, terms, "This fall's seats", 0, of_levels=True)


def _imitator(school: PrivateSchool, supply: PrivateSupply, expansion: Expansion) -> Sum:
    note = (
        f"Founders open seats for {supply.entry_response:.0%} of the waiting children whom no new "
        "school serves."
    )
    usual = supply.entry_rates[school.sector]
    chances = {
        "The chance in any year": usual,
        f"For {expansion.unanswered:,.0f} waiting children": expansion.entry_chance - usual,
        "The chance this fall": SUBTOTAL,
    }
    if overrides(school, PrivateSchool, "chance_of_imitator"):
        note = ""
        chances = {f"{OWN_RULE} gives a chance of": expansion.entry_chance}
    verdict = "Below zero, so none did."
    if expansion.entry_draw < expansion.entry_chance:
        verdict = "Above zero, so one did."
    heading = "Whether a founder copied it"
    return against_draw(heading, note, chances, expansion.entry_draw, verdict)
