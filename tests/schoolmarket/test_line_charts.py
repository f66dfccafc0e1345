"""Axes stay within what their unit can take, and the trends lead with what a policy changes."""

import re
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket.abm.metric import Metric
from schoolmarket.policies import NoCharters, Voucher
from schoolmarket.report.line_charts import ticks, trend
from schoolmarket.report.plots import empty_trend
from schoolmarket.report.sketches.charts import chart_of
from schoolmarket.report.sketches.kinds import Line
from schoolmarket.ui.charts import trends
from schoolmarket.ui.session import Session

YEARS = range(2020, 2026)


def labels(unit, values):
    drawn = trend("x", Metric("X", unit, ""), YEARS, values)
    heights = [rule["y"] for rule in drawn["rules"]]
    for point in drawn["lines"][0]["points"].split():
        assert min(heights) <= float(point.split(",")[1]) <= max(heights)
    return [rule["text"] for rule in drawn["rules"]]


@pytest.mark.parametrize(("unit", "top"), [("share", 1), ("percent", 100), ("count", 3)])
def test_an_axis_holds_its_line_and_stays_in_its_units_range(unit, top):
    random = np.random.default_rng(0)
    series = [[0, 0], [top, top], [0, top], [-1e-17, 1e-12]]
    series += (top * random.beta(0.1, 0.1, (100, 3))).tolist()
    for values in series:
        shown = labels(unit, values)
        assert len(set(shown)) == len(shown) > 1
        assert all(re.fullmatch(r"[\d.]+%?", label) for label in shown), shown
        assert max(float(label.rstrip("%")) for label in shown) <= 100


def test_counts_have_whole_ticks_and_millions_are_short():
    assert labels("count", [0, 0]) == ["0", "1"]
    assert labels("dollars", [0, 29e6]) == ["$0", "$10m", "$20m", "$30m"]


def test_a_users_metric_may_leave_the_range_of_its_unit():
    assert labels("share", [-0.4, 1.4]) == ["-100%", "0%", "100%", "200%"]


def test_ticks_are_where_their_labels_say():
    for low, width in np.random.default_rng(0).uniform([2, 0], [3, 0.1], (50, 2)):
        found = ticks(low, low + width, 3, "{:.2f}".format)
        assert found == pytest.approx(found.round(2))


def test_a_chart_is_also_given_in_words():
    drawn = trend("x", Metric("Share", "share", ""), YEARS, [0.2, 0.3], [0.2, 0.25])
    assert (
        drawn["alt"] == "Share: 30.0% in 2021, from 20.0% in 2020. The dashed line ends at 25.0%."
    )


@pytest.mark.parametrize(("unit", "value"), [("count", 0), ("share", 0), ("share", 100)])
def test_a_reports_flat_line_has_no_impossible_tick(unit, value):
    metrics = {"x": Metric("X", unit, "")}
    reading = Mock(metrics=metrics, own_metrics=[], label=str, has_no_level=lambda _: False)
    flat = np.full(2, value)
    line = Line("x", "#000000", "-", np.array([2020, 2021]), flat, flat, flat)
    (axes,) = chart_of(replace(empty_trend(reading, "x", False), lines=[line])).axes
    low, high = axes.get_ylim()
    shown = [tick for tick in axes.get_yticks() if low <= tick <= high]
    assert low < value < high
    assert 0 <= min(shown) < max(shown) <= 100


def test_trends_lead_with_what_the_policy_changes():
    def titles(*policies):
        return [each["title"] for each in trends(Session(sm.Scenario(policies=policies)))]

    assert titles(Voucher(amount=5000))[:2] == ["Private share", "Voucher holders"]
    assert titles(NoCharters())[0] == "Charter share"
