"""Moving through time."""

from schoolmarket.ui.state import ACTIONS, AppState


@ACTIONS.named("stage")
def play_stage(app: AppState) -> None:
    with app.undone_on_failure():
        app.play_stop()


@ACTIONS.named("year")
def play_year(app: AppState) -> None:
    _play_until(app, app.session.last_whole_year + 1)


@ACTIONS.named("go", in_any_state=True)
def go_to(app: AppState, year: int) -> None:
    """Go to the end of a year, so that every panel and action is about the one on the map."""
    session = app.session
    year = max(year, session.model.base_year)
    if year < session.model.year:
        app.session = app.replayed(session.link.replace(stages=0), until_year=year)
        if not session.is_game:  # in which other decisions may follow
            app.session.frames.years |= session.frames.years
    else:
        _play_until(app, year)


@ACTIONS.named("years", in_any_state=True)
def send_years(app: AppState) -> None:
    """The timeline shows any year at once, from frames that the browser holds."""
    app.sends_years = True


@ACTIONS.named("reset")
def reset(app: AppState) -> None:
    app.change(stages=0)


@ACTIONS.named("open", in_any_state=True)
def open_address(app: AppState, query: str) -> None:
    """The browser has gone back or forward to an address."""
    app.open(app.session.opening, query.removeprefix("?"))


def _play_until(app: AppState, year: int) -> None:
    with app.undone_on_failure():
        while app.session.last_whole_year < year and app.session.can_advance:
            app.play_stop()
