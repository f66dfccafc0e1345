"""What the templates of the Policies tab are given."""

from typing import Literal, TypedDict

Among = Literal["schools", "public schools", "applicants", "areas", "regions", "zones"]


class Option(TypedDict):
    id: str
    name: str  # no other in its list has it
    about: str


Lists = dict[Among, list[Option]]


class FormField(TypedDict):
    name: str
    label: str
    help: str
    required: bool
    input: Literal["pick", "choice", "check", "text"]
    among: Among | None  # the list that it picks from
    several: bool
    options: list[Option]  # of a choice, or the hints of a text
    usual: str | bool  # what holds if it is left alone


class Form(TypedDict):
    label: str
    help: str
    fields: list[FormField]


class Refusal(TypedDict):
    """Why what was typed was not taken."""

    tick: int  # tells it from an earlier one in the same words
    form: Literal["policy", "seed"]
    reasons: dict[str, str]  # by field, with "" for the form as a whole


class PolicyFormView(TypedDict):
    active: list[str]
    forms: dict[str, Form]
    left_out: str
    school: str  # the one that is selected on the map
    refusal: Refusal | None


class Dial(TypedDict):
    name: str
    label: str
    help: str
    low: float
    high: float
    step: float
    value: float
    percent: bool


class SettingsView(TypedDict):
    tick: int  # so that a refused change, too, redraws it
    seed: str
    binding: bool | None  # None where no school has a capacity
    frozen: bool
    dials: list[Dial]
    refusal: Refusal | None


class Download(TypedDict):
    tick: int
    name: str
    text: str
    failure: str
