"""Maps as tables: a row for each point or polygon, with its `latitude` and `longitude`."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import shapefile
from numpy.typing import ArrayLike
from shapely.geometry import shape

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.files import decode
from schoolmarket.calibration.tables.grid import Grid, Row
from schoolmarket.errors import InputError

Features = list[tuple[dict[str, Any], Any]]  # properties, and a shapely geometry

_OWN_PLACE = ("latitude", "longitude", "lat", "lon")


def in_degrees(x: ArrayLike, y: ArrayLike, system: str, name: str) -> tuple[Floats, Floats]:
    """Longitudes and latitudes. `system` is a .prj file's text, or a code such as EPSG:3435."""
    import pyproj  # slow to load, and few files need it

    try:
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
        lon, lat = transformer.transform(
            np.asarray(x, float).tolist(), np.asarray(y, float).tolist()
        )
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"'{system[:40]}' is not a known coordinate system.",
            "Give a code such as EPSG:3435, or export the file in longitude and latitude.",
            name,
        ) from None
    if np.isinf([lon, lat]).any():
        remedy = "Check the system, or export the file in longitude and latitude."
        raise InputError("Its coordinates do not fit its coordinate system.", remedy, name)
    return np.array(lon), np.array(lat)


def read_shapefile(name: str, part: Callable[[str], bytes | None]) -> tuple[Features, str]:
    """Its features and its coordinate system. `part` gives the file with an ending, if any."""
    outlines, records, system = part(".shp"), part(".dbf"), part(".prj")
    if outlines is None or records is None:
        remedy = "Keep its .dbf and .prj beside it, or give the zip that holds them."
        raise InputError("A shapefile needs its other parts.", remedy, name)
    try:
        with warnings.catch_warnings(action="ignore"):
            reader = shapefile.Reader(
                shp=io.BytesIO(outlines), dbf=io.BytesIO(records), encodingErrors="replace"
            )
            found = [
                (record.as_dict(), shape(outline.__geo_interface__))
                for record, outline in zip(reader.records(), reader.shapes(), strict=True)
                if outline.points
            ]
    except Exception:  # pyshp raises many kinds for a damaged file
        raise InputError("The shapefile is damaged.", "Download it again.", name) from None
    return found, decode(name, system).strip() if system else ""


def as_grid(name: str, features: Features, system: str = "") -> Grid:
    with np.errstate(all="ignore"):
        x, y = np.array([_middle(geometry) for _, geometry in features]).reshape(-1, 2).T
    # A .prj left over from before a conversion must not move what is in degrees already.
    if not (np.abs([x, y]) <= 180).all():
        if not system:
            raise InputError(
                "Its coordinates are not degrees, and no .prj file says what they are.",
                "Add its .prj, or export it in longitude and latitude (EPSG:4326).",
                name,
            )
        x, y = in_degrees(x, y, system, name)
    keys = dict.fromkeys(key for properties, _ in features for key in properties)
    headings = [key for key in keys if key.lower() not in _OWN_PLACE]
    rows = [Row(0, ["latitude", "longitude", *headings])]
    for index, (properties, _) in enumerate(features):
        lat, lon = _internal_point(properties) or (f"{y[index]:.7f}", f"{x[index]:.7f}")
        values = [lat, lon, *map(properties.get, headings)]
        rows.append(
            Row(index + 1, ["" if value is None else str(value).strip() for value in values])
        )
    return Grid(name, rows, "")


def _middle(geometry: Any) -> tuple[float, float]:
    point = geometry.centroid
    # The centre of a crescent lies outside it.
    if geometry.area > 0 and geometry.is_valid and not geometry.covers(point):
        point = geometry.representative_point()
    return (np.nan, np.nan) if point.is_empty else (point.x, point.y)


def _internal_point(properties: dict[str, Any]) -> tuple[Any, Any] | None:
    """The Census Bureau's own point, which is on land where a tract's centre may be at sea."""
    found = {
        named[1].lower(): value
        for key, value in properties.items()
        if value and (named := re.fullmatch(r"intpt(lat|lon)g?(\d\d)?", key, re.IGNORECASE))
    }
    return (found["lat"], found["lon"]) if len(found) == 2 else None
