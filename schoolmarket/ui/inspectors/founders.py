"""Who applied to open a charter in a neighbourhood this year, and who did not."""

from schoolmarket.agents.applicant import CharterApplicant
from schoolmarket.ui.inspectors.links import CHANCE_COLUMNS, amounts_of, listing
from schoolmarket.ui.session import Session
from schoolmarket.ui.sums.writing import draw_line
from schoolmarket.ui.views import Cell, Listing

_NOTE = (
    "Each focus and span has a founder here, who applies if its chance, less its draw, is above "
    "zero."
)


def founders_in(session: Session, area: str) -> list[Listing]:
    """Return each founder's chance and draw; nothing if the scenario's own rule decided."""
    model = session.model
    rule = model.agent_class(CharterApplicant).chance_of_applying
    is_built_in = any(each.name == "apply" and session.is_built_in(each) for each in model.stages)
    if rule is not CharterApplicant.chance_of_applying or not is_built_in:
        return []
    applicants = {each.point.name: each.school_id for each in model.applicants}
    rows = []
    for point in model.city.entry_points:
        chance = rule(point, model.next_rules) if point.area.name == area else 0.0
        if not chance:
            continue
        draw = model.draw("application", point.name)
        founder = Cell(text=f"{point.focus.capitalize()}, {point.span}")
        if point.name in applicants:
            founder["to"] = ("applicant", applicants[point.name])
        rows.append((draw - chance, [founder, *amounts_of(draw_line(chance, draw))]))
    if not rows:
        return []
    nearest_first = [row for _, row in sorted(rows, key=lambda each: each[0])]
    applied = sum("to" in row[0] for row in nearest_first)
    heading = f"Founders who applied in {model.year}: {applied} of {len(rows)}"
    columns = ["Charter", *CHANCE_COLUMNS]
    return [listing(heading, columns, nearest_first, note=_NOTE, has_amounts=True, is_folded=True)]
