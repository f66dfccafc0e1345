"""The card of an application to open a charter."""

from schoolmarket.agents.vocabulary import area_label
from schoolmarket.ui.inspectors.links import REGULATOR_LINK, area_link
from schoolmarket.ui.session import Session
from schoolmarket.ui.sums.application import Application
from schoolmarket.ui.sums.writing import dollars, folded
from schoolmarket.ui.views import Card, Fact

_DECISIONS = {None: "Not yet decided.", True: "Approved.", False: "Rejected."}


def applicant_card(session: Session, school_id: str) -> Card | None:
    """Return the card of any year's application, unless it has become a school."""
    application = _application(session, school_id)
    if application is None or school_id in session.profiles:
        return None
    model = session.model
    note = _DECISIONS[application.approved]
    if application.approved is None and not model.has_played("exit"):
        note += " The forecast uses last fall's market."
    if model.city.lives.plans:
        note += " It is judged with all its grades, and would open with the lowest."
    point = application.point
    decision = application.decision(shows_money=session.shows("expected_profit"))
    return Card(
        title=application.name,
        about=(
            f"An application to open a charter in {area_label(point.area.name)} in "
            f"{application.year + 1}: grades {point.span}, {point.focus} focus."
        ),
        note=note,
        links=[area_link(point.area.name), REGULATOR_LINK],
        facts=_facts(session, application),
        sums=[*decision, *folded([application.applying()])],
    )


def _application(session: Session, school_id: str) -> Application | None:
    if decided := session.decisions.applications.get(school_id):
        return decided
    applicant = session.model.applications.applicants.get(school_id)
    if applicant is None:
        return None
    return Application.of(session.model, applicant, "player" if session.is_game else "regulator")


def _facts(session: Session, application: Application) -> list[Fact]:
    forecast = application.forecast
    if forecast is None:
        return []
    facts = [
        ("Expected students", f"{forecast.students:,.0f}"),
        ("The regulator counts on", f"{forecast.counted_students:,.0f}"),
    ]
    if session.shows("expected_profit"):
        facts.append(("Expected profit", dollars(forecast.profit)))
    if application.decider == "regulator":
        facts.append(("Chance of approval", f"{forecast.chance:.0%}"))
    return facts
