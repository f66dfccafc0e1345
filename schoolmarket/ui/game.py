"""Be the regulator: the applications of a round, and the score."""

import numpy as np

from schoolmarket.agents.applicant import CharterApplicant
from schoolmarket.agents.regulator import Regulator
from schoolmarket.report import numbers
from schoolmarket.ui.link import ROUNDS
from schoolmarket.ui.session import DECISION_STAGE, Session
from schoolmarket.ui.views import Application, GameView

# Each row's label and metric, and the years over which its mean is added up.
_SCORED = (
    ("Welfare change per child", "welfare_per_student", 1),
    ("Cost per child", "cost_per_student", 1),
    ("Charters opened", "charter_openings", ROUNDS),
    ("Charters closed", "charter_closings", ROUNDS),
)


def game_view(session: Session) -> GameView:
    if not session.is_game:
        return GameView(state="off")
    if session.is_over:
        return _score(session)
    if not session.is_waiting:
        return GameView(state="playing")
    rounds = session.link.game or ()
    marked = rounds[session.round] if session.round < len(rounds) else ()
    return GameView(
        state="waiting",
        title=f"Year {session.round + 1} of {ROUNDS}",
        note=_caveat(session),
        marked=list(marked),
        applications=[_application(session, applicant) for applicant in session.model.applicants],
    )


def _caveat(session: Session) -> str:
    """Say so where the scenario's own code may set the player's decisions aside."""
    model = session.model
    if model.regulator is None:
        return "The scenario has removed the regulator, so your approvals open no school."
    stage = next(stage for stage in model.stages if stage.name == DECISION_STAGE)
    has_own_rule = type(model.regulator).approve is not Regulator.approve
    has_decided = any(applicant.approved is not None for applicant in model.applicants)
    if has_own_rule or has_decided or not session.is_built_in(stage):
        return "The scenario has its own rule for approvals, which may overrule you."
    return ""


def _application(session: Session, applicant: CharterApplicant) -> Application:
    profit = numbers.change(applicant.expected_profit / 1000, "dollars") + "k"
    return Application(
        id=applicant.school_id,
        name=f"{applicant.focus.capitalize()}, {applicant.span}",
        area=applicant.area,
        students=f"{applicant.expected_students:,.0f}",
        profit=profit if session.shows("expected_profit") else "n/a",
    )


def _means(session: Session, metric: str) -> list[float]:
    """Return the player's and the paper's, over the years in which the player's charters run."""
    return [
        float(np.mean([results.metrics[metric] for results in model.history[2:]]))
        for model in session.models
    ]


def _score(session: Session) -> GameView:
    rows = []
    for label, metric, years in _SCORED:
        unit = session.study.metrics[metric].unit
        means = _means(session, metric)
        if metric == "welfare_per_student":
            start = session.model.history[0].metrics[metric]
            rows.append([label, *(numbers.change(mean - start, unit) for mean in means)])
        elif session.shows(metric):
            rows.append([label, *(numbers.level(years * mean, unit) for mean in means)])
    has_costs = session.shows("net_benefit")
    yours, theirs = _means(session, "net_benefit" if has_costs else "welfare_per_student")
    if np.isnan(yours - theirs):
        return GameView(state="over", verdict="With no children there is no score.", rows=rows)
    gap = numbers.size(yours - theirs, "dollars")
    outcome = "beat" if yours > theirs else "trail"
    verdict = f"You {outcome} the paper's regulator by {gap} a child and year"
    if gap == "$0":
        verdict = "You tie with the paper's regulator"
    note = ""
    if session.model.city.dynamics:
        note = "A new school takes years to fill, so your last approvals count for little."
    measure = "welfare less cost" if has_costs else "welfare"
    return GameView(state="over", verdict=f"{verdict}, in {measure}.", note=note, rows=rows)
