"""What each Vue template is given. These are plain dictionaries, which travel as JSON."""

from typing import NotRequired, TypedDict

from schoolmarket.report.line_charts import ChartView as ChartView

Fact = tuple[str, str]  # a label and its value
Rows = list[list[str]]  # of a table


class StripView(TypedDict):
    year: int
    stages: list[str]
    done: int  # the place of the stage played last
    sentence: str


class ToolbarView(StripView):
    city: str
    message: str
    notice: str
    query: str
    restarts: int
    halted: bool
    ticks: int


class TabsView(TypedDict):
    names: tuple[str, ...]
    open: str


# Charts.


class ChartsView(TypedDict):
    charts: list[ChartView]
    key: tuple[str, str] | None  # the names of the solid and the dashed line


# The inspector.


class Bar(TypedDict):
    label: str
    share: float
    text: str
    part: NotRequired[float]  # of the bar, drawn in another colour


class Bars(TypedDict):
    heading: str
    rows: list[Bar]
    key: NotRequired[str]  # what the other colour means


class Sum(TypedDict):
    heading: str
    note: str
    rows: list[Fact]  # which add up to the total; none if no sum decided
    subtotals: list[int]  # the places of the rows that sum up those before
    total: Fact | None
    verdict: str
    folded: bool


class Cell(TypedDict):
    text: str
    to: NotRequired[tuple[str, str]]  # what a click on it selects
    remark: NotRequired[str]


class Listing(TypedDict):
    """A table whose cells may lead to other cards."""

    heading: str
    note: str
    columns: list[str]
    amounts_from: int  # the first column that holds numbers
    rows: list[list[Cell]]
    folded: bool


class Rival(TypedDict):
    id: str
    name: str
    colour: str
    share: str
    width: float


class Rivals(TypedDict):
    colour: str
    nodes: list[Rival]
    note: str


class ChildPicker(TypedDict):
    grades: tuple[str, ...]
    groups: list[str]
    grade: int
    group: int
    area: str


class OptionRow(TypedDict):
    id: str
    name: str
    colour: str
    is_own: bool  # the child attends it
    chance: str
    miles: str
    parts: list[str]  # under the card's `options_columns`
    terms: list[Fact]  # the scenario's own, and a lack of seats
    total: str  # of both


class Card(TypedDict, total=False):
    title: str
    about: str
    note: str
    following: bool
    closable: str | None
    links: list[Cell]
    facts: list[Fact]
    listings: list[Listing]
    sums: list[Sum]
    bars: list[Bars]
    rivals: Rivals
    who: ChildPicker
    table: Rows
    has_amounts: bool  # the table's columns after the first are numbers
    options: list[OptionRow]
    options_heading: str
    options_note: str
    options_help: str
    options_columns: list[str]
