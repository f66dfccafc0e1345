"""The card of one child: its career, and why it is where it is this fall."""

from schoolmarket.abm.city.people.followed import Placement, fall_of
from schoolmarket.report.words import capitalised
from schoolmarket.ui.child import Child
from schoolmarket.ui.inspectors.families import group_name
from schoolmarket.ui.inspectors.options import as_chosen, likeliest
from schoolmarket.ui.session import Session
from schoolmarket.ui.sums.homes import home_sums
from schoolmarket.ui.sums.writing import against_draw, dollars, folded, in_words
from schoolmarket.ui.views import Card, Sum

_WITHOUT_A_DRAW = {
    "chose": "It had no school here last fall, so it chose one.",
    "moved up": "It had finished its school's top grade, so it chose another.",
    "displaced": "Its school had closed or dropped its next grade, so it chose another.",
    "sent to a receiver": "It had lost its school, and went to a receiver that a policy named.",
}
_STATIC = "In the static model it chooses every fall, always with the same tastes."


def child_card(session: Session, child: Child) -> Card:
    """Return a child's schools in each arm, and the sums behind this fall's."""
    model = session.model
    columns = ["Fall", "Grade", "School"]
    if session.baseline:
        columns.append("In the baseline")
    family = group_name(session, child.group)
    about = f"{capitalised(family)}."
    if session.shows("income"):
        aid = " and holds aid" if child.has_scholarship else ""
        about += f" The family earns {dollars(child.income)}{aid}."
    card = Card(
        title=f"A child in {child.area}",
        about=about,
        table=[columns, *([str(year), *row] for year, row in child.record.items())],
    )
    chooser, placement = child.chooser(model), child.placement
    if chooser is None or placement is None:
        card["note"] = child.whereabouts
        return card
    homes = home_sums(model, chooser.zone, child.group, family)
    card["sums"] = [_staying(session, placement), *folded(homes)]
    if placement.how in ("stayed", "sent to a receiver"):
        return card | likeliest(session, chooser, placement)
    return card | as_chosen(session, chooser, placement, child.taste_number)


def _staying(session: Session, placement: Placement) -> Sum:
    has_stayed = placement.how == "stayed"
    deed = {"stayed": "stayed", "sent to a receiver": "changed school"}.get(placement.how, "chose")
    heading = f"Why it {deed} in {fall_of(session.model)}"
    if session.model.city.dynamics is None:
        return in_words(heading, _STATIC)
    if placement.how in _WITHOUT_A_DRAW:
        return in_words(heading, _WITHOUT_A_DRAW[placement.how])
    verdict = "Below zero, so it chose again, with new tastes. It may choose the same school."
    if has_stayed:
        verdict = f"Above zero, so it kept to the choice that it made in {placement.chose_in}."
    chances = {"The chance that it stays without a thought": placement.stay_chance}
    return against_draw(heading, "", chances, placement.stay_draw, verdict)
