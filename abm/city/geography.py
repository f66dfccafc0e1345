"""Places as points in space, so that distance needs no map projection."""

import math

import numpy as np
from numpy.typing import ArrayLike

from schoolmarket.abm.kernels.jit import Floats

EARTH_MILES = 3958.8
SAME_SITE_MILES = 0.05  # two schools nearer than this are in one building


def points(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """[axis, point] in miles. A chord is within 0.003% of the great circle up to 100 miles."""
    north, east = np.radians(np.atleast_1d(lat)), np.radians(np.atleast_1d(lon))
    ring = np.cos(north)
    on_sphere: Floats = np.array([ring * np.cos(east), ring * np.sin(east), np.sin(north)])
    return EARTH_MILES * on_sphere


def flattened(places: Floats, centre: Floats) -> Floats:
    """Return [place, 2], the miles east and north of a centre, from points [axis, place]."""
    up = centre / np.linalg.norm(centre)
    east = np.array([-up[1], up[0], 0.0]) / np.hypot(up[0], up[1])
    flat: Floats = places.T @ np.column_stack([east, np.cross(up, east)])
    return flat


def degrees(point: Floats) -> tuple[float, float]:
    """Return the latitude and longitude of one of `points`."""
    x, y, z = point.tolist()
    return math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))
