"""A model's agents, drawn with Matplotlib."""

from collections.abc import Iterable, Mapping
from functools import lru_cache, singledispatch
from typing import Any

import mesa
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from shapely.geometry import mapping, shape

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.abm.city.positions import positions, zone_positions
from schoolmarket.abm.duopoly.model import DuopolySimulation
from schoolmarket.abm.metro.model import MetroSimulation
from schoolmarket.abm.staged_model import StagedModel
from schoolmarket.agents.district import District
from schoolmarket.agents.household import Family
from schoolmarket.agents.regulator import Regulator
from schoolmarket.agents.state import GroupTable
from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.city.catalogue import BUILT_IN, load_city
from schoolmarket.calibration.city.observed import Observed, observe
from schoolmarket.calibration.city.zoning.drawing import areas_in_force
from schoolmarket.errors import InputError
from schoolmarket.report.style import FAINT, Chart, dress, plain
from schoolmarket.visualization.portrayal import HOUSEHOLDS, Look, look_of, size_for

Outlines = Mapping[str, Mapping[str, Any]]

# Households are drawn by zone, and the other two have no real place on a map.
_NOT_MARKED = (Family, District, Regulator)


def draw_map(model: StagedModel, *, outlines: Outlines | None = None) -> Figure:
    """Draw a model's agents as they are now.

    A city is a map in miles, with its households by zone, its schools by sector and size, and this
    year's applicants. The duopoly has a row of three agents for each market. The metropolis's
    agents are placed by the quality of homes and by income.

    Args:
        model: A `CityModel`, `DuopolyModel` or `MetroModel`.
        outlines: For a city, GeoJSON geometries by name, in longitude and latitude, to draw
            beneath the agents. By default they are the attendance areas of the lowest grade.
            Without those, a built-in city has its areas, and any other has none.

    Returns:
        A Matplotlib figure, which a notebook shows and `savefig` writes.

    Raises:
        InputError: If `model` is not one of the models, or an outline is not a geometry.

    Example:
        ```python
        model = sm.CityModel("more-funding")
        model.step()
        draw_map(model).savefig("map.png")
        ```
    """
    if not isinstance(model, StagedModel):
        raise InputError(f"{model!r:.60} is not a model.", "Give one such as sm.CityModel().")
    figure = Chart(6.4, 5.2)
    figure.set_layout_engine("compressed")  # keeps the legend beside a map of fixed aspect
    axes = figure.subplots()
    looks = _draw_ground(model, axes, outlines)
    axes.grid(visible=False)
    for agent_type, agents in model.agents_by_type.items():
        if not issubclass(agent_type, _NOT_MARKED):
            looks += _draw_agents(axes, agents)
    _add_legend(figure, looks)
    return figure


@singledispatch
def _draw_ground(model: StagedModel, axes: Axes, outlines: Outlines | None) -> list[Look]:
    """Label the axes and draw what lies beneath the agents. Return what the legend needs of it."""
    dress(axes, f"Year {model.year}", "", "")
    return []


@_draw_ground.register
def _city(model: CitySimulation, axes: Axes, outlines: Outlines | None) -> list[Look]:
    title = f"{plain(model.city.name, 30)}, fall {model.year}"
    dress(axes, title, "miles east (a circle's area shows its children)", "miles north")
    axes.set_aspect("equal")
    if outlines is None:
        areas = next(iter(areas_in_force(model).values()), {})
        outlines = {name: mapping(ground) for name, ground in areas.items()}
        outlines = outlines or _built_in_outlines(model.city)
    rings = _rings(model.city, outlines)
    axes.add_collection(LineCollection(rings, colors=HOUSEHOLDS, linewidths=0.6, zorder=0))

    children = _children_by_zone(model)
    zones = zone_positions(model.city)
    axes.update_datalim(zones)
    is_lived_in = children > 0
    x, y = zones[is_lived_in].T
    sizes = [size_for(count) for count in children[is_lived_in]]
    axes.scatter(x, y, sizes, color=FAINT, linewidths=0, zorder=0.5)
    return [Look("Households", FAINT)]


@_draw_ground.register
def _duopoly(model: DuopolySimulation, axes: Axes, outlines: Outlines | None) -> list[Look]:
    dress(axes, f"Markets side by side, {model.year}", "kilometres", "kilometres")
    axes.set_aspect("equal")
    return []


@_draw_ground.register
def _metro(model: MetroSimulation, axes: Axes, outlines: Outlines | None) -> list[Look]:
    title = f"Who lives where, year {model.year}"
    dress(axes, title, "mean quality of homes", "income, tens of thousands of dollars")
    return []


def _children_by_zone(model: CitySimulation) -> Floats:
    """Read from the state, since 80,000 children have only a few hundred places between them."""
    table = model.state.households
    children = table.is_present.astype(float)
    if isinstance(table, GroupTable):
        children *= table.children.sum(axis=(1, 2))
    return np.bincount(table.zone, children, len(model.zone_ids)).astype(float)


def _built_in_outlines(city: CalibratedCity) -> Outlines:
    if city.name not in BUILT_IN:
        return {}
    observed = _built_in(city.name)
    # A user's folder may have the name of a built-in city.
    is_same = set(observed.zones["zone_id"]) == set(city.zone_ids)
    return observed.boundaries if is_same else {}


@lru_cache
def _built_in(name: str) -> Observed:
    return observe(load_city(name))


def _rings(city: CalibratedCity, outlines: Outlines) -> list[Floats]:
    try:
        shapes = [shape(geometry) for geometry in outlines.values()]
    except (AttributeError, KeyError, TypeError, ValueError, shapely.errors.ShapelyError):
        remedy = 'Give {"name": {"type": "Polygon", "coordinates": [...]}}.'
        raise InputError("The outlines are not GeoJSON geometries by name.", remedy) from None
    rings = []
    for ring in shapely.get_rings(shapely.get_parts(np.array(shapes, object))):
        lon, lat = shapely.get_coordinates(ring).T
        rings.append(positions(city, lat, lon))
    return rings


def _draw_agents(axes: Axes, agents: Iterable[mesa.Agent]) -> list[Look]:
    """Draw the largest first, so that none hides a smaller one at the same place."""
    marks = [(look_of(agent), agent.pos) for agent in agents if agent.pos is not None]
    marks.sort(key=lambda mark: -mark[0].size)
    for marker in dict.fromkeys(look.marker for look, _ in marks):
        looks = [look for look, _ in marks if look.marker == marker]
        x, y = np.array([pos for look, pos in marks if look.marker == marker]).T
        axes.scatter(
            x,
            y,
            [look.size for look in looks],
            [look.colour for look in looks],
            marker=marker,
            edgecolors=[look.edge for look in looks],
            linewidths=0.6,
        )
    return [look for look, _ in marks]


def _add_legend(figure: Figure, looks: Iterable[Look]) -> None:
    by_label = {look.label: look for look in looks}
    handles = [
        Line2D(
            [],
            [],
            linestyle="",
            marker=look.marker,
            markersize=7,
            markerfacecolor=look.colour,
            markeredgecolor=look.edge,
            label=plain(label, 24),
        )
        for label, look in sorted(by_label.items(), key=lambda pair: (pair[1].marker, pair[0]))
    ]
    figure.legend(handles=handles, loc="outside right center", frameon=False, fontsize=9)
