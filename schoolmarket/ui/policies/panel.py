"""The Policies tab: the policies and their forms, the city's settings, and downloads."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import solara

from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.replay.page import replay_page
from schoolmarket.replay.target import NAME as REPLAY
from schoolmarket.ui import components as c
from schoolmarket.ui.actions import Act, Action, value_of
from schoolmarket.ui.controller import AppController, message_of
from schoolmarket.ui.link import SLIDERS
from schoolmarket.ui.policies.city_support import unsupported
from schoolmarket.ui.policies.directory import lists_of, sentences
from schoolmarket.ui.policies.forms import left_out, policy_forms
from schoolmarket.ui.policies.views import Dial, Download, PolicyFormView, Refusal, SettingsView
from schoolmarket.ui.session import Session

_IN_PERCENT = ("approval_rate", "growth", "exit_threshold")
_HELP = {"growth": "The yearly change in the number of children, on top of any projection."}


class File(NamedTuple):
    """A download, which is made only when it is asked for."""

    label: str
    make: Callable[[], str]


def policies_panel(controller: AppController, act: Act) -> None:
    session = controller.session
    c.PolicyForm(view=form_view(controller), lists=lists_of(session), event_act=act)
    c.Policies(view=settings_view(controller), event_act=act)
    solara.HTML("h3", "Download")
    solara.Text(session.download_help(), classes=["sm-help"])
    download_buttons(files_of(session))


def form_view(controller: AppController) -> PolicyFormView:
    session = controller.session
    selected = controller.view.selected
    return PolicyFormView(
        active=sentences(session),
        forms=policy_forms(session),
        left_out=left_out(session),
        school=selected.name if selected and selected.what == "school" else "",
        refusal=_refusal(controller, "policy"),
    )


def settings_view(controller: AppController) -> SettingsView:
    session = controller.session
    study = session.study
    lacks = unsupported(session)
    values = study.provenance["parameters"] | study.provenance["fitted"]
    dials = [
        Dial(
            name=name,
            label=spec.label,
            help=_HELP.get(name) or str(CityParameters.model_fields[name].description),
            low=spec.low,
            high=spec.high,
            step=spec.step,
            value=values[name],
            percent=name in _IN_PERCENT,
        )
        for name, spec in SLIDERS.items()
        if name not in lacks
    ]
    can_bind = "binding" not in lacks or session.link.binding  # so that a link's can be undone
    return SettingsView(
        tick=controller.ticks,
        seed=str(session.link.seed),
        binding=study.calibrated.seats_bind if can_bind else None,
        frozen=session.link.frozen,
        dials=dials,
        refusal=_refusal(controller, "seed"),
    )


def _refusal(controller: AppController, form: str) -> Refusal | None:
    refusal = controller.refusal
    is_fresh = refusal and (refusal["form"], refusal["tick"]) == (form, controller.ticks)
    return refusal if is_fresh else None


def files_of(session: Session) -> dict[str, File]:
    """Return the downloads, by the name under which each is saved."""
    files = {}
    for arm in ("scenario", "baseline") if session.baseline else ("scenario",):
        for name, make in ((f"{arm}.toml", session.scenario_file), (f"{arm}.csv", session.results)):
            files[name] = File(name, partial(make, arm == "baseline"))
    files[REPLAY] = File("Replay", partial(_replay, session))
    return files


def _replay(session: Session) -> str:
    about = []
    if session.is_game:
        about.append("The baseline is the paper's regulator.")
    elif session.baseline:
        about.append("The baseline is the same city without the policies.")
    about.append(f"Seed {session.link.seed}.")
    return replay_page(session.frames, session.study.city.name, about)


@solara.component
def download_buttons(files: Mapping[str, File]) -> None:
    """Offer files, by the name under which each is saved."""
    nothing = Download(tick=0, name="", text="", failure="")
    made, set_made = solara.use_state(nothing)

    def make(request: Action) -> None:
        name = value_of(request)
        answer = nothing.copy()
        answer["tick"] = made["tick"] + 1
        if not isinstance(name, str) or name not in files:
            answer["failure"] = "That file is no longer on offer."
        else:
            try:
                answer.update({"name": name, "text": files[name].make()})
            except Exception as error:
                answer["failure"] = message_of(error)
        set_made(answer)

    labels = {name: file.label for name, file in files.items()}
    c.Downloads(labels=labels, file=made, event_act=make)
