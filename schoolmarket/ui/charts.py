"""The charts of a session's metrics over the years."""

from collections.abc import Sequence

from schoolmarket.report.line_charts import ChartView, trend
from schoolmarket.report.trend_order import trend_metrics
from schoolmarket.ui.session import Session


def years_shown(session: Session) -> range:
    model = session.model
    return range(model.base_year, max(model.base_year + 5, model.year) + 1)


def trends(session: Session, metrics: Sequence[str] | None = None) -> list[ChartView]:
    """Return a chart for each metric. By default those that the policies change come first."""
    if metrics is None:
        histories = [arm.history for arm in session.arms]
        metrics = trend_metrics(session.study.scenario, session.model, histories)
    return [_trend(session, name) for name in metrics if session.shows(name)]


def _trend(session: Session, name: str) -> ChartView:
    values = [[year.metrics[name] for year in arm.history] for arm in session.arms]
    return trend(name, session.study.metrics[name], years_shown(session), *values)
