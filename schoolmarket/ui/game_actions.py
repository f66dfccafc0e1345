"""Playing the regulator's game."""

from pydantic import NonNegativeInt

from schoolmarket.ui.session import Session
from schoolmarket.ui.state import ACTIONS, AppState


@ACTIONS.named("start_game")
def start_game(app: AppState) -> None:
    app.begin_game(app.session.link.replace(frozen=False))


@ACTIONS.named("leave_game")
def leave_game(app: AppState) -> None:
    app.restart(app.session.link.replace(game=None, stages=0))


@ACTIONS.named("mark")
def mark(app: AppState, places: list[NonNegativeInt]) -> None:
    """The round under way is the last in the link, so a reload keeps its ticks."""
    if app.session.is_waiting:
        _write_rounds(app.session, places)


@ACTIONS.named("decide")
def decide(app: AppState, places: list[NonNegativeInt]) -> None:
    """Hand in a round, and play on to the next one or to the score."""
    if not app.session.is_waiting:
        return
    with app.undone_on_failure():
        _write_rounds(app.session, places, [])
        while app.session.can_advance:
            app.play_stop()


def _write_rounds(session: Session, *rounds: list[int]) -> None:
    handed_in = (session.link.game or ())[: session.round]
    session.link = session.link.replace(game=(*handed_in, *rounds))
