"""What the templates of the game, the class table, the lessons and the Peers tab are given."""

from typing import Literal, NotRequired, TypedDict

from schoolmarket.ui.views import Fact, Rows


class ScoreRow(TypedDict):
    label: str
    basis: str  # estimated or assumed
    help: str
    value: str


class Terms(TypedDict):
    """What a game is played under, and how it is scored."""

    code: str
    seed: str
    settings: list[str]
    parts: list[ScoreRow]
    about: str


class Application(TypedDict):
    id: str
    name: str
    area: str
    students: str
    profit: str  # empty without the city's spending
    appeal: int
    teaching: int | None  # None without the city's test scores


class RatingKey(TypedDict):
    reliability: str
    appeal: list[str]  # what each rating means
    teaching: list[str]


class GameView(TypedDict, total=False):
    state: Literal["off", "playing", "waiting", "over"]
    version: int  # of the app's state; a new one drops the browser's ticks
    note: str
    terms: Terms
    own_settings: list[str]  # those on screen, which a game takes only if asked
    record: Rows  # identifier, name, place and fate of each school approved
    title: str
    marked: list[int]
    most: int
    applications: list[Application]
    key: RatingKey
    verdict: str
    lines: list[ScoreRow]
    total: str
    rows: Rows
    query: str


class ClassRow(TypedDict):
    rank: str
    name: str
    score: str
    flags: str


class ClassView(TypedDict):
    text: str
    step: int
    progress: str  # empty unless there is work left
    about: str
    rows: list[ClassRow]
    yardsticks: list[Fact]


class Answer(TypedDict):
    paragraphs: list[str]
    table: NotRequired[Rows]  # whose first row is its headings


class LessonText(TypedDict):
    name: str
    question: str
    obstacle: str  # why this city cannot support it, if so


class OpenLesson(TypedDict):
    name: str
    question: str
    steps: str
    status: str
    answer: Answer | None


class LessonsView(TypedDict):
    lessons: list[LessonText]
    open: OpenLesson | None


class PeersView(TypedDict):
    response: float
    most: float
    in_run: float  # the response of the run on screen
    text: str
    run_text: str
