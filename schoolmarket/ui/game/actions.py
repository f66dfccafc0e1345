"""Playing the regulator's game, and ranking a class's."""

from pydantic import NonNegativeInt

from schoolmarket.errors import InputError
from schoolmarket.ui.game.class_table import ClassTable
from schoolmarket.ui.game.play import most_approvals
from schoolmarket.ui.game.settings import game_code, study_of, usual_game, with_cap, without_cap
from schoolmarket.ui.game.view import NO_APPLICANTS, has_applicants
from schoolmarket.ui.link import Link
from schoolmarket.ui.looking import View
from schoolmarket.ui.session import Session
from schoolmarket.ui.state import ACTIONS, AppState


@ACTIONS.named("start_game")
def start_game(app: AppState) -> None:
    """Only the seed is kept, so that a class gets one game whatever each student did before."""
    _begin(app, usual_game(app.session.opening, app.session.link.seed))


@ACTIONS.named("start_own_game")
def start_own_game(app: AppState) -> None:
    """Play under the policies and parameters on screen."""
    _begin(app, with_cap(app.session.opening, app.session.link.replace(frozen=False)))


def _begin(app: AppState, link: Link) -> None:
    if not has_applicants(study_of(app.session.opening, link)):
        raise InputError(NO_APPLICANTS)
    app.begin_game(link)
    if app.view.lesson:  # whose map and tabs were chosen for its own question
        app.view = View(left="Regulator", child=app.view.child)
    app.view.trial_response = None


@ACTIONS.named("leave_game")
def leave_game(app: AppState) -> None:
    session = app.session
    app.restart(without_cap(session.study, session.link).replace(game=None, stages=0))


@ACTIONS.named("mark")
def mark(app: AppState, places: list[NonNegativeInt]) -> None:
    """The round under way is the last in the link, so a reload keeps its ticks."""
    if app.session.is_waiting:
        _write_rounds(app, places)


@ACTIONS.named("decide")
def decide(app: AppState, places: list[NonNegativeInt]) -> None:
    """Hand in a round, and play on to the next one or to the score."""
    if not app.session.is_waiting:
        return
    most = most_approvals(app.session.model)
    if len(_among_applicants(app.session, places)) > most:
        raise InputError(f"The cap lets you approve {most} this year.", "Untick some.")
    with app.undone_on_failure():
        _write_rounds(app, places, [])
        while app.session.can_advance:
            app.play_stop()


def _write_rounds(app: AppState, places: list[int], *later: list[int]) -> None:
    session = app.session
    rounds = session.link.game or ()
    if len(rounds) > session.round + 1:  # the player has gone back along the timeline
        app.restarts += 1
        app.notice = (
            "Your later decisions were put aside. Undo, or the browser's Back, returns them."
        )
    handed_in = rounds[: session.round]
    this_round = _among_applicants(session, places)
    session.link = session.link.replace(game=(*handed_in, this_round, *later))


def _among_applicants(session: Session, places: list[int]) -> list[int]:
    """Return them in order and each once, so that the same decisions give the same link."""
    return sorted(set(places) & set(range(len(session.model.applicants))))


@ACTIONS.named("rank_class", in_any_state=True)
def rank_class(app: AppState, text: str) -> None:
    """Only read the links. The browser asks for the work, and shows its progress meanwhile."""
    session = app.session
    code = game_code(session.study) if session.is_game else ""
    app.class_table = ClassTable(session.opening, text, code)


@ACTIONS.named("go_on_ranking", in_any_state=True)
def go_on_ranking(app: AppState) -> None:
    if app.class_table:
        app.class_table.work()


@ACTIONS.named("forget_class", in_any_state=True)
def forget_class(app: AppState) -> None:
    app.class_table = None
