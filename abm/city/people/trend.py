"""The children that a city has in each year, if nobody changes its households."""

from dataclasses import replace

from schoolmarket.abm.city.calibrated import CalibratedCity, Population
from schoolmarket.abm.memo import per_owner
from schoolmarket.agents.frozen import read_only
from schoolmarket.agents.vocabulary import Floats


def populations_in(city: CalibratedCity, year: int) -> tuple[Population, ...]:
    """Return each market's children in a year."""
    return _populations(city, _year_like(city, year))


def children_in(city: CalibratedCity, year: int) -> Floats:
    """Return the same children for the whole city, by [zone, grade, group]."""
    return _children(city, _year_like(city, year))


def scale_in(city: CalibratedCity, year: int) -> Floats:
    """Return children against the base year's, by [zone, grade]."""
    scale: Floats = city.trend.after(year - city.base_year).T[city.zone_areas]
    return scale


def _year_like(city: CalibratedCity, year: int) -> int:
    """Years with the base year's children share its arrays."""
    return city.base_year if (city.trend.after(year - city.base_year) == 1).all() else year


@per_owner(None)
def _populations(city: CalibratedCity, year: int) -> tuple[Population, ...]:
    if year == city.base_year:
        return city.populations
    scale = scale_in(city, year).T[:, None, :]
    return tuple(
        replace(people, children=people.children * scale[..., people.zones])
        for people in city.populations
    )


@per_owner(None)
def _children(city: CalibratedCity, year: int) -> Floats:
    by_zone = city.by_zone("children").transpose(2, 0, 1)
    return read_only((by_zone * scale_in(city, year)[..., None]).copy(order="C"))
