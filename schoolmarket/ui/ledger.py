"""The districts' ledger, as a table that balances as it is written."""

from schoolmarket.abm.city.results.metrics import LEDGER_METRICS
from schoolmarket.report import numbers
from schoolmarket.report.basis import left_out
from schoolmarket.ui.session import Session
from schoolmarket.ui.views import Card

_INCOME = ("district_revenue", "state_refund")
_COMMITTED = ("charter_tuition", "district_fixed_cost")
_REST = "district_variable_cost"
_LARGE = 2e7  # the revenue from which amounts are written in millions


def ledger_card(session: Session) -> Card:
    """Return the last whole year's ledger in each arm."""
    if "spending" in session.lacks:
        return Card(about=f"Left out: {left_out(['spending'])}")
    headings = ["Policy", "Baseline"] if session.baseline else ["Amount"]
    in_millions = session.model.history[0].metrics["district_revenue"] >= _LARGE
    columns = [_column(arm.metrics, in_millions=in_millions) for arm in session.arms]
    rows = [
        [metric.label, *(column[name] for column in columns)]
        for name, metric in LEDGER_METRICS.items()
    ]
    return Card(
        about="Revenue and the refund pay for charter tuition and the districts' own costs.",
        table=[[f"Fall {session.last_whole_year}", *headings], *rows],
        has_amounts=True,
    )


def _column(metrics: dict[str, float], *, in_millions: bool) -> dict[str, str]:
    """Variable spending is what is left, and so it takes up the rounding of the others."""
    amounts = {name: round(metrics[name], -5 * in_millions) for name in (*_INCOME, *_COMMITTED)}
    income, committed = (sum(amounts[name] for name in names) for names in (_INCOME, _COMMITTED))
    amounts[_REST] = income - committed
    shown = {name: numbers.level(metrics[name], each.unit) for name, each in LEDGER_METRICS.items()}
    for name, amount in amounts.items():
        style = (amount / 1e6, 1, "${}m") if in_millions else (amount, 0, "${}")
        shown[name] = numbers.written(*style, plus="")
    return shown
