"""Maps of attendance areas, as shapefiles or GeoJSON, matched to a city's schools."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from schoolmarket.abm.city.zoning.lines import AttendanceArea
from schoolmarket.calibration.city.boundaries import read_features
from schoolmarket.calibration.city.folder import read_city
from schoolmarket.calibration.city.observed import observe
from schoolmarket.calibration.city.zoning import areas
from schoolmarket.calibration.city.zoning.doubts import boundary_doubts
from schoolmarket.calibration.files import parse_json, read_bytes
from schoolmarket.calibration.importing import archives, shapes
from schoolmarket.calibration.importing.matching import plain_names
from schoolmarket.calibration.importing.sources import ZIP_ERRORS
from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.table import listed
from schoolmarket.errors import InputError

_SCHOOL = re.compile(r"ncessch|sch(oo)?l?_?(id|code|n[ou]m?|number|nm|name?)")
_MEASURE = re.compile(r"objectid.*|o?fid|shape_.*|area|acres|perimeter|.*grade.*|gslo|gshi")
_GRADES = re.compile(r"(boundary_?)?grades?(_?(span|range|levels?|served))?|boundarygr")
_LOWEST = re.compile(r"gslo|(low|min|from)_?grade|grade_?(low|min|from)")
_HIGHEST = re.compile(r"gshi|(high|max|to)_?grade|grade_?(high|max|to)")
_CAMPUS = 2e-5  # square degrees, about 50 acres; smaller polygons are schools' own grounds


class MapFile(NamedTuple):
    """A file of attendance areas, with the grades that the user gives it."""

    path: Path
    grades: tuple[int, ...] | None = None

    @classmethod
    def parse(cls, path: Path) -> "MapFile":
        """Read FILE, or GRADES=FILE."""
        span, _, file = str(path).partition("=")
        if not file or path.exists():
            return cls(path)
        return cls(Path(file).expanduser(), areas.grades_of(span))


class _Layer(NamedTuple):
    name: str
    features: shapes.Features  # with their properties' names as `cells.key` has them
    system: str


def is_area_map(path: Path, *, may_be_tracts: bool = True) -> bool:
    """Return whether a file is given grades, or holds only large polygons that are not tracts."""
    with suppress(InputError):
        if MapFile.parse(path).grades:
            return True
        if path.suffix.lower() in (".shp", ".zip", ".geojson", ".json"):
            layers = _layers(path)
            return bool(layers) and all(_has_areas(each, may_be_tracts) for each in layers)
    return False


def _has_areas(layer: _Layer, may_be_tracts: bool) -> bool:
    if not layer.features:
        return False
    if may_be_tracts and not any(map(_SCHOOL.fullmatch, layer.features[0][0])):
        return False
    outlines = [shape for _, shape in layer.features]
    square_degree = 1.0
    if np.abs(shapely.total_bounds(outlines)).max() > 180:
        is_in_metres = layer.system and not re.search("foot|feet", layer.system, re.IGNORECASE)
        square_degree = 1e10 if is_in_metres else 1e11
    return bool(np.median(shapely.area(outlines)) > square_degree * _CAMPUS)


def add_areas(maps: Sequence[MapFile], system: str | None, folder: Path) -> list[str]:
    """Write a city folder's boundaries.geojson, and return the lines of the importer's note."""
    for entry in folder.iterdir():
        if entry.name.lower() == areas.FILE:
            entry.unlink()
    city = read_city(folder)
    schools = observe(city).schools.query("sector == 'public'")
    found: list[AttendanceArea] = []
    lines = []
    for file in maps:
        layers = _layers(file.path)
        if not layers:
            remedy = "Give a shapefile, a zip that holds one, or GeoJSON."
            raise InputError("It holds no map.", remedy, str(file.path))
        for layer in layers:
            own, remarks = _areas_of(_in_degrees(layer, system), file.grades, schools)
            found += own
            lines += remarks
    doubts = boundary_doubts(observe(replace(city, attendance_areas=tuple(found))))
    (folder / areas.FILE).write_text(areas.areas_text(found), encoding="utf-8", newline="\n")
    lines += [f"{doubt}: {listed(names, 100)}." for doubt, names in doubts.items()]
    return ["Attendance areas", *(f"- {line}" for line in lines), ""]


def _layers(path: Path) -> list[_Layer]:
    def beside(ending: str) -> bytes | None:
        found = [path.with_suffix(each) for each in (ending, ending.upper())]
        return next((read_bytes(each) for each in found if each.exists()), None)

    data = read_bytes(path)
    if path.suffix.lower() == ".shp":
        layers = [_Layer(path.name, *shapes.read_shapefile(path.name, beside))]
    elif archives.is_archive(data):
        try:
            layers = list(_zipped_layers(path.name, data))
        except InputError:
            raise
        except ZIP_ERRORS:
            raise InputError("The zip is damaged.", "Download it again.", str(path)) from None
    else:
        layers = [_geojson(path.name, data)]
    return [
        layer._replace(
            features=[
                ({cells.key(key): value for key, value in properties.items()}, shape)
                for properties, shape in layer.features
            ]
        )
        for layer in layers
    ]


def _zipped_layers(name: str, data: bytes) -> Iterator[_Layer]:
    for member in archives.members(name, data):
        if member.name.lower().endswith(".shp"):
            yield _Layer(member.name, *shapes.read_shapefile(member.name, member.beside))
        elif member.name.lower().endswith("json"):
            yield _geojson(member.name, member.read())


def _geojson(name: str, data: bytes) -> _Layer:
    """GeoJSON from before 2016 may name a coordinate system."""
    features = read_features(name, data, any_system=True)
    try:
        system = str(parse_json(name, data)["crs"]["properties"]["name"])
    except (KeyError, TypeError):
        system = ""
    return _Layer(name, features, system)


def _in_degrees(layer: _Layer, given: str | None) -> _Layer:
    outlines = [shape for _, shape in layer.features]
    if not outlines or np.abs(shapely.total_bounds(outlines)).max() <= 180:
        return layer
    system = layer.system or given
    if not system:
        raise InputError(
            "Its coordinates are not degrees, and no .prj file says what they are.",
            "Put its .prj beside it, or name its coordinate system, as in --crs EPSG:3435.",
            layer.name,
        )

    def turned(xy: Any) -> Any:
        return np.column_stack(shapes.in_degrees(xy[:, 0], xy[:, 1], system, layer.name)).round(6)

    properties = (each for each, _ in layer.features)
    features = zip(properties, shapely.transform(outlines, turned), strict=True)
    return layer._replace(features=list(features))


def _areas_of(
    layer: _Layer, given: tuple[int, ...] | None, schools: pd.DataFrame
) -> tuple[list[AttendanceArea], list[str]]:
    """A layer's areas, and what the note says of it."""
    table = pd.DataFrame([properties for properties, _ in layer.features], dtype=object)
    table = table.where(table.notna(), None)
    columns = _school_columns(table, schools, layer.name)
    taught = "the grades that its school teaches"
    found = []
    skipped = []
    for row, (properties, shape) in enumerate(layer.features):
        names = [name for column in columns.values() if (name := column[row])]
        if not names:
            skipped.append(row + 1)
            continue
        try:
            # A polygon that names a school for each level cannot give the grades of each.
            grades = _grades(properties) if len(columns) == 1 else None
            ground = areas.polygons_of(shape)
        except InputError as error:
            where = f"{layer.name}, polygon {row + 1} ({names[0]})"
            raise InputError(error.cause, error.remedy, where) from None
        if grades is not None:
            taught = "the grades that it lists"
        if given is not None:
            grades = tuple(grade for grade in given if grades is None or grade in grades)
        if grades != ():
            found += [AttendanceArea(name, grades or (), ground) for name in names]
    if not found:
        raise InputError("None of its areas has those grades.", "Give others.", layer.name)
    if given:
        taught = f"grades {areas.grades_text(given)} at most"
    count = len({area.school_id for area in found})
    lines = [f"{layer.name}: areas of {count:,} schools, by {listed(columns)}, each for {taught}."]
    if skipped:
        lines.append(f"{layer.name}: left out polygon {listed(skipped)}, with no school.")
    return found, lines


