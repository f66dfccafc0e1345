"""The districts' ledger, as a table and as charts."""

from schoolmarket.abm.city.results.metrics import LEDGER_METRICS
from schoolmarket.report import numbers
from schoolmarket.report.basis import left_out
from schoolmarket.ui.session import Session
from schoolmarket.ui.views import Card


def ledger_card(session: Session) -> Card:
    if "spending" in session.lacks:
        return Card(about=f"Left out: {left_out(['spending'])}")
    headings = ["Policy", "Baseline"] if session.baseline else ["Amount"]
    results = [model.history[-1] for model in session.models]
    rows = [
        [label, *(_shown(each.metrics[name], unit) for each in results)]
        for name, (label, unit, _) in LEDGER_METRICS.items()
    ]
    return Card(
        about="Revenue and the refund pay for charter tuition and the districts' own costs.",
        table=[[f"Fall {session.last_whole_year}", *headings], *rows],
    )


def _shown(value: float, unit: str) -> str:
    if unit == "dollars" and abs(value) >= 1e5:
        sign = "-" if value < 0 else ""
        return f"{sign}${abs(value) / 1e6:,.1f}m"
    return numbers.level(value, unit)
