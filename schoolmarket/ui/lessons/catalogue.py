"""Ready demonstrations, each with a question for the class and an answer from the run."""

from collections.abc import Callable
from typing import NamedTuple

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Sector
from schoolmarket.calibration.counting import counted
from schoolmarket.ui.lessons import answers
from schoolmarket.ui.link import Link
from schoolmarket.ui.looking import Colouring, RightTab
from schoolmarket.ui.session import Session
from schoolmarket.ui.teaching_views import Answer, LessonsView, LessonText, OpenLesson

_VOUCHER = 7500  # at the prices of dc2007
_RAISE = 0.2
_DECLINE = 0.03


class Need(NamedTuple):
    """Something without which a city cannot support a lesson."""

    is_met: Callable[[Session], bool]
    obstacle: str


class Lesson(NamedTuple):
    """A run with a question, which may name the city's {school} or {voucher}."""

    question: str
    steps: str
    link: Callable[[CalibratedCity], Link]
    years: int  # that the class plays before the answer appears
    answer: Callable[[Session], Answer]
    needs: tuple[Need, ...] = ()
    measure: str = "welfare_change"
    dots: Colouring = "sector"
    tab: RightTab = "Trends"  # "Inspect" opens the largest public school

    def obstacle(self, session: Session) -> str:
        """Return why the session's city cannot support it, or nothing if it can."""
        return next((need.obstacle for need in self.needs if not need.is_met(session)), "")


def largest_public(city: CalibratedCity) -> Profile:
    """Return the school that two of the lessons close."""
    return max(
        city.schools,
        key=lambda school: (school.sector is Sector.PUBLIC, school.observed[city.base_year]),
    )


def _without_largest(city: CalibratedCity, **parameters: float) -> Link:
    closing = {"kind": "close_school", "school_id": largest_public(city).school_id}
    return Link(frozen=True, parameters=parameters, policies=(closing,))


def _voucher(city: CalibratedCity) -> int:
    return 500 * max(1, round(_VOUCHER * city.price_level / 500))


def _sectors(session: Session) -> list[Sector]:
    return [school.sector for school in session.study.calibrated.schools]


_CHARTERS = Need(
    lambda session: Sector.CHARTER in _sectors(session),
    "This lesson needs charters, and this city has none.",
)
_PRIVATE_SCHOOLS = Need(
    lambda session: any(sector.is_private for sector in _sectors(session)),
    "This lesson needs private schools, and this city's files list none.",
)
_PUBLIC_SCHOOLS = Need(
    lambda session: _sectors(session).count(Sector.PUBLIC) > 1,
    "This lesson needs two public schools or more.",
)
_RACE = Need(
    lambda session: "race" not in session.lacks,
    "This lesson needs schools' mix by race, which this city's files do not give.",
)

LESSONS = {
    "No charters": Lesson(
        "If every charter closed tomorrow, which families would lose the most?",
        "Take a vote, then play one year, and click the reddest neighbourhood.",
        lambda _: Link(policies=({"kind": "no_charters"},)),
        years=1,
        answer=answers.no_charters,
        needs=(_CHARTERS,),
    ),
    "More funding": Lesson(
        f"Charters get {_RAISE:.0%} more for each student. Do families gain as much as it costs?",
        "Guess what families gain for each dollar, then play five years.",
        lambda _: Link(policies=({"kind": "charter_funding", "factor": 1 + _RAISE},)),
        years=5,
        answer=lambda session: answers.more_funding(session, _RAISE),
        needs=(_CHARTERS,),
        measure="share_charter",
    ),
    "Tipping": Lesson(
        "Families care who else attends. Can closing one school reshuffle the whole city?",
        "{school} closes, and families respond to their peers in full. Take a vote, then press "
        "Play and watch the dots, or drag the timeline to its end. Most children stay put, so it "
        "takes twenty years.",
        lambda city: _without_largest(city, peer_response=1.0),
        years=20,
        answer=lambda session: answers.tipping(session, largest_public(session.model.city)),
        needs=(_PUBLIC_SCHOOLS, _RACE),
        dots="group",
    ),
    "Closing a school": Lesson(
        "{school}, the largest public school, closes. Where do its students go, and who else is "
        "affected?",
        "It is picked out on the map. Guess which school will take the most of its students, and "
        "what share of them. Then play one year.",
        _without_largest,
        years=1,
        answer=lambda session: answers.closing(session, largest_public(session.model.city)),
        needs=(_PUBLIC_SCHOOLS,),
        tab="Inspect",
    ),
    "A voucher": Lesson(
        "Every family gets up to {voucher} a year toward private tuition. Who gets the money?",
        "Guess how much of it goes to families who would have paid anyway. Then play three years.",
        lambda city: Link(policies=({"kind": "voucher", "amount": _voucher(city)},)),
        years=3,
        answer=answers.voucher,
        needs=(_PRIVATE_SCHOOLS,),
    ),
    "Falling enrolment": Lesson(
        f"The city loses {_DECLINE:.0%} of its children a year, and closes no school. What happens "
        "to the money for teaching each child?",
        "Funding follows the child. Vote on whether it rises, falls or stays, then play ten years.",
        lambda _: Link(frozen=True, parameters={"growth": -_DECLINE}, policies=()),
        years=10,
        answer=answers.falling_enrolment,
        needs=(_PUBLIC_SCHOOLS,),
        measure="utilization_public",
        tab="Ledger",
    ),
}

_OTHER_POLICIES = "The policies on screen are no longer this lesson's, so it has no answer."
_OTHER_SETTINGS = "You have changed this lesson's settings, and the answer is for yours."


def lessons_view(session: Session, open_name: str | None) -> LessonsView:
    """Return the list of lessons, and the open one as far as the class has played it."""
    lessons = [
        LessonText(
            name=name, question=_filled(each.question, session), obstacle=each.obstacle(session)
        )
        for name, each in LESSONS.items()
    ]
    if open_name not in LESSONS or session.is_game or LESSONS[open_name].obstacle(session):
        return LessonsView(lessons=lessons, open=None)
    return LessonsView(lessons=lessons, open=_opened(session, open_name))


def is_guessing(session: Session, open_name: str | None, school_id: str) -> bool:
    """Return whether a school's rivals would give away the answer to the open lesson."""
    lesson = LESSONS.get(open_name or "")
    if lesson is None or lesson.tab != "Inspect" or not _has_its_policies(session, lesson):
        return False
    is_subject = school_id == largest_public(session.model.city).school_id
    return is_subject and _years_left(session, lesson) > 0


def _opened(session: Session, name: str) -> OpenLesson:
    lesson = LESSONS[name]
    status = ""
    answer = None
    if not _has_its_policies(session, lesson):
        status = _OTHER_POLICIES
    elif (years := _years_left(session, lesson)) > 0:
        status = f"The answer appears after {counted(years, 'more year')}."
    else:
        answer = lesson.answer(session)
        own = lesson.link(session.study.calibrated)
        link = session.link
        if own != link.replace(city="", seed=0, stages=0):
            status = _OTHER_SETTINGS
    return OpenLesson(
        name=name,
        question=_filled(lesson.question, session),
        steps=_filled(lesson.steps, session),
        status=status,
        answer=answer,
    )


def _has_its_policies(session: Session, lesson: Lesson) -> bool:
    return session.link.policies == lesson.link(session.study.calibrated).policies


def _years_left(session: Session, lesson: Lesson) -> int:
    return session.model.base_year + lesson.years - session.last_whole_year


def _filled(text: str, session: Session) -> str:
    city = session.study.calibrated
    return text.format(school=largest_public(city).name, voucher=f"${_voucher(city):,}")
