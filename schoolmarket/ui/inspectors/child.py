"""The card of one child: its career, and why it is where it is this fall."""

from schoolmarket.abm.city.people.followed import Placement, fall_of
from schoolmarket.agents.household import Household, HouseholdGroup
from schoolmarket.agents.vocabulary import area_label
from schoolmarket.report.words import capitalised, joined
from schoolmarket.ui.child import Child
from schoolmarket.ui.inspectors.families import group_name
from schoolmarket.ui.inspectors.links import area_link, listing
from schoolmarket.ui.inspectors.options import as_chosen, likeliest
from schoolmarket.ui.session import Session
from schoolmarket.ui.sums.homes import home_sums
from schoolmarket.ui.sums.writing import against_draw, dollars, folded, in_words
from schoolmarket.ui.views import Card, Cell, Listing, Sum

_WITHOUT_A_DRAW = {
    "chose": "It had no school here last fall, so it chose one.",
    "moved up": "It had finished its school's top grade, so it chose another.",
    "displaced": "Its school had closed or dropped its next grade, so it chose another.",
    "sent to a receiver": "It had lost its school, and went to a receiver that a policy named.",
}
_OF_AGENTS = {
    Household: ("choose_school", "ceiling", "move_up"),
    HouseholdGroup: ("share_affording",),
}
_STATIC = "In the static model it chooses every fall, always with the same tastes."


def child_card(session: Session, child: Child) -> Card:
    """Return a child's schools in each arm, and the sums behind this fall's."""
    model = session.model
    family = group_name(session, child.group)
    about = f"{capitalised(family)}. The child is simulated."
    if session.shows("income"):
        aid = " and has a scholarship" if child.has_scholarship else ""
        about += f" The family earns {dollars(child.income)}{aid}."
    card = Card(
        title=f"A child in {area_label(child.area)}",
        about=about,
        note=f"{child.whereabouts} {_own_rules(session)}".strip(),
        links=[area_link(child.area)],
        listings=[_career(session, child)] if child.record else [],
    )
    chooser, placement = child.chooser(model), child.placement
    if chooser is None or placement is None:
        return card
    homes = home_sums(model, chooser.zone, child.group, family)
    card["sums"] = [_staying(session, placement), *folded(homes)]
    if placement.how in ("stayed", "sent to a receiver"):
        return card | likeliest(session, chooser, placement)
    return card | as_chosen(session, chooser, placement, child.taste_number)


def _career(session: Session, child: Child) -> Listing:
    columns = ["Fall", "Grade", "School"]
    if session.baseline:
        columns.append("With the paper's regulator" if session.is_game else "In the baseline")
    rows = []
    for fall, (grade, *texts) in child.record.items():
        schools = [
            _school_cell(session, text, school_id)
            for text, school_id in zip(texts, child.schools_in(fall), strict=True)
        ]
        if schools[1:] == schools[:1]:  # so that the years that differ stand out
            schools[1] = Cell(text="The same")
        rows.append([Cell(text=str(fall)), Cell(text=grade), *schools])
    return listing("Its career", columns, rows)


def _school_cell(session: Session, text: str, school_id: str | None) -> Cell:
    """A school that opened only in the baseline has no card."""
    if school_id is None:
        return Cell(text=text)
    name = session.recording.profile_of(school_id).name
    cell = Cell(text=name, remark=text.removeprefix(name).strip())
    if school_id in session.profiles:
        cell["to"] = ("school", school_id)
    return cell


def _own_rules(session: Session) -> str:
    """A followed child is no agent, so a rule of the user's class of children does not reach it."""
    rules = [
        name
        for built_in, names in _OF_AGENTS.items()
        for name in names
        if getattr(session.model.agent_class(built_in), name) is not getattr(built_in, name)
    ]
    if not rules:
        return ""
    return (
        f"The scenario's children have their own {joined(rules)}. This child is not one of them: "
        "it follows the built-in rules, in the market that they make."
    )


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
