"""Metrics over the grid of a sweep."""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from schoolmarket.report.colours import GREY, SERIES, SMALL, USUAL
from schoolmarket.report.numbers import UNITS
from schoolmarket.report.parts import Panels
from schoolmarket.report.plots import empty_trend
from schoolmarket.report.reading import Reading
from schoolmarket.report.setting_names import setting_label
from schoolmarket.report.style import Chart, dress, legend, plain


def small_grids(reading: Reading, metrics: Sequence[str]) -> Panels:
    return Panels([grid(reading, metric, False, is_small=True) for metric in metrics])


def grid(reading: Reading, metric: str, difference: bool, *, is_small: bool = False) -> Chart:
    """A sweep's last year against its first key, with 95% confidence intervals."""
    run = reading.store.run
    difference = difference or bool(run["against"])
    points = {name: run["grid"][name] for name in (reading.bases if difference else run["grid"])}
    key, *others = next(iter(points.values()))
    curves: dict[str, list[str]] = {}
    for name, point in points.items():
        label = ", ".join(f"{setting_label(each)} {point[each]}" for each in others)
        curves.setdefault(label, []).append(name)
    is_scale = all(type(point[key]) in (int, float) for point in points.values())

    frame = empty_trend(reading, metric, difference)
    chart = Chart(*(SMALL if is_small else USUAL))
    axes = chart.subplots()
    across = f"{plain(setting_label(key).lower(), 34)} (in {reading.when})"
    dress(axes, plain(frame.title, 72), across, frame.unit)
    axes.ticklabel_format(axis="y", useOffset=False, style="plain")
    if frame.has_zero_line:
        axes.axhline(0, color=GREY, linewidth=0.8)

    rows = reading.series("differences" if difference else "summary", metric)
    rows = rows[rows["year"] == reading.last_year].set_index("scenario")
    scale = UNITS[reading.metrics[metric].unit].scale
    lines = []
    for names, colour in zip(curves.values(), itertools.cycle(SERIES), strict=False):
        names = sorted(names, key=lambda name: points[name][key] if is_scale else 0)
        x = [points[name][key] if is_scale else plain(points[name][key]) for name in names]
        mean, se = scale * rows.loc[names, ["mean", "se"]].to_numpy().T
        margin = np.nan_to_num(reading.to_margin * se)
        lines.append(axes.errorbar(x, mean, margin, color=colour, marker="o", capsize=3))
    low, high = frame.limits_around([axes.dataLim.intervaly])
    axes.set_ylim(low, high, auto=None)
    if frame.is_count and high - low >= 1:
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    if others:
        legend(chart, lines, list(curves))
    return chart
