"""The parts of a city's map that never change, in a drawing 1,000 units across."""

import math
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from schoolmarket.abm.streams import key_of
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Floats, Ints
from schoolmarket.calibration.city.observed import Observed

_SIZE = 1000
_MARGIN = 25
_TRIES = 8  # to find a home inside its own neighbourhood
_NEIGHBOURS = 3  # homes spread about half-way to the third nearest zone


class Canvas:
    """Places longitudes and latitudes on the drawing."""

    def __init__(self, observed: Observed) -> None:
        self._observed = observed
        self._outlines = {area: shape(geometry) for area, geometry in observed.boundaries.items()}
        sites = shapely.multipoints(observed.schools[["lon", "lat"]].to_numpy())
        west, south, east, north = shapely.total_bounds([sites, *self._outlines.values()])
        squeeze = math.cos(math.radians((north + south) / 2))
        extent = np.array([(east - west) * squeeze, north - south])
        scale = (_SIZE - 2 * _MARGIN) / extent.max()
        self._corner = np.array([west, north])
        self._scale = np.array([scale * squeeze, -scale])
        self.size: list[float] = (extent * scale + 2 * _MARGIN).round().tolist()
        self.paths = {area: self.path(outline) for area, outline in self._outlines.items()}
        # Schools cover about a twentieth of the map, whatever the size of the city.
        self.dot = min(1.0, math.sqrt(0.014 * _SIZE**2 / observed.students.sum()))

    def place(self, lon_lat: Floats) -> Floats:
        """Return the points of the drawing at some longitudes and latitudes."""
        placed: Floats = (lon_lat - self._corner) * self._scale + _MARGIN
        return placed

    def lat_lon(self, x: float, y: float) -> tuple[float, float]:
        """Return the place at a point of the drawing, to about ten metres."""
        lon, lat = ((np.array([x, y]) - _MARGIN) / self._scale + self._corner).round(4).tolist()
        return lat, lon

    def path(self, outline: Any) -> str:
        """Return a shape as an SVG path."""
        drawn = shapely.transform(outline, self.place).simplify(0.4)
        rings = (shapely.get_coordinates(r) for r in shapely.get_rings(shapely.get_parts(drawn)))
        return "".join("M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in ring) + "Z" for ring in rings)

    def spot(self, lat: float, lon: float, scattered_by: str = "") -> tuple[float, float]:
        """Return a point. Entrants and movers share an area's centre, so each is a little off."""
        x, y = self.place(np.array([lon, lat])).tolist()
        if scattered_by:
            angle, step = divmod(key_of(scattered_by) % 3600, 10)
            reach = self.dot * (14 + 6 * step)
            x += reach * math.cos(angle)
            y += reach * math.sin(angle)
        return round(x, 1), round(y, 1)

    def school_spot(self, school: Profile) -> tuple[float, float]:
        """Return where a school is drawn."""
        at_centre = (school.lat, school.lon) == (school.area.lat, school.area.lon)
        return self.spot(school.lat, school.lon, school.school_id if at_centre else "")

    def homes(self, zone_ids: tuple[str, ...], zone: Ints) -> Floats:
        """Return a made-up home [child, x and y] near the centre of each child's zone."""
        zones = self._observed.zones.set_index("zone_id").loc[list(zone_ids)]
        centres = self.place(zones[["lon", "lat"]].to_numpy())
        spread = _spacing(centres) / 2
        noise = np.random.default_rng(0).normal(size=(len(zone), _TRIES, 2))
        noise[:, -1] /= 10  # the last try, if all the others fall outside
        tries = centres[zone, None] + spread[zone, None, None] * noise
        is_inside = np.ones(tries.shape[:2], bool)
        areas = zones["area"].to_numpy()[zone]
        for area, outline in self._outlines.items():
            own = areas == area
            drawn = shapely.transform(outline, self.place)
            is_inside[own, :-1] = shapely.contains_xy(drawn, *tries[own, :-1].transpose(2, 0, 1))
        homes: Floats = tries[np.arange(len(zone)), is_inside.argmax(axis=1)]
        return homes


def _spacing(centres: Floats) -> Floats:
    """Return each centre's distance to its neighbours."""
    distinct = np.unique(centres, axis=0)
    if len(distinct) == 1:
        return np.full(len(centres), _SIZE / 4)
    distances = np.linalg.norm(centres[:, None] - distinct, axis=2)
    rank = min(_NEIGHBOURS, len(distinct) - 1)
    return np.partition(distances, rank, axis=1)[:, rank]
