"""What the template of the duopoly and metro pages is given."""

from typing import Literal, TypedDict


class Key(TypedDict):
    label: str
    colour: str


class Tick(TypedDict):
    at: float
    text: str


class Curve(TypedDict):
    label: str
    colour: str
    dashed: bool
    points: str


class Point(TypedDict):
    label: str
    x: float
    y: float


class Plot(TypedDict):
    """Curves, in the units of the template's drawing."""

    kind: Literal["plot"]
    title: str
    about: str  # says in words what the curves show
    x_label: str
    y_label: str
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    curves: list[Curve]
    point: Point | None


class Piece(TypedDict):
    """Part of a bar, in percent of its track."""

    left: float
    width: float
    colour: str


class BarRow(TypedDict):
    label: str
    lanes: list[list[Piece]]
    cells: list[str]


class BarTable(TypedDict):
    """A table whose rows have bars beside their figures."""

    kind: Literal["bars"]
    title: str
    about: str
    headings: list[str]  # of the labels, and then of each cell
    zero: float  # where the bars start
    rows: list[BarRow]
    keys: list[Key]


class Answer(TypedDict):
    sentence: str
    charts: list[Plot | BarTable]


class ControlView(TypedDict):
    name: str
    label: str
    help: str
    range: tuple[float, float, float] | None  # low, high and step; None for a switch
    pattern: str  # of its value, with {} for the number


class LabView(TypedDict):
    title: str
    controls: list[ControlView]
    opening: dict[str, float]
    values: dict[str, float]
    query: str
    solved: dict[str, float] | None  # the values that `answer` is for
    answer: Answer | None
    warning: str
    notes: list[str]
