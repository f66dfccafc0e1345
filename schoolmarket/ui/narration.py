"""The model's stages, and one sentence on what has just happened."""

from collections.abc import Callable

from schoolmarket.abm.city.events import Event, EventName
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.supply.private_entry import BY_CHANCE, UNMET_DEMAND
from schoolmarket.abm.stages import Stage
from schoolmarket.report import year_sentence as told
from schoolmarket.report.words import capitalised, children
from schoolmarket.ui.session import Session, stops_of
from schoolmarket.ui.views import StripView


def counted(count: int, noun: str) -> str:
    ending = "" if count == 1 else "s"
    return f"{count or 'no'} {noun}{ending}"


def strip(session: Session) -> StripView:
    """Return the year's stops, and a sentence on the one that was played last."""
    model = session.model
    stops = stops_of(model)
    names = [stop[0].name for stop in stops]
    done = (names.index(model.next_stage) - 1) % len(stops)
    if session.is_waiting:
        sentence = f"Your turn: {counted(len(model.applicants), 'application')} to decide."
    else:
        sentence = _told(session, stops[done], is_last=done == len(stops) - 1)
    return StripView(
        year=model.year,
        stages=[_label(session, stop) for stop in stops],
        done=done,
        sentence=sentence,
    )


def _label(session: Session, stop: list[Stage]) -> str:
    """A joined stage is named only if it is the scenario's own."""
    first, *joined = stop
    shown = [first, *(stage for stage in joined if not session.is_built_in(stage))]
    return " + ".join(capitalised(stage.name.replace("_", " ")) for stage in shown)


def _told(session: Session, stop: list[Stage], *, is_last: bool) -> str:
    """A visitor who plays whole years sees only the last stop, so that one sums up the year."""
    sentences = []
    if is_last:
        sentences.append(told.year_sentence(session.model, session.lacks))
        stop = [stage for stage in stop if not session.is_built_in(stage)]
    sentences += [_sentence(session, stage) for stage in stop]
    return " ".join(capitalised(sentence) for sentence in sentences if sentence)


def _sentence(session: Session, stage: Stage) -> str:
    if session.is_built_in(stage):
        if stage.name in _SENTENCES:
            return _SENTENCES[stage.name](session.model)
        if stage.joined:
            return ""
    sentence = stage.description or f"The stage '{stage.name}' was played."
    return sentence if sentence.endswith((".", "!", "?")) else f"{sentence}."


def _events(model: CitySimulation, *names: EventName) -> list[Event]:
    return [event for event in model.state.events_in(model.year) if event.event in names]


def _apply(model: CitySimulation) -> str:
    """The year's first stop also carries out what was approved or ordered for it."""
    opened = told.schools(_events(model, "opened", "reopened"))
    founders = counted(len(_events(model, "applied")), "founder")
    sentences = [
        opened and f"{opened} opened",
        told.closings(_events(model, "closed")),
        f"{founders} applied to open a charter next fall",
    ]
    return " ".join(f"{capitalised(each)}." for each in sentences if each)


def _relocate(model: CitySimulation) -> str:
    return f"{counted(len(_events(model, 'moved')), 'charter')} moved to another neighbourhood."


def _move_house(model: CitySimulation) -> str:
    moved = round(model.state.housing.summer.left.sum()) if model.state.housing else 0
    return f"{children(moved)} moved house." if moved else ""


def _exit(model: CitySimulation) -> str:
    return f"{told.closings(_events(model, 'closed')) or 'no school shut'} before the fall."


def _choose(model: CitySimulation) -> str:
    rounds = counted(max(len(each.residuals) for each in model.solver.equilibria.values()), "round")
    if turnover := told.turnover(model):
        return f"{turnover}. Beliefs about peers settled in {rounds}."
    students = sum(school.students for school in model.roster)
    return (
        f"{students:,.0f} children chose among {counted(len(model.roster), 'school')}; "
        f"their beliefs about peers settled in {rounds}."
    )


def _approve(model: CitySimulation) -> str:
    if model.regulator is None and not _events(model, "approved"):
        return "There is no regulator to approve applications."
    events = model.state.events_in(model.year)
    return f"{told.approvals(events) or 'the regulator had no applications'}."


def _review(model: CitySimulation) -> str:
    if model.regulator is None and not model.pending_closures:
        return "No charter was reviewed."
    return f"The regulator closed {counted(len(model.pending_closures), 'charter')} on review."


def _private_entry(model: CitySimulation) -> str:
    count = sum(event.reason in (BY_CHANCE, UNMET_DEMAND) for event in _events(model, "opened"))
    return f"{counted(count, 'private school')} opened." if count else ""


# Better sentences for some built-in stages. Which stages there are is for the model to say.
_SENTENCES: dict[str, Callable[[CitySimulation], str]] = {
    "apply": _apply,
    "relocate": _relocate,
    "private_entry": _private_entry,
    "move_house": _move_house,
    "exit": _exit,
    "choose": _choose,
    "approve": _approve,
    "review": _review,
}
