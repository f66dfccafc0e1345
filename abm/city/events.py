"""What happens to schools and applicants, as data."""

from typing import Literal, NamedTuple

from schoolmarket.agents.vocabulary import Sector

EventName = Literal["applied", "approved", "rejected", "opened", "moved", "closed", "reopened"]


class Event(NamedTuple):
    """Something that happened to a school or an applicant."""

    year: int
    event: EventName
    school_id: str
    sector: Sector
    area: str  # for a move, where to
    reason: str = ""  # for people to read
    from_area: str | None = None  # for a move
