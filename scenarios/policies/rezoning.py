"""The policy that moves attendance boundaries."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import shapely
from pydantic import PrivateAttr, model_validator

from schoolmarket.abm.city.zoning.lines import Boundaries
from schoolmarket.abm.city.zoning.redrawing import NOBODY
from schoolmarket.agents.rules import Rezoning, Rules, ZonePart
from schoolmarket.agents.vocabulary import GRADES, Sector, Span, grades_in_words
from schoolmarket.calibration.city.zoning.areas import read_ground
from schoolmarket.calibration.tables.table import listed
from schoolmarket.calibration.validation import Place, Several
from schoolmarket.errors import InputError
from schoolmarket.scenarios.policies.base import Context, Policy, SpanText, check_known

_TRACE = 0.005  # of a piece of a zone; less is put down to drawing


class Rezone(Policy):
    """Zone some ground to a public school. Families may still choose another."""

    needs: ClassVar = {"zoning": "nearest"}

    school_id: str
    """The school that gains the ground."""
    zones: Several[str] = ()
    """The ground, as one zone_id or a list."""
    file: Place | None = None
    """The ground, as GeoJSON. If its polygons have a school_id, only this school's count."""
    from_school: str | None = None
    """Take only what is zoned to this school; with no zones or file, all of that."""
    grades: Several[SpanText] = ()
    """Such as K-5; by default all that the school teaches."""
    grandfather: bool = True
    """Whether children may stay in the school that they attend. If not, they choose again."""

    _order: Rezoning | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _check_ground(self) -> Self:
        if self.zones and self.file is not None:
            raise ValueError("zones and file both give the ground. Give only one")
        if not self.zones and self.file is None and self.from_school is None:
            raise ValueError("It names no ground. Give zones, a GeoJSON file, or from_school")
        return self

    def prepare(self, context: Context) -> Policy:
        city = context.city
        for name in filter(None, (self.school_id, self.from_school)):
            context.check_schools([name])
            if (sector := context.sectors[name]) is not Sector.PUBLIC:
                raise InputError(f"'{name}' is a {sector} school.", "Only public ones have areas.")
        boundaries = city.zoning.boundaries if city.zoning else None
        if boundaries is None:
            raise InputError(
                "No child is zoned to any school in this run.",
                'Add boundaries.geojson to the city, or set the parameter zoning="nearest".',
            )
        spans = [Span.parse(text) for text in self.grades]
        given = {grade for span in spans for grade in range(span.low, span.high + 1)}
        grades = tuple(sorted(given)) or context.grades[self.school_id]
        prepared = self.model_copy()
        parts = tuple(self._parts(context, boundaries, grades))
        prepared._order = Rezoning(
            self.school_id, parts, grades, self.from_school, self.grandfather
        )
        self._check_order(context, boundaries, prepared._order)
        return prepared

    def _parts(
        self, context: Context, boundaries: Boundaries, grades: tuple[int, ...]
    ) -> Iterator[ZonePart]:
        if self.file is not None:
            for own_grades, ground in read_ground(Path(self.file), self.school_id):
                shared = [grade for grade in grades if grade in (own_grades or grades)]
                yield from _parts_within(boundaries, ground, shared)
            return
        places = {name: place for place, name in enumerate(context.city.zone_ids)}
        for name in self.zones:
            check_known("zone", name, places)
        if self.zones:
            yield from (ZonePart(places[name]) for name in dict.fromkeys(self.zones))
        else:
            yield from map(
                ZonePart, sorted(_zones_of(context, boundaries, str(self.from_school), grades))
            )

    def _check_order(self, context: Context, boundaries: Boundaries, order: Rezoning) -> None:
        city = context.city
        zones = {part.zone for part in order.parts}
        grades = grades_in_words(GRADES[grade] for grade in order.grades or range(len(GRADES)))
        giver = self.from_school
        if giver and not zones & _zones_of(context, boundaries, giver, order.grades):
            raise InputError(
                f"'{self.from_school}' has no attendance area there in {grades}.",
                "Check from_school, the ground and the grades.",
            )
        if not zones:
            remedy = "Check that it is this city's, and in longitude and latitude, in that order."
            raise InputError(f"It covers no zone in {grades}.", remedy, str(self.file))
        markets = {school.school_id: school.market for school in city.schools}
        market = markets.get(self.school_id)
        far = [city.zone_ids[zone] for zone in sorted(zones) if city.zone_markets[zone] != market]
        if market is not None and far:
            raise InputError(
                f"'{self.school_id}' is not in the market of {listed(far)}.",
                "Zone them to a school of their own market.",
            )
        context.rezonings.append(order)

    def apply(self, rules: Rules) -> Rules:
        assert self._order
        return rules.replace(rezonings=(*rules.rezonings, self._order))

    def describe(self) -> str:
        ground = f"the ground in {Path(self.file).name}" if self.file else listed(self.zones)
        source = f" from {self.from_school}" if self.from_school else ""
        grades = f", in grades {listed(self.grades)}" if self.grades else ""
        staying = "" if self.grandfather else ", with nobody grandfathered"
        return f"Rezoned{source} to {self.school_id}{grades}{staying}: {ground or 'its whole area'}"


def _zones_of(
    context: Context, boundaries: Boundaries, school_id: str, grades: tuple[int, ...]
) -> set[int]:
    """Return the zones in which a school has ground, or gets some from an earlier policy."""
    is_own = np.array(boundaries.school_ids)[boundaries.school] == school_id
    zones = set(boundaries.zone[is_own & np.isin(boundaries.grade, grades)].tolist())
    gained = (order for order in context.rezonings if order.school_id == school_id)
    return zones | {part.zone for order in gained for part in order.parts}


def _parts_within(boundaries: Boundaries, ground: Any, grades: list[int]) -> Iterator[ZonePart]:
    """Yield how much of each school's piece of each zone lies within some ground."""
    cells = np.array(boundaries.cells, object)
    shapes = {(a.school_id, grade): a.shape for a in boundaries.areas for grade in a.grades}
    for zone in np.flatnonzero(shapely.intersects(cells, ground)).tolist():
        entries = np.flatnonzero(boundaries.zone == zone)
        for grade in grades:
            own = boundaries.school[entries[boundaries.grade[entries] == grade]]
            for name in [boundaries.school_ids[place] for place in own] or [NOBODY]:
                piece = cells[zone].intersection(shapes.get((name, grade), cells[zone]))
                share = piece.intersection(ground).area / piece.area
                if share > _TRACE:
                    yield ZonePart(zone, name, grade, 1.0 if share > 1 - _TRACE else share)
