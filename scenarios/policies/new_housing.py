"""The policy that builds homes."""

from typing import Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from schoolmarket.abm.city.calibrated import CalibratedCity
from schoolmarket.agents.rules import NewHomes, Rules
from schoolmarket.errors import InputError
from schoolmarket.scenarios.policies.base import Context, Policy, check_known


class NewHousing(Policy):
    """Build homes, whose children are new to the city and are like their neighbours."""

    homes: float = Field(gt=0, le=1e6)
    """How many. For a building in phases, give each phase a policy with its own from_year."""
    children_per_home: float = Field(0.4, gt=0, le=10)
    """Children in K-12, in schools of any kind. The default is an assumption."""
    area: str | None = None
    """Spread over this area as its children are, in place of lat and lon."""
    lat: float | None = Field(None, ge=-90, le=90)
    """With lon, where they stand. Their children count in the nearest zone."""
    lon: float | None = Field(None, ge=-180, le=180)
    """With lat, where they stand."""

    _built: NewHomes = PrivateAttr(NewHomes((), ()))

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("lat and lon go together. Give both")
        if (self.area is None) == (self.lat is None):
            raise ValueError("New homes need one place. Give either area, or lat and lon")
        return self

    def prepare(self, context: Context) -> Policy:
        city = context.city
        if self.lat is not None and self.lon is not None:
            context.check_point(self.lat, self.lon)
            zones = np.array([city.nearest_zone(self.lat, self.lon)[0]])
        else:
            check_known("area", str(self.area), city.area_index)
            zones = np.flatnonzero(city.zone_areas == city.area_index[str(self.area)])
        weights = city.by_zone("children").sum(axis=(0, 1))[zones] + 1e-9
        children = self.homes * self.children_per_home
        _check_size(city, children)
        prepared = self.model_copy()
        by_zone = children * weights / weights.sum()
        prepared._built = NewHomes(tuple(zones.tolist()), tuple(by_zone.tolist()))
        return prepared

    def apply(self, rules: Rules) -> Rules:
        return rules.replace(new_homes=(*rules.new_homes, self._built))

    def describe(self) -> str:
        place = f"in {self.area}" if self.area else f"at {self.lat}, {self.lon}"
        return f"{self.homes:,.0f} new homes {place}, with {self.children_per_home:g} children each"


def _check_size(city: CalibratedCity, children: float) -> None:
    living = sum(people.by_grade.sum() for people in city.populations)
    if children > 10 * living:
        raise InputError(
            f"These homes hold {children:,.0f} children, and the whole city has {living:,.0f}.",
            "Check homes and children_per_home.",
        )
