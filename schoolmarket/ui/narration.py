"""The six stages, and one sentence on what has just happened."""

from collections import Counter
from typing import Any

from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.ui.session import STAGES, Session

_LABELS = ("Apply", "Relocate", "Exit", "Choose", "Approve", "Review")


def counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'s' * (count != 1)}"


def strip(session: Session) -> dict[str, Any]:
    done = (session.link.stages - 1) % len(STAGES)
    model = session.model
    if session.is_waiting:
        sentence = f"Your turn: {counted(len(model.applicants), 'application')} to decide."
    elif done == len(STAGES) - 1:
        sentence = " ".join(_sentence(model, stage) for stage in ("approve", "review"))
    else:
        sentence = _sentence(model, STAGES[done])
    sentence = sentence[0].upper() + sentence[1:]
    return {"year": model.year, "stages": list(_LABELS), "done": done, "sentence": sentence}


def _sentence(model: CitySimulation, stage: str) -> str:
    events = [event for event in model.events if event.year == model.year]
    seen = Counter(event.event for event in events)
    if stage == "apply":
        opened = f"{counted(seen['opened'], 'new school')} opened. " * bool(seen["opened"])
        founders = counted(seen["applied"], "founder").capitalize()
        return f"{opened}{founders} applied to open a charter next fall."
    if stage == "relocate":
        return f"{counted(seen['moved'], 'charter')} moved to another neighbourhood."
    if stage == "exit":
        return f"{counted(seen['closed'], 'school')} shut before the fall."
    if stage == "choose":
        students = sum(school.students for school in model.roster)
        rounds = max(len(solved.residuals) for solved in model.solver.equilibria.values())
        return (
            f"{students:,.0f} children chose among {counted(len(model.roster), 'school')}; "
            f"their beliefs about peers settled in {counted(rounds, 'round')}."
        )
    if stage == "approve":
        applications = counted(seen["applied"], "application")
        decided = f"The regulator approved {seen['approved']} of {applications}."
        return decided if seen["applied"] else "The regulator had no applications."
    return f"It closed {counted(len(model.pending_closures), 'failing charter')}."
