"""Distances, and how far students travel."""

import numpy as np

from schoolmarket.abm.kernels.jit import Floats, Ints, kernel

BIN_MILES = 0.01


@kernel
def miles_between(origins: Floats, destinations: Floats) -> Floats:
    """Straight-line distances [origin, destination] between points given as [axis, point]."""
    miles = np.empty((origins.shape[1], destinations.shape[1]))
    xs, ys, zs = destinations[0], destinations[1], destinations[2]
    for origin in range(len(miles)):
        x, y, z, row = origins[0, origin], origins[1, origin], origins[2, origin], miles[origin]
        for index in range(len(row)):
            row[index] = np.sqrt((xs[index] - x) ** 2 + (ys[index] - y) ** 2 + (zs[index] - z) ** 2)
    return miles


@kernel
def count_trips(flows: Floats, miles: Floats, school_class: Ints, counts: Floats) -> None:
    """Add flows [school, zone] to counts [class, distance bin]; the last bin has no end."""
    last = counts.shape[1] - 1
    for school in range(len(flows)):
        row = counts[school_class[school]]
        for zone in range(flows.shape[1]):
            row[np.uintp(min(int(miles[school, zone] / BIN_MILES), last))] += flows[school, zone]
