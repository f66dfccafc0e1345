from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from matplotlib import colormaps
from matplotlib.colors import to_rgba_array

from schoolmarket.report.colours import BLUE, ORANGE, RAMPS, SMALL, UNKNOWN
from schoolmarket.report.sketches.charts import chart_of
from schoolmarket.report.sketches.kinds import AreaMap, Bars, BarSeries, Line, Trend
from schoolmarket.report.sketches.scales import colours_along, limits_of, ticks_of
from schoolmarket.report.sketches.svg import svg_of

YEARS = np.arange(2020.0, 2025)


def trend(means, name="mine", **given):
    means = np.array(means, float)
    line = Line(name, BLUE, "-", YEARS[: len(means)], means, means - 1, means + 1)
    fields = {"title": "Title", "unit": "unit", "time_label": "year", "lines": [line]}
    return Trend(size=SMALL, **fields | given)


def elements(sketch, tag):
    return ElementTree.fromstring(svg_of(sketch)).findall(f"{{*}}{tag}")


def number(text):
    return float(text.replace("\N{MINUS SIGN}", "-").replace(",", ""))


def read_off(sketch, places, coordinate, anchor):
    """The values at some places, by the labels of an axis, as a reader would find them."""
    labels = [each for each in elements(sketch, "text") if each.get("text-anchor") == anchor]
    labels = [each for each in labels if each.text[-1].isdigit()]
    shift = 0.35 * 9 if coordinate == "y" else 0  # from a line's middle to its foot
    at = [float(each.get(coordinate)) - shift for each in labels]
    return np.polyval(np.polyfit(at, [number(each.text) for each in labels], 1), places)


def test_a_line_stands_where_its_axes_say():
    means = [12_000, -3_000, 500, 40_000, 7_000]
    (line,) = elements(trend(means), "polyline")
    xs, ys = np.array([each.split(",") for each in line.get("points").split()], float).T
    assert read_off(trend(means), ys, "y", "end") == pytest.approx(means, abs=40)
    assert read_off(trend(means), xs, "x", "middle") == pytest.approx(YEARS, abs=0.03)
    assert list(chart_of(trend(means)).axes[0].lines[0].get_ydata()) == means


def test_bars_end_where_their_axis_says():
    series = BarSeries("", [ORANGE] * 3, np.array([-30, np.nan, 55]), np.array([5, 1, np.nan]))
    bars = Bars(title="Title", unit="unit", size=SMALL, rows=["a", "b", "c"], series=[series])
    drawn = [each for each in elements(bars, "line") if each.get("stroke") == ORANGE]
    ends = [float(each.get(end)) for each in drawn for end in ("x1", "x2")]
    assert read_off(bars, ends, "x", "middle") == pytest.approx([0, -30, 0, 55], abs=0.1)


def test_a_map_has_north_up_and_marks_the_unknown():
    boxes = {name: shapely.box(-77, 60 + n, -75, 61 + n) for n, name in enumerate("abc")}
    outlines = {name: box.__geo_interface__ for name, box in boxes.items()}
    values = {"a": -2, "c": 2}
    area_map = AreaMap(
        title="", unit="", size=SMALL, outlines=outlines, values=values, is_signed=True
    )
    paths = elements(area_map, "path")
    assert [each.get("fill") for each in paths] == ["#67001f", UNKNOWN, "#053061"]
    south, _, north = (
        np.array([point.split(",") for point in each.get("d").strip("MZ").split()], float)
        for each in paths
    )
    assert north[:, 1].max() < south[:, 1].min()
    width, height = np.ptp(south, axis=0)
    assert width / height == pytest.approx(2 * np.cos(np.radians(61.5)), abs=0.01)


@pytest.mark.parametrize("ramp", RAMPS)
def test_ramps_are_matplotlibs(ramp):
    shares = np.linspace(0, 1, 256)
    ours = to_rgba_array(colours_along(ramp, shares))
    assert ours == pytest.approx(colormaps[ramp](shares), abs=0.01)


def test_ticks_are_few_true_and_within_the_limits():
    random = np.random.default_rng(0)
    for _ in range(300):
        scale = 10.0 ** random.integers(-8, 11)
        limits = limits_of([scale * (random.normal(size=2) + random.choice([0, 20]))])
        ticks = ticks_of(limits, 7)
        assert 2 <= len(set(ticks.values())) == len(ticks) <= 7
        written = [number(label) for label in ticks.values()]
        np.testing.assert_allclose(written, list(ticks), rtol=1e-9)
        assert np.abs(limits.share(np.array(written)) - 0.5).max() <= 0.5 + 1e-6


@pytest.mark.parametrize(
    ("means", "lines", "dots"),
    [
        ([1, 2, np.nan, 4, 5], 2, 0),
        ([3], 0, 1),
        ([np.inf, 1, np.nan], 0, 1),
        ([1e300] * 2, 1, 0),
        ([np.nan] * 2, 0, 0),
    ],
)
def test_a_gap_is_left_open(means, lines, dots):
    assert len(elements(trend(means), "polyline")) == lines
    assert len(elements(trend(means), "circle")) == dots
    assert "nan" not in svg_of(trend(means))


def test_users_names_stay_text_and_on_the_sheet():
    sketch = trend([1, 2], name='<b>&"$x$\x07', title="long " * 40, has_legend=True)
    texts = [each.text for each in elements(sketch, "text")]
    assert '<b>&"$x$ ' in texts
    (title,) = (text for text in texts if text.startswith("long"))
    assert title.endswith("…")
    assert len(title) < 60
