"""The regulator's card: its latest approvals and reviews, each as a sum on one line."""

from schoolmarket.ui.inspectors.links import CHANCE_COLUMNS, amounts_of, listing
from schoolmarket.ui.session import Session
from schoolmarket.ui.sums.application import Application
from schoolmarket.ui.sums.review import Review
from schoolmarket.ui.sums.writing import draw_line, in_words, side, summed
from schoolmarket.ui.views import Card, Cell, Listing, Sum

_ABOUT = "It approves applications, and reviews every charter. Pick a name for the whole sum."
_BY_MERIT = ["Profit", "Luck", "Merit"]
_OF_MERIT = "In thousands of dollars. An application passes if its merit is above zero."
_OF_APPROVAL = "An application passes if its chance, less its draw, is above zero."
_OF_CLOSING = "A charter is closed if its chance of that, less its draw, is above zero."
_CAPPED = "A cap on charters left no room for those above zero."


def regulator_card(session: Session) -> Card:
    """Return the decisions of the last year in which the regulator made any of each kind."""
    listings = [*_approvals(session), *_reviews(session)]
    note = "" if listings else "It has had no application and no charter to decide on."
    if session.model.regulator is None:
        note = "The scenario has removed the regulator."
    return Card(title="The regulator", about=_ABOUT, note=note, listings=listings)


def _approvals(session: Session) -> list[Listing]:
    known = session.decisions.applications
    year = max((each.year for each in known.values()), default=0)
    latest = {name: each for name, each in known.items() if each.year == year}
    shows_money = session.shows("expected_profit")
    listings = []
    for outcome, is_approved in (("Approved", True), ("Rejected", False)):
        decided = {name: each for name, each in latest.items() if each.approved == is_approved}
        lines = {
            name: (each.name, _merit(each, shows_money=shows_money))
            for name, each in decided.items()
        }
        heading = f"{outcome} in {year}: {len(decided)} of {len(latest)}"
        columns = ["Application", *(_BY_MERIT if shows_money else CHANCE_COLUMNS)]
        note = _OF_MERIT if shows_money else _OF_APPROVAL
        if any(each.is_capped for each in decided.values()):
            note = f"{note} {_CAPPED}"
        listings += _listed(heading, note, columns, lines)
    return listings


def _merit(application: Application, *, shows_money: bool) -> Sum:
    forecast = application.forecast
    if application.decider != "regulator" or forecast is None:
        return application.decision(shows_money=shows_money)[0]
    if not shows_money:
        return draw_line(forecast.chance, forecast.draw)
    terms = {"Profit": forecast.profit / 1000, "Luck": (forecast.merit - forecast.profit) / 1000}
    return summed("", "", terms, "Merit", 0, verdict=side(forecast.merit > 0))


def _reviews(session: Session) -> list[Listing]:
    known = session.decisions.reviews
    year = max((each.year for each in known.values()), default=0)
    latest = {name: each for name, each in known.items() if each.year == year}
    listings = []
    for outcome, is_closed in (("Closed on review", True), ("Left open", False)):
        lines = {
            name: (session.profiles[name].name, _risk(each))
            for name, each in latest.items()
            if each.is_closed == is_closed
        }
        heading = f"{outcome} in {year}: {len(lines)} of {len(latest)}"
        columns = ["Charter", *CHANCE_COLUMNS]
        listings += _listed(heading, _OF_CLOSING, columns, lines, is_folded=not is_closed)
    return listings


def _risk(review: Review) -> Sum:
    if review.risks is None:
        return in_words("", review.words)
    return draw_line(review.risks.chance, review.risks.draw)


def _listed(
    heading: str,
    note: str,
    columns: list[str],
    lines: dict[str, tuple[str, Sum]],
    *,
    is_folded: bool = False,
) -> list[Listing]:
    """`lines` holds each name and its sum, by identifier. Where no sum decided, a note says who."""
    rows = []
    notes = []
    for school_id, (name, shown) in sorted(lines.items(), key=lambda line: line[1][0]):
        amounts = amounts_of(shown)
        rows.append([Cell(text=name, to=("school", school_id)), *amounts])
        notes.append(note if amounts else f"Without a sum: {shown['verdict']}")
    if not rows:
        return []
    columns = columns[: max(map(len, rows))]
    note = " ".join(dict.fromkeys(notes))
    return [listing(heading, columns, rows, note=note, has_amounts=True, is_folded=is_folded)]
