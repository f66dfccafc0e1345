"""What the app adds to a frame of the map: the view, and what is ordered for next fall."""

from typing import TypedDict

from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.replay import measures
from schoolmarket.replay.shapes import Measure, Point
from schoolmarket.report.style import SECTOR_COLOURS
from schoolmarket.ui.link import MOST_YEARS
from schoolmarket.ui.looking import NewChild, Selection, View
from schoolmarket.ui.session import Session


class Span(TypedDict):
    """The years of the timeline."""

    first: int
    played: int
    last: int


class MapView(TypedDict):
    story: str  # the same for as long as each year's frame is
    span: Span
    measure: str
    dots: str
    difference: bool
    selected: Selection | None
    child: int | None  # the number of the dot that is followed
    area: str | None  # where a selected child lives, if it has no dot
    homes: Measure | None  # a selected school's students by area
    ordered: list[Point]
    can_change: bool  # whether the visitor may close, open, move and rezone


def colour_of(school: Profile) -> str:
    return SECTOR_COLOURS["private" if school.sector.is_private else school.sector]


def measures_of(session: Session) -> dict[str, tuple[str, str]]:
    """Return the label and unit of each measure that the city's data support."""
    return measures.supported(session.study)


def area_values(session: Session, measure: str) -> Floats:
    return measures.by_area(session.arms, measure)


def map_view(session: Session, view: View, homes: Floats | None = None) -> MapView:
    """`homes`, a school's students by area, takes the place of the measure."""
    first = session.model.base_year
    played = max(session.frames.years)
    last = max(played, session.model.year) if session.is_game else first + MOST_YEARS
    shows_child = view.selected is not None and view.selected.what == "child"
    shading = None
    if homes is not None:
        shading = Measure(
            label="live in an area",
            unit="count",
            is_change=False,
            values=homes.round(1).tolist(),
            baseline=None,
        )
    return MapView(
        story=session.link.replace(stages=0).query,
        span=Span(first=first, played=played, last=last),
        measure=view.measure,
        dots=view.dots,
        difference=view.difference,
        selected=view.selected,
        child=view.child if isinstance(view.child, int) else None,
        area=view.child.area if shows_child and isinstance(view.child, NewChild) else None,
        homes=shading,
        ordered=_ordered(session),
        can_change=not session.is_game,
    )


def _ordered(session: Session) -> list[Point]:
    """Return the places that a policy first changes next fall."""
    model = session.model
    canvas = session.frames.canvas
    now = model.rules
    then = model.next_rules
    names = [*(then.closed - now.closed)]
    names += [order.school_id for order in then.rezonings if order not in now.rezonings]
    sites = [each.point for each in then.openings if each not in now.openings]
    for change in then.changes:
        if change not in now.changes:
            names.append(change.school_id)
            sites.append(change.point)
    schools = [session.profiles[name] for name in sorted(names) if name in model.schools]
    return [*map(canvas.school_spot, schools), *(canvas.spot(*site) for site in sites if site)]
