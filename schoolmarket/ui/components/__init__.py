"""Vue templates that draw a `view` and send actions back. Vue escapes all text."""

from schoolmarket.replay import web
from schoolmarket.replay.closures import Closure
from schoolmarket.ui import teaching_views, views
from schoolmarket.ui.actions import Act
from schoolmarket.ui.components.template import template
from schoolmarket.ui.map_view import MapView
from schoolmarket.ui.model_pages import views as lab_views
from schoolmarket.ui.policies import views as policy_views


@template("toolbar.vue")
def Toolbar(view: views.ToolbarView, event_act: Act) -> None: ...


@template("tabs.vue")
def Tabs(view: views.TabsView, event_act: Act) -> None: ...


@template("map.vue", web.map_script())
def Map(ground: str, frame: str, years: str, view: MapView, event_act: Act) -> None: ...


@template("schools.vue", web.text_of("elements.js", "school_table.js"))
def Schools(event_act: Act) -> None: ...


@template("receivers.vue", web.text_of("elements.js", "receivers.js"))
def Receivers(view: Closure, event_act: Act) -> None: ...


@template("lessons.vue")
def Lessons(view: teaching_views.LessonsView, event_act: Act) -> None: ...


@template("policies.vue")
def Policies(view: policy_views.SettingsView, event_act: Act) -> None: ...


@template("policy_form.vue")
def PolicyForm(
    view: policy_views.PolicyFormView, lists: policy_views.Lists, event_act: Act
) -> None: ...


@template("downloads.vue")
def Downloads(labels: dict[str, str], file: policy_views.Download, event_act: Act) -> None: ...


@template("lab.vue")
def Lab(view: lab_views.LabView, event_act: Act) -> None: ...


@template("game.vue")
def Game(view: teaching_views.GameView, event_act: Act) -> None: ...


@template("class_table.vue")
def ClassTable(view: teaching_views.ClassView, event_act: Act) -> None: ...


@template("inspector.vue")
def Inspector(view: views.Card, event_act: Act) -> None: ...


@template("peers.vue")
def Peers(view: teaching_views.PeersView, event_act: Act) -> None: ...


@template("charts.vue")
def Charts(view: views.ChartsView) -> None: ...
