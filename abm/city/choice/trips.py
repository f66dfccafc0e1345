"""exp(the utility of a trip to school), kept from year to year for schools that stay put."""

from collections.abc import Sequence

import numpy as np

from schoolmarket.abm.city.calibrated import Population
from schoolmarket.abm.city.choice.layout import access_of
from schoolmarket.abm.city.choice.routes import ROUTE_TERMS, Routes, distance, routes_to_site
from schoolmarket.abm.kernels.jit import aligned_empty
from schoolmarket.abm.memo import per_owner
from schoolmarket.agents.parameters import Tastes
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.vocabulary import Floats, Sector

_Site = tuple[Sector, float, float] | None  # None for an annex, whose trip depends on two sites


class Trips:
    """The trips along one market's routes.

    Attributes:
        access: By [route, zone], before boundaries and districts.
    """

    def __init__(
        self,
        population: Population,
        schools: Sequence[Profile],
        routes: Routes,
        tastes: Tastes,
        added: Sequence[Floats],
        earlier: "Trips | None" = None,
    ) -> None:
        """`added` are users' terms by [school, zone]. `earlier` only saves work."""
        self._points = population.points
        self._tastes = tastes
        self._rows: dict[_Site, int] = {}
        if added or tastes.by_grade:  # a trip's utility is then more than a matter of its site
            utility = _trip_utility(routes, tastes)
            for by_zone in added:
                utility += by_zone[routes.school]
            self.access = access_of(utility)
            return
        of_schools = [(school.sector, school.lat, school.lon) for school in schools]
        pairs = zip(routes.school.tolist(), routes.is_annex.tolist(), strict=True)
        sites = [None if is_annex else of_schools[school] for school, is_annex in pairs]
        self._rows = {site: row for row, site in enumerate(sites) if site}
        if (
            earlier
            and earlier._rows
            and earlier._points is self._points
            and earlier._tastes is tastes
        ):
            self.access = earlier._access_to(sites, routes)
        else:
            self.access = access_of(_trip_utility(routes, tastes))

    def _access_to(self, sites: list[_Site], routes: Routes) -> Floats:
        """Return the access of other routes, working out only that of the sites that are new."""
        rows = np.array([self._rows.get(site, -1) for site in sites], np.int64)
        access = aligned_empty(len(sites), self.access.shape[1])
        self.access.take(rows, axis=0, out=access, mode="clip")
        is_new = rows < 0
        new = routes._replace(miles=routes.miles[is_new], sector=routes.sector[is_new])
        access[is_new] = access_of(distance(new, self._tastes))
        return access


@per_owner(1024)  # entrants and movers go to the centres of areas
def access_to_site(
    population: Population, lat: float, lon: float, sector: Sector, tastes: Tastes
) -> Floats:
    """Return the access of a school that is not in the market, by [grade or any, zone]."""
    routes = routes_to_site(population.miles_from(lat, lon), sector, tastes)
    return access_of(_trip_utility(routes, tastes))


def _trip_utility(routes: Routes, tastes: Tastes) -> Floats:
    found = (function(routes, tastes) for function in ROUTE_TERMS.values())
    total, *others = (utility for utility in found if utility is not None)
    for utility in others:
        total += utility
    return total
