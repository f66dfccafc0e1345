"""Opening a lesson."""

from schoolmarket.errors import InputError, suggest
from schoolmarket.ui.lessons import LESSONS
from schoolmarket.ui.state import ACTIONS, AppState


@ACTIONS.named("lesson", in_any_state=True)
def open_lesson(app: AppState, name: str) -> None:
    if name not in LESSONS:
        raise InputError(f"There is no lesson '{name:.60}'.", suggest(name, LESSONS))
    lesson = LESSONS[name]
    link = lesson.link(app.session.study.calibrated)
    app.restart(link.replace(seed=app.session.link.seed))
    app.view.lesson = name
    app.view.measure = lesson.measure
    app.view.right = lesson.tab
    app.view.trial_response = None
