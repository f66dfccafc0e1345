"""The card of a neighbourhood."""

from schoolmarket.agents.market import Chooser
from schoolmarket.agents.vocabulary import GRADES, area_label
from schoolmarket.report import numbers
from schoolmarket.ui.inspectors.families import group_name, group_names
from schoolmarket.ui.inspectors.founders import founders_in
from schoolmarket.ui.inspectors.options import likeliest
from schoolmarket.ui.map_view import area_values, measures_of
from schoolmarket.ui.session import Session, typical_zone
from schoolmarket.ui.sums.homes import home_sums
from schoolmarket.ui.views import Card, ChildPicker


def area_card(session: Session, name: str, grade: int, group: int) -> Card | None:
    """Return an area's measures, and the options of one kind of child who lives there."""
    model = session.model
    if name not in model.city.area_index:
        return None
    place = model.city.area_index[name]
    zone = typical_zone(model, name)
    card = Card(
        title=area_label(name),
        about="A neighbourhood. The options are those of its largest zone.",
        facts=[
            (label, numbers.level(area_values(session, measure)[place], unit))
            for measure, (label, unit) in measures_of(session).items()
        ],
        who=ChildPicker(
            grades=GRADES, groups=group_names(session), grade=grade, group=group, area=name
        ),
        listings=founders_in(session, name),
        sums=home_sums(model, zone, group, group_name(session, group)),
    )
    return card | likeliest(session, Chooser(zone, grade, group))
