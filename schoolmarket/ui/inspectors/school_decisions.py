"""Which sums a school's card shows, and in what order."""

from schoolmarket.abm.city.events import Event
from schoolmarket.abm.city.supply.registry import BY_POLICY, REMOVED
from schoolmarket.agents.schools import FIXED_COST, TOO_FEW
from schoolmarket.ui.session import Session
from schoolmarket.ui.sums.enrolment import enrolment_sum
from schoolmarket.ui.sums.own_rules import OWN_RULE
from schoolmarket.ui.sums.private_growth import private_sums
from schoolmarket.ui.sums.scores import score_sums
from schoolmarket.ui.sums.writing import folded
from schoolmarket.ui.views import Sum

_CLOSINGS = {
    BY_POLICY: "A policy closed it before the fall of {}.",
    REMOVED: OWN_RULE + " removed it in {}.",
    TOO_FEW: "It shut before the fall of {}, with too few students.",
    FIXED_COST: "It shut before the fall of {}, as its students would not cover its fixed cost.",
    "financial": "It was closed for its finances after the school year that began in {}.",
    "academic": "It was closed for its test scores after the school year that began in {}.",
}


def closing_note(closing: Event) -> str:
    """Say when a school closed, and who closed it."""
    if closing.reason in _CLOSINGS:
        return _CLOSINGS[closing.reason].format(closing.year)
    return f"{OWN_RULE} closed it in {closing.year}. Reason: {closing.reason}."


def closing_sums(session: Session, closing: Event) -> list[Sum]:
    """Return the sum by which a school closed, if a sum decided that."""
    decisions = session.decisions
    name = closing.school_id
    review = decisions.reviews.get(name)
    if review and review.is_closed and review.year == closing.year:
        return review.sums(session.shows)
    tests = (decisions.exits.get(name), decisions.cost_games.get(name))
    return [
        each.explained() for each in tests if each and each.is_closed and each.year == closing.year
    ]


def open_sums(session: Session, school_id: str) -> list[Sum]:
    """Return an open school's latest decisions. Those that changed nothing are folded."""
    model = session.model
    decisions = session.decisions
    sums = []
    review = decisions.reviews.get(school_id)
    if review and review.is_closed:
        sums += review.sums(session.shows)
    if school_id in decisions.last_fall and school_id in decisions.this_fall:
        sums.append(enrolment_sum(decisions.last_fall[school_id], decisions.this_fall[school_id]))
    if relocation := decisions.relocations.get(school_id):
        sums += [relocation.explained()] if relocation.move else folded([relocation.explained()])
    if review and not review.is_closed:
        sums += folded(review.sums(session.shows))
    tests = (decisions.exits.get(school_id), decisions.cost_games.get(school_id))
    sums += folded([each.explained() for each in tests if each and not each.is_closed])
    return sums + score_sums(model, school_id) + private_sums(model, school_id)


def founding_sums(session: Session, school_id: str) -> list[Sum]:
    """Return, folded, why a charter that opened in the run was applied for and approved."""
    application = session.decisions.applications.get(school_id)
    if application is None:
        return []
    decision = application.decision(shows_money=session.shows("expected_profit"))
    return folded([*decision, application.applying()])
