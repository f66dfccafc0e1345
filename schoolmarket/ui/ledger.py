"""The districts' ledger, as a table and as charts."""

from typing import Any

from schoolmarket.abm.city.results.metrics import LEDGER_METRICS
from schoolmarket.report import numbers
from schoolmarket.ui.session import Session


def ledger_card(session: Session) -> dict[str, Any]:
    def shown(value: float, unit: str) -> str:
        is_large = unit == "dollars" and abs(value) >= 1e5
        return (
            f"{'-' * (value < 0)}${abs(value) / 1e6:,.1f}m"
            if is_large
            else numbers.level(value, unit)
        )

    models = {
        "Policy" if session.baseline else "Amount": session.model,
        "Baseline": session.baseline,
    }
    books = {heading: model.history[-1] for heading, model in models.items() if model}
    rows = [
        [label, *(shown(each.metrics[name], unit) for each in books.values())]
        for name, (label, unit, _) in LEDGER_METRICS.items()
    ]
    return {
        "about": "Revenue and the refund pay for charter tuition and the districts' own costs.",
        "table": [[f"Fall {session.model.history[-1].year}", *books], *rows],
    }
