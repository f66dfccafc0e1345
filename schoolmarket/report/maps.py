"""Areas drawn on a map."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from shapely.geometry import shape

from schoolmarket.report.style import DIVERGING, GREY, INK, SEQUENTIAL


def draw_areas(axes: Axes, outlines: Mapping[str, dict[str, Any]]) -> PathCollection:
    areas = PathCollection(
        [_path(geometry) for geometry in outlines.values()],
        edgecolors="#9CA3AF",
        facecolors="#F3F4F6",
        linewidths=0.4,
    )
    axes.add_collection(areas)
    axes.autoscale_view()
    axes.set_aspect(1 / math.cos(math.radians(sum(axes.get_ylim()) / 2)))
    axes.set_axis_off()
    return areas


def shade(
    axes: Axes,
    outlines: Mapping[str, dict[str, Any]],
    values: Mapping[str, float],
    title: str,
    unit: str,
    *,
    signed: bool,
    colours: str = DIVERGING,
    lightness: float = 0.0,
) -> None:
    shown = np.array([values.get(area, np.nan) for area in outlines], float)
    reach = float(np.nanmax(np.abs(shown), initial=0.0))
    reach = reach if reach > 1e-6 else 1.0
    palette = colormaps[colours if signed else SEQUENTIAL].with_extremes(bad="#D6D3C4")
    areas = draw_areas(axes, outlines)
    areas.set(array=shown, facecolor=None, alpha=1 - lightness, cmap=palette)
    areas.set_norm(Normalize(-reach * signed, reach))
    bar = axes.figure.colorbar(areas, ax=axes, location="bottom", shrink=0.8, ticks=MaxNLocator(4))
    bar.set_label(unit, fontsize=9, color=GREY)
    bar.ax.tick_params(labelsize=8, colors=GREY)
    axes.set_title(title, fontsize=11, color=INK, fontweight="bold")


def _path(geometry: dict[str, Any]) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape(geometry))))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))
