"""Ready demonstrations, each with a question for the class."""

from collections.abc import Callable
from typing import NamedTuple

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.agents.vocabulary import Sector
from schoolmarket.ui.link import Link
from schoolmarket.ui.looking import RightTab


class Lesson(NamedTuple):
    question: str
    steps: str
    link: Callable[[CalibratedCity], Link]
    measure: str = "welfare_change"
    tab: RightTab = "Trends"


def _without_largest(calibrated: CalibratedCity, **parameters: float) -> Link:
    school = max(
        calibrated.schools,
        key=lambda s: (s.sector is Sector.PUBLIC, s.observed[calibrated.base_year]),
    )
    closing = {"kind": "close_school", "school_id": school.school_id}
    return Link(frozen=True, parameters=parameters, policies=(closing,))


LESSONS = {
    "No charters": Lesson(
        "If every charter closed tomorrow, which families would lose the most?",
        "Take a vote, then play one year. Read the map, and click the reddest neighbourhood. "
        "Then play on: does the loss fade?",
        lambda _: Link(policies=({"kind": "no_charters"},)),
    ),
    "More funding": Lesson(
        "Charters get 20% more for each student. Do families gain as much as it costs?",
        "Play five years, and set the gap in welfare against the gap in cost. Who gets the rest?",
        lambda _: Link(policies=({"kind": "charter_funding", "factor": 1.2},)),
        "share_charter",
    ),
    "Tipping": Lesson(
        "Families care who else attends. Can closing one school reshuffle the whole city?",
        "Lower the slider under Peers until beliefs return. Then press Play, with families who "
        "respond in full. Most children stay put, so the change can take twenty years to spread.",
        lambda calibrated: _without_largest(calibrated, peer_response=1.0),
        tab="Peers",
    ),
    "Closing a school": Lesson(
        "The largest public school closes. Where do its students go, and who else is affected?",
        "Click the largest blue dot to see its rivals, and make a guess. Then play one year: "
        "the lines are its children's moves. Click a school that takes them in.",
        _without_largest,
    ),
}
