"""Where a city's agents are, in miles east and north of the centre of its zones."""

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.abm.city.geography import flattened, points
from schoolmarket.abm.memo import per_owner
from schoolmarket.agents.applicant import CharterApplicant
from schoolmarket.agents.district import District
from schoolmarket.agents.family import Family
from schoolmarket.agents.market import CityAgent
from schoolmarket.agents.schools import School
from schoolmarket.agents.vocabulary import Floats


def position_of(city: CalibratedCity, agent: CityAgent) -> tuple[float, float]:
    """Households are at their zone, a district amid its zones, and the regulator at the centre."""
    if isinstance(agent, Family):
        x, y = zone_positions(city)[agent.zone]
    elif isinstance(agent, School):
        x, y = positions(city, agent.profile.lat, agent.profile.lon)[0]
    elif isinstance(agent, CharterApplicant):
        x, y = positions(city, agent.point.area.lat, agent.point.area.lon)[0]
    elif isinstance(agent, District):
        is_own = city.districts.of_zone == city.districts.names.index(agent.name)
        x, y = zone_positions(city)[is_own].mean(axis=0) if is_own.any() else (0, 0)
    else:
        x = y = 0
    return float(x), float(y)


def positions(city: CalibratedCity, lat: Floats | float, lon: Floats | float) -> Floats:
    """Return places as [place, 2]."""
    return flattened(points(lat, lon), _centre(city))


@per_owner(1)
def zone_positions(city: CalibratedCity) -> Floats:
    """Return the zones as [zone, 2]."""
    zones = city.by_zone("points")
    return flattened(zones, zones.mean(axis=1))


@per_owner(1)
def _centre(city: CalibratedCity) -> Floats:
    centre: Floats = city.by_zone("points").mean(axis=1)
    return centre
