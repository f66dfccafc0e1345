"""The model's stages, and one sentence on what has just happened."""

from collections import Counter
from collections.abc import Callable

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.supply.private_entry import BY_CHANCE, UNMET_DEMAND
from schoolmarket.abm.stages import Stage
from schoolmarket.report.words import children
from schoolmarket.ui.session import Session, stops_of
from schoolmarket.ui.views import StripView

_SUMMED_UP = (
    "private_entry",
    "move_house",
    "approve",
    "review",
)  # told again at the end of the year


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
        sentence = _told(session, stops, done)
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
    return " + ".join(_capitalised(stage.name.replace("_", " ")) for stage in shown)


def _told(session: Session, stops: list[list[Stage]], done: int) -> str:
    """A visitor who plays whole years sees only the last stop, so that one sums up the year."""
    stages = stops[done]
    sentences = []
    if done == len(stops) - 1:
        earlier = [stage for stop in stops[:done] for stage in stop]
        decisions = [stage for stage in earlier if stage.name in _SUMMED_UP]
        stages = [*decisions, *stages]
        sentences.append(_turnover(session.model))
    sentences += [_sentence(session, stage) for stage in stages]
    return " ".join(_capitalised(sentence) for sentence in sentences if sentence)


def _sentence(session: Session, stage: Stage) -> str:
    if session.is_built_in(stage):
        if stage.name in _SENTENCES:
            return _SENTENCES[stage.name](session.model)
        if stage.joined:
            return ""
    sentence = stage.description or f"The stage '{stage.name}' was played."
    return sentence if sentence.endswith((".", "!", "?")) else f"{sentence}."


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _events(model: CitySimulation) -> Counter[str]:
    return Counter(event.event for event in model.events if event.year == model.year)


def _apply(model: CitySimulation) -> str:
    events = _events(model)
    founders = counted(events["applied"], "founder").capitalize()
    applied = f"{founders} applied to open a charter next fall."
    if events["opened"]:
        return f"{counted(events['opened'], 'new school')} opened. {applied}"
    return applied


def _relocate(model: CitySimulation) -> str:
    return f"{counted(_events(model)['moved'], 'charter')} moved to another neighbourhood."


def _move_house(model: CitySimulation) -> str:
    moved = round(model.state.housing.summer.left.sum()) if model.state.housing else 0
    return f"{children(moved)} moved house." if moved else ""


def _exit(model: CitySimulation) -> str:
    return f"{counted(_events(model)['closed'], 'school')} shut before the fall."


def _turnover(model: CitySimulation) -> str:
    """Say who stayed and who chose; nothing, if every child chooses afresh."""
    turnovers = [market.turnover for market in model.attendance if market.turnover]
    if not turnovers:
        return ""
    students = sum(float(market.students.sum()) for market in model.attendance)
    stayed = sum(float(each.continuing.sum()) for each in turnovers)
    displaced = sum(each.displaced for each in turnovers)
    new = students - stayed
    text = f"{stayed:,.0f} children stayed in their school and {new:,.0f} chose a new one"
    return f"{text}; {displaced:,.0f} had lost theirs." if displaced >= 0.5 else f"{text}."


def _choose(model: CitySimulation) -> str:
    students = sum(school.students for school in model.roster)
    rounds = max(len(solved.residuals) for solved in model.solver.equilibria.values())
    if turnover := _turnover(model):
        return f"{turnover} Beliefs about peers settled in {counted(rounds, 'round')}."
    return (
        f"{students:,.0f} children chose among {counted(len(model.roster), 'school')}; "
        f"their beliefs about peers settled in {counted(rounds, 'round')}."
    )


def _approve(model: CitySimulation) -> str:
    events = _events(model)
    if model.regulator is None and not events["approved"]:
        return "There is no regulator to approve applications."
    if not events["applied"]:
        return "The regulator had no applications."
    applications = counted(events["applied"], "application")
    return f"The regulator approved {events['approved']} of {applications}."


def _review(model: CitySimulation) -> str:
    if model.regulator is None and not model.pending_closures:
        return "No charter was reviewed."
    return f"It closed {counted(len(model.pending_closures), 'failing charter')}."


def _private_entry(model: CitySimulation) -> str:
    events = model.state.events_in(model.year)
    count = sum(event.reason in (BY_CHANCE, UNMET_DEMAND) for event in events)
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
