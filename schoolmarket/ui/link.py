"""All that a visitor has chosen, in a form that fits in a link and is safe to take from one."""

import base64
import json
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple, Self
from urllib.parse import parse_qs

from pydantic import BaseModel, Field, field_validator

from schoolmarket.calibration.validation import Settings
from schoolmarket.errors import InputError, suggest
from schoolmarket.scenarios.city.study import CITY
from schoolmarket.scenarios.policies.base import Policy, file_kinds, parse_policy

VERSION = "2"
_STATIC_VERSION = "1"  # whose links were made when every child chose afresh each year
MOST_YEARS = 20
ROUNDS = 5  # of the regulator's game
OPENING = "opening"  # {OPENING: n} stands for the nth policy that the server was started with
_MOST_CHARACTERS = 7000  # proxies refuse longer addresses


class SliderSpec(NamedTuple):
    label: str
    low: float
    high: float
    step: float

    def held(self, value: float) -> float:
        """What a browser sends may be anything."""
        return min(self.high, max(self.low, float(value)))


# The parameters that a visitor may set. None of them calls for a new fit.
SLIDERS = {
    "peer_response": SliderSpec("Peer response", 0, 1.5, 0.05),
    "approval_rate": SliderSpec("Approval rate", 0.3, 0.95, 0.01),
    "growth": SliderSpec("Growth", -0.1, 0.1, 0.01),
    "move_rate": SliderSpec("Move rate", 0, 3, 0.1),
    "private_capacity": SliderSpec("Private seats", 1, 3, 0.05),
    "exit_threshold": SliderSpec("Exit threshold", 0, 0.9, 0.05),
}


class Link(Settings):
    city: str = Field("", max_length=16)
    """The start of its hash."""
    seed: int = Field(0, ge=0, lt=2**63)
    frozen: bool = False
    binding: bool = False
    static: bool = False
    parameters: dict[str, float] = Field(default_factory=dict)
    policies: tuple[dict[str, Any], ...] | None = Field(None, max_length=12)
    """None means those of the scenario that the server was started with."""
    stages: int = Field(0, ge=0)
    """Played since the base year, not counting joined ones. The session knows the limit."""
    game: tuple[tuple[Annotated[int, Field(ge=0)], ...], ...] | None = Field(
        None, max_length=ROUNDS + 1
    )
    """For each round, the places of the applications approved; the last is not handed in."""

    @field_validator("parameters")
    @classmethod
    def _check_sliders(cls, values: dict[str, float]) -> dict[str, float]:
        for name, value in values.items():
            if name not in SLIDERS:
                raise InputError(f"'{name}' cannot be set here.", suggest(name, SLIDERS))
            if not SLIDERS[name].low <= value <= SLIDERS[name].high:
                raise ValueError(f"{name} runs from {SLIDERS[name].low} to {SLIDERS[name].high}")
        return values

    def replace(self, **changes: Any) -> Self:
        changed = type(self)(**dict(self) | changes)
        if len(changed.query) > _MOST_CHARACTERS:
            raise InputError("That is too much for a link to hold.", "Use a scenario file.")
        return changed

    def parsed_policies(self, opening: Sequence[Policy] = ()) -> list[Policy]:
        """Return its policies. It points to those of `opening` that need Python or a file."""
        return [_parsed(table, opening) for table in self.policies or ()]

    @property
    def query(self) -> str:
        return f"v={VERSION}&s={packed(self)}"

    @classmethod
    def from_query(cls, query: str) -> Self | None:
        fields = parse_qs(query[: 2 * _MOST_CHARACTERS])
        if "s" not in fields:
            return None
        if fields.get("v") not in ([VERSION], [_STATIC_VERSION]):
            raise InputError("This link is from a later version.", "Upgrade schoolmarket.")
        try:
            values = unpacked(fields["s"][0])
        except ValueError:
            raise InputError("This link is damaged.", "Copy all of it again.") from None
        if fields["v"] == [_STATIC_VERSION]:
            values["static"] = True
        return cls.parse(values, "This link").replace()


def packed(choices: BaseModel) -> str:
    """Return whatever differs from the defaults, in letters that an address can hold."""
    text = choices.model_dump_json(exclude_defaults=True)
    return base64.urlsafe_b64encode(text.encode()).decode().rstrip("=")


def unpacked(text: str) -> dict[str, Any]:
    """Undo `packed`, or raise ValueError."""
    try:
        return dict(json.loads(base64.urlsafe_b64decode(text + "==")))
    except (TypeError, RecursionError) as error:
        raise ValueError(text) from error


def _parsed(table: dict[str, Any], opening: Sequence[Policy]) -> Policy:
    if OPENING in table:
        place = table[OPENING]
        if not isinstance(place, int) or not 0 <= place < len(opening):
            raise InputError("This link was made for another scenario.", "Open it where that runs.")
        return opening[place]
    allowed = file_kinds(CITY.name)
    if str(table.get("kind")) not in allowed:
        raise InputError("That is no policy.", suggest(table.get("kind"), allowed))
    if "file" in table:
        remedy = "Remove the policy that reads one, or edit the scenario file."
        raise InputError("The app cannot name a file.", remedy)
    return parse_policy(table, "The policy")
