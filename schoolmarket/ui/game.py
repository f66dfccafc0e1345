"""Be the regulator: the applications of a round, and the score."""

from typing import Any

import numpy as np

from schoolmarket.report import numbers
from schoolmarket.ui.link import ROUNDS
from schoolmarket.ui.session import Session


def game_view(session: Session) -> dict[str, Any]:
    if not session.is_game:
        return {"state": "off"}
    if session.is_over:
        return {"state": "over"} | _score(session)
    if not session.is_waiting:
        return {"state": "playing"}
    marked = (session.link.game or ())[session.round : session.round + 1]
    return {
        "state": "waiting",
        "title": f"Year {session.round + 1} of {ROUNDS}",
        "marked": list(marked[0]) if marked else [],
        "applications": [
            {
                "id": applicant.school_id,
                "name": f"{applicant.focus.capitalize()}, {applicant.span}",
                "area": applicant.area,
                "students": f"{applicant.expected_students:,.0f}",
                "profit": numbers.change(applicant.expected_profit / 1000, "dollars") + "k",
            }
            for applicant in session.model.applicants
        ],
    }


def _score(session: Session) -> dict[str, Any]:
    """Over the years in which the player's charters are open."""

    def both(metric: str) -> list[float]:
        models = filter(None, (session.model, session.baseline))
        return [float(np.mean([books.metrics[metric] for books in m.history[2:]])) for m in models]

    rows = []
    for label, metric, years in (
        ("Welfare per child", "welfare_per_student", 1),
        ("Cost per child", "cost_per_student", 1),
        ("Charters opened", "charter_openings", ROUNDS),
        ("Charters closed", "charter_closings", ROUNDS),
    ):
        unit = session.study.metrics[metric].unit
        yours, theirs = (years * mean for mean in both(metric))
        shown = (numbers.level(value, unit).removesuffix(".0") for value in (yours, theirs))
        rows.append([label, *shown])
    yours, theirs = both("net_benefit")
    gap = numbers.size(yours - theirs, "dollars")
    outcome = "beat" if yours > theirs else "trail"
    verdict = f"You {outcome} the paper's regulator by {gap} a child and year"
    if gap == "$0":
        verdict = "You tie with the paper's regulator"
    return {"verdict": f"{verdict}, in welfare less cost.", "rows": rows}