def _school_columns(table: pd.DataFrame, schools: pd.DataFrame, name: str) -> dict[str, list[str]]:
    """Return the school of each polygon, by the property that names it.

    A map of planning units has one such property for each level of school. A value that is no
    school of the city is kept, so that the note can name it.
    """
    readings = []
    for column in (str(each) for each in table if not _MEASURE.fullmatch(str(each))):
        values = table[column].map(areas.as_text).astype(object)
        for field, plain in _READINGS:
            keys = plain(schools[field].astype(object))
            known = schools["school_id"].set_axis(keys)[~keys.duplicated(keep=False).to_numpy()]
            matched = plain(values).map(known.drop("", errors="ignore"))
            readings.append((matched.nunique(), column, matched, values))
    found: dict[str, list[str]] = {}
    taken: set[str] = set()
    for count, column, matched, values in sorted(readings, key=lambda each: -each[0]):
        own = set(matched.dropna())
        is_another_level = len(own & taken) < count / 2 and count >= 0.8 * values.nunique()
        if count and column not in found and (not found or is_another_level):
            found[column] = matched.fillna(values).tolist()
            taken |= own
    if not found:
        raise InputError(
            f"None of its properties ({listed(table, 12)}) names the city's public schools.",
            f"Give each polygon a school_id, such as {listed(schools['school_id'], 3)}, or a name.",
            name,
        )
    return found


def _digits(names: "pd.Series[str]") -> "pd.Series[str]":
    """An identifier without a prefix such as "cps-", and without leading zeros."""
    return names.str.extract(r"^(?:\D*[-_ ])?0*(\d+)$", expand=False).fillna("")


def _words(names: "pd.Series[str]") -> "pd.Series[str]":
    return plain_names(names.to_frame("name")).fillna("")


_READINGS: tuple[tuple[str, Callable[["pd.Series[str]"], "pd.Series[str]"]], ...] = (
    ("school_id", lambda names: names),
    ("school_id", _digits),
    ("name", _words),
)


def _grades(properties: dict[str, Any]) -> tuple[int, ...] | None:
    def value(pattern: re.Pattern[str]) -> Any:
        return next((each for key, each in properties.items() if pattern.fullmatch(key)), None)

    lowest, highest = (areas.as_text(value(pattern)) for pattern in (_LOWEST, _HIGHEST))
    if lowest and highest:
        return areas.grades_of(lowest if lowest == highest else f"{lowest} to {highest}")
    return areas.grades_of(value(_GRADES))
