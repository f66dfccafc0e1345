"""Opening a lesson."""

from schoolmarket.errors import InputError, suggest
from schoolmarket.ui.lessons.catalogue import LESSONS, largest_public
from schoolmarket.ui.looking import Selection, View
from schoolmarket.ui.map_view import measures_of
from schoolmarket.ui.state import ACTIONS, AppState


@ACTIONS.named("lesson", in_any_state=True)
def open_lesson(app: AppState, name: str) -> None:
    if name not in LESSONS:
        raise InputError(f"There is no lesson '{name:.60}'.", suggest(name, LESSONS))
    lesson = LESSONS[name]
    if obstacle := lesson.obstacle(app.session):
        raise InputError(obstacle, "Choose another lesson.")
    city = app.session.study.calibrated
    app.restart(lesson.link(city).replace(seed=app.session.link.seed))
    view = View(lesson=name, dots=lesson.dots)
    if lesson.measure in measures_of(app.session):
        view.measure = lesson.measure
    if lesson.tab != "Ledger" or "spending" not in app.session.lacks:
        view.right = lesson.tab
    view.child = app.view.child
    app.view = view
    if lesson.tab == "Inspect":
        view.selected = Selection("school", largest_public(city).school_id)
