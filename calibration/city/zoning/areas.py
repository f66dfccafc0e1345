"""boundaries.geojson: a polygon for each attendance area."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import shapely
from shapely.geometry import mapping

from schoolmarket.abm.city.zoning.lines import AttendanceArea
from schoolmarket.agents.vocabulary import GRADES, grades_in_words
from schoolmarket.calibration.city.boundaries import read_features
from schoolmarket.calibration.files import read_bytes
from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.table import listed
from schoolmarket.errors import InputError, raise_all

FILE = "boundaries.geojson"

Features = list[tuple[dict[str, Any], Any]]  # properties, and a shapely geometry


def read_areas(path: Path, notes: list[str]) -> tuple[AttendanceArea, ...]:
    """Return the file's areas. One in which nothing names a school is some other map."""
    features = _features(path)
    if not any("school_id" in properties for properties, _ in features):
        notes.append(f"{path.name} is left out, as no polygon in it has the property school_id.")
        return ()
    return _areas(path, features)


def read_ground(path: Path, school_id: str) -> list[tuple[tuple[int, ...], Any]]:
    """Return the ground that a file gives one school, with its grades where the file has any."""
    features = _features(path)
    if not any("school_id" in properties for properties, _ in features):
        features = [
            (properties | {"school_id": school_id}, shape) for properties, shape in features
        ]
    areas = _areas(path, features)
    own = [area for area in areas if area.school_id == school_id]
    if not own:
        found = listed(dict.fromkeys(area.school_id for area in areas)) or "no school"
        remedy = f"Its polygons are for {found}. Give one this school_id."
        raise InputError(f"It has no polygon for '{school_id}'.", remedy, str(path))
    if not any(area.grades for area in own):
        return [((), shapely.union_all([area.shape for area in own]))]
    every = tuple(range(len(GRADES)))
    joined = one_for_each_grade([area._replace(grades=area.grades or every) for area in own])
    return [(area.grades, area.shape) for area in joined]


def _features(path: Path) -> Features:
    return [
        ({cells.key(key): value for key, value in properties.items()}, shape)
        for properties, shape in read_features(str(path), read_bytes(path))
    ]


def _areas(path: Path, features: Features) -> tuple[AttendanceArea, ...]:
    areas, errors = [], []
    for number, (properties, shape) in enumerate(features, 1):
        school_id = as_text(properties.get("school_id"))
        try:
            if not school_id:
                raise InputError("It has no school_id.", "Name its school, or delete it.")
            if grades := grades_of(properties.get("grades")):
                areas.append(AttendanceArea(school_id, grades, polygons_of(shape)))
            elif grades is None:
                areas.append(AttendanceArea(school_id, (), polygons_of(shape)))
        except InputError as error:
            where = f"{path}, feature {number}" + (f" ({school_id})" if school_id else "")
            errors.append(InputError(error.cause, error.remedy, where))
    raise_all(errors)
    return tuple(areas)


def as_text(value: object) -> str:
    """Return a property as text. A map may store the identifier 101 as 101.0."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).strip()


def grades_of(value: object) -> tuple[int, ...] | None:
    """Read "K-5", "K, 1, 2", "K-2 and 6" or a list; None if blank. Pre-K is left out."""
    text = ",".join(map(as_text, value)) if isinstance(value, list | tuple) else as_text(value)
    parts = [part for part in re.split(r"\s*(?:[,;/&]|\band\b)\s*", text) if part]
    if not parts:
        return None
    grades: set[int] = set()
    for part in parts:
        with suppress(InputError):
            if cells.grade(part) is None and not re.search(r"\d$", part):
                continue
        span = cells.span(part)
        grades.update(range(span.low, span.high + 1))
    return tuple(sorted(grades))


def grades_text(grades: Iterable[int]) -> str:
    """Return grades as `grades_of` reads them, such as "K-2 and 6"."""
    return grades_in_words(GRADES[grade] for grade in grades).split(" ", 1)[1]


def polygons_of(shape: Any) -> Any:
    """Return a shape's ground, mended if its outline crosses itself."""
    ground = shapely.force_2d(shape)
    if not ground.is_valid or "Polygon" not in ground.geom_type:
        ground = only_polygons(shapely.make_valid(ground))
    if not ground.area:
        raise InputError("It is not a polygon.", "Give the outline of the area, or delete it.")
    return ground


def only_polygons(shape: Any) -> Any:
    """Return a shape without the lines and points that cutting it may have left."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.union_all(parts[shapely.area(parts) > 0])


def areas_text(areas: Sequence[AttendanceArea], more: Sequence[Mapping[str, Any]] = ()) -> str:
    """Return the areas as GeoJSON, with any `more` properties of each."""
    features = [
        {
            "type": "Feature",
            "properties": {"school_id": area.school_id}
            | ({"grades": grades_text(area.grades)} if area.grades else {})
            | dict(others),
            "geometry": mapping(shapely.orient_polygons(area.shape)),
        }
        for area, others in zip(areas, more or [{}] * len(areas), strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def one_for_each_grade(areas: Sequence[AttendanceArea]) -> list[AttendanceArea]:
    """Join a school's polygons, so that it has one area in each grade."""
    by_school: dict[str, list[AttendanceArea]] = defaultdict(list)
    for area in areas:
        by_school[area.school_id].append(area)
    joined = []
    for school_id, own in sorted(by_school.items()):
        grades_by_parts: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for grade in sorted({grade for area in own for grade in area.grades}):
            parts = tuple(n for n, area in enumerate(own) if grade in area.grades)
            grades_by_parts[parts].append(grade)
        found: list[AttendanceArea] = []
        for parts, grades in grades_by_parts.items():
            shape = shapely.union_all([own[n].shape for n in parts])
            same = next((n for n, each in enumerate(found) if _alike(each.shape, shape)), None)
            if same is None:
                found.append(AttendanceArea(school_id, tuple(grades), shape))
            else:
                both = tuple(sorted([*found[same].grades, *grades]))
                found[same] = found[same]._replace(grades=both)
        joined += found
    return joined


def _alike(one: Any, other: Any) -> bool:
    """Two maps of one area seldom agree to the last digit."""
    return bool(one.symmetric_difference(other).area <= 1e-3 * one.area)
