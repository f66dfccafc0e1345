"""Individual families who move, each into a home that another has left."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from schoolmarket.agents.state import ChildTable
from schoolmarket.agents.vocabulary import Floats, Ints

if TYPE_CHECKING:
    from schoolmarket.abm.city.model import CitySimulation


def new_homes(
    model: CitySimulation,
    table: ChildTable,
    rows: Ints,
    expected: Floats,
    change: Floats,
    purpose: str,
) -> tuple[Ints, Ints]:
    """Return those of `rows` who move, and their new zones. No zone's head count changes.

    The children are a sample of the `expected` ones [zone, grade, group], which moves multiply by
    `change`.
    """
    streams = model.streams
    year = model.year
    chances = 1 - change[table.zone[rows], table.grade[rows], table.group[rows]]
    movers = rows[streams.uniforms(purpose, rows, year) < chances]
    movers = movers[streams.uniforms(f"{purpose} order", movers, year).argsort()]
    draws = streams.uniforms(f"{purpose} tenant", movers, year)
    arrivals = (expected * (change - 1).clip(0)).sum(axis=1)
    markets = model.city.zone_markets[table.zone[movers]]
    zones = table.zone[movers]
    for market in np.unique(markets):
        here = np.flatnonzero(markets == market)
        zones[here] = _matched(zones[here], table.group[movers[here]], arrivals, draws[here])
    has_moved = zones != table.zone[movers]
    return movers[has_moved], zones[has_moved]


def _matched(homes: Ints, groups: Ints, arrivals: Floats, draws: Floats) -> Ints:
    """Let each home to a group by its expected `arrivals` [zone, group], while movers last."""
    shares = arrivals[homes] + 1e-12
    shares /= shares.sum(axis=1, keepdims=True)
    to_come = shares[::-1].cumsum(axis=0)[::-1]
    waiting = np.bincount(groups, minlength=arrivals.shape[1])
    tenants = np.empty(len(homes), np.int64)
    for home, draw in enumerate(draws.tolist()):
        # A group with more movers than the homes still to come would take bids the harder.
        bids = (shares[home] * waiting / to_come[home]).cumsum()
        tenants[home] = bids.searchsorted(draw * bids[-1], side="right")
        waiting[tenants[home]] -= 1
    zones = np.empty_like(homes)
    zones[groups.argsort(kind="stable")] = homes[tenants.argsort(kind="stable")]
    return zones
