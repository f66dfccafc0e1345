"""How a visitor is looking at the city. It rides in the address, and changes no result."""

from typing import Annotated, Literal, NamedTuple, Self, get_args
from urllib.parse import parse_qs

from pydantic import BaseModel, Field, ValidationError

from schoolmarket.agents.vocabulary import GRADES, GROUPS
from schoolmarket.ui.link import SLIDERS, packed, unpacked

LeftTab = Literal["Lessons", "Policies", "Regulator"]
RightTab = Literal["Trends", "Schools", "Inspect", "Ledger", "Peers"]
TABS: dict[str, tuple[str, ...]] = {"left": get_args(LeftTab), "right": get_args(RightTab)}

Grade = Annotated[int, Field(ge=0, lt=len(GRADES))]
Group = Annotated[int, Field(ge=0, lt=len(GROUPS))]
Name = Annotated[str, Field(max_length=200)]
Colouring = Literal["sector", "school", "group", "none"]


class Selection(NamedTuple):
    """What is being inspected."""

    what: Literal["school", "applicant", "area", "child", "regulator"]
    name: Name


class NewChild(NamedTuple):
    """A child whom the visitor made up, to follow beside the dots."""

    area: Name
    grade: Grade
    group: Group
    number: Annotated[int, Field(ge=0, lt=10_000)]  # which fixes its luck
    first_year: Annotated[int, Field(ge=0, lt=10_000)]


class View(BaseModel, validate_assignment=True):
    """The open tabs, the map's layers, and whom the visitor has picked."""

    left: LeftTab = "Lessons"
    right: RightTab = "Trends"
    lesson: Name | None = None
    measure: Name = "share_charter"  # which shades the neighbourhoods
    dots: Colouring = "sector"
    difference: bool = False  # whether the map shows the policy less its baseline
    selected: Selection | None = None
    grade: Grade = 0  # with the group, of the child whose options a neighbourhood shows
    group: Group = 0
    child: NewChild | Annotated[int, Field(ge=0, lt=10**6)] | None = (
        None  # the one followed; a number is a dot's
    )
    trial_response: float | None = Field(None, ge=0, le=SLIDERS["peer_response"].high)

    @property
    def query(self) -> str:
        """Its part of the address."""
        return f"view={packed(self)}"

    @classmethod
    def from_query(cls, query: str) -> Self | None:
        """Return the view in an address. A damaged one is left out, since the rest still plays."""
        try:
            return cls.model_validate(unpacked(parse_qs(query)["view"][0]))
        except (KeyError, ValidationError, ValueError):
            return None
