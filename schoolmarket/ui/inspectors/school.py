"""The card of a school, open or closed."""

import math

from schoolmarket.abm.city.events import Event
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.schools import CharterSchool, School
from schoolmarket.agents.vocabulary import Sector, area_label
from schoolmarket.calibration.city.observed import observe
from schoolmarket.calibration.city.provenance import assumed_tuition
from schoolmarket.report import numbers
from schoolmarket.ui.inspectors import school_decisions as decisions
from schoolmarket.ui.inspectors.links import REGULATOR_LINK, area_link
from schoolmarket.ui.inspectors.students import has_chosen, homes_of, students_of
from schoolmarket.ui.session import Session
from schoolmarket.ui.sums.review import follows_the_paper
from schoolmarket.ui.sums.writing import dollars
from schoolmarket.ui.views import Card, Fact

_AT_FULL_SPAN = "It bears the fixed cost of all its grades, and is judged as if it had them."
_PHASING_OUT = "A policy is phasing it out: it loses its lowest grade each year."


def school_card(session: Session, school_id: str) -> Card | None:
    """Return the card of any school that the session has seen."""
    model = session.model
    profile = session.profiles.get(school_id)
    if profile is None:
        return None
    sector = profile.sector.replace("_", " ").capitalize()
    area = area_label(profile.area.name)
    about = f"{sector}, {_grades(profile)}, {profile.focus} focus, in {area}."
    card = Card(title=profile.name, about=f"{about} Id: {school_id}")
    card["links"] = [area_link(profile.area.name)]
    if profile.sector is Sector.CHARTER:
        card["links"].append(REGULATOR_LINK)
    card["sums"] = decisions.founding_sums(session, school_id)
    closing = _last_closing(model, school_id)
    school = model.schools.get(school_id)
    if school is None:
        card["note"] = decisions.closing_note(closing) if closing else "It is not open."
        card["sums"][:0] = decisions.closing_sums(session, closing) if closing else []
        return card
    homes = homes_of(model, school_id)
    if homes is None:
        card["note"] = "It opens this fall, and has no students yet."
        card["facts"] = _quality(school)
        return card
    is_closing = school_id in model.state.pending_closures or school_id in model.next_rules.closed
    if is_closing:
        card["note"] = "It closes when this school year ends."
    elif school_id in model.rules.phasing_out:
        card["note"] = _PHASING_OUT
    elif isinstance(school, CharterSchool) and profile.full_span != profile.span:
        card["note"] = _AT_FULL_SPAN
    card["closable"] = None if session.is_game or is_closing else school_id
    card["facts"] = _school_facts(session, school)
    card["sums"][:0] = decisions.open_sums(session, school_id)
    return card | students_of(session, school, homes)


def _last_closing(model: CitySimulation, school_id: str) -> Event | None:
    closings = (e for e in reversed(model.events) if e.event == "closed")
    return next((event for event in closings if event.school_id == school_id), None)


def _grades(profile: Profile) -> str:
    if profile.full_span == profile.span:
        return f"grades {profile.span}"
    return f"grades {profile.full_span} (now only {profile.span})"


def _quality(school: School) -> list[Fact]:
    return [("Added quality", f"{school.quality:+.3g}")] if school.quality else []


def _school_facts(session: Session, school: School) -> list[Fact]:
    facts = [("Students", f"{school.students:,.0f}")]
    if not has_chosen(session.model):
        facts = [("Students foreseen", f"{school.expected_students:,.0f}")]
    if session.shows("proficiency") and not school.sector.is_private:
        facts.append(("Proficiency", numbers.level(school.proficiency, "percent")))
    facts += _quality(school)
    seats = school.profile.capacity
    if seats > 0:
        filled = school.expected_students + school.profile.other_students
        facts.append(("Utilization", f"{filled / seats:.0%} of {seats:,.0f}"))
    if school.profile.seats_per_grade > 0:
        facts.append(("Planned seats a grade", f"{school.profile.seats_per_grade:,.0f}"))
    if isinstance(school, CharterSchool):
        return facts + _charter_money(session, school)
    return facts + _other_money(session, school)


def _charter_money(session: Session, school: CharterSchool) -> list[Fact]:
    model = session.model
    facts: list[Fact] = []
    if session.shows("expected_profit"):
        revenue = round(school.expected_students * school.reimbursement(model.rules))
        profit = round(school.profit(model.rules))
        amounts = {"Revenue": revenue, "Costs": revenue - profit, "Profit": profit}
        facts = [(label, dollars(amount)) for label, amount in amounts.items()]
    if follows_the_paper(model, school) and not math.isnan(school.proficiency):
        facts.append(("Risk of closing", f"{school.closing_chance:.1%}"))
    return facts


def _other_money(session: Session, school: School) -> list[Fact]:
    if school.sector.is_private:
        label = "Tuition"
        price = school.tuition
        is_known = price != assumed_tuition(observe(session.study.city)).get(school.school_id)
    else:
        label = "Funding a student"
        price = session.model.city.public_cost + school.profile.extra_funding
        is_known = session.shows("spending_per_public_student")
    facts: list[Fact] = []
    if is_known:
        facts = [(label, dollars(price)), ("Revenue", dollars(school.expected_students * price))]
    if school.fewest_students:
        facts.append(("Closes below", f"{school.fewest_students:,.0f} students"))
    return facts
