"""Areas drawn on a map."""

import math
from collections.abc import Mapping
from typing import Any

import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from shapely.geometry import shape

from schoolmarket.report.colours import BORDER, GREY, INK, UNKNOWN
from schoolmarket.report.sketches.kinds import AreaMap


def draw_areas(axes: Axes, outlines: Mapping[str, dict[str, Any]]) -> PathCollection:
    areas = PathCollection(
        [_path(geometry) for geometry in outlines.values()],
        edgecolors=BORDER,
        facecolors="#F3F4F6",
        linewidths=0.4,
    )
    axes.add_collection(areas)
    axes.autoscale_view()
    axes.set_aspect(1 / math.cos(math.radians(sum(axes.get_ylim()) / 2)))
    axes.set_axis_off()
    return areas


def shade(axes: Axes, area_map: AreaMap, lightness: float = 0.0) -> None:
    palette = colormaps[area_map.ramp].with_extremes(bad=UNKNOWN)
    areas = draw_areas(axes, area_map.outlines)
    areas.set(array=area_map.shown, facecolor=None, alpha=1 - lightness, cmap=palette)
    areas.set_norm(Normalize(*area_map.limits))
    bar = axes.figure.colorbar(areas, ax=axes, location="bottom", shrink=0.8, ticks=MaxNLocator(4))
    bar.set_label(area_map.unit, fontsize=9, color=GREY)
    bar.ax.tick_params(labelsize=8, colors=GREY)
    axes.set_title(area_map.title, fontsize=11, color=INK, fontweight="bold")


def _path(geometry: dict[str, Any]) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape(geometry))))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))
