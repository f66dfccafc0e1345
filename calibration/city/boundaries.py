"""The outlines of areas, for maps: from GeoJSON, or drawn around the zones."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.geometry import mapping, shape

from schoolmarket.calibration.files import parse_json, read_bytes
from schoolmarket.errors import InputError

Geometry = dict[str, Any]


def read_features(
    name: str, data: bytes, *, any_system: bool = False
) -> list[tuple[dict[str, Any], Any]]:
    """Each feature's properties and its shapely geometry, in degrees unless `any_system`."""
    collection = parse_json(name, data)
    if not isinstance(collection, dict) or not isinstance(collection.get("features"), list):
        raise InputError("It is not a GeoJSON FeatureCollection.", "Export it as one.", name)
    found = []
    for number, feature in enumerate(collection["features"], 1):
        where = f"{name}, feature {number}"
        try:
            properties, geometry = dict(feature.get("properties") or {}), shape(feature["geometry"])
        except Exception:  # shapely raises many kinds for a malformed geometry
            raise InputError("Its geometry is missing or damaged.", "Mend it.", where) from None
        if not np.abs(geometry.bounds).max() <= (1e12 if any_system else 180):
            remedy = "Export it in longitude and latitude (WGS 84, EPSG:4326)."
            raise InputError("Its coordinates are not degrees.", remedy, where)
        found.append((properties, geometry))
    return found


def read_boundaries(path: Path) -> dict[str, Geometry]:
    parts: dict[str, list[Any]] = {}
    for number, (properties, geometry) in enumerate(read_features(str(path), read_bytes(path)), 1):
        area = {key.lower(): value for key, value in properties.items()}.get("area")
        if area is None or "Polygon" not in geometry.geom_type:
            raise InputError(
                "It must be a polygon with the property 'area'.",
                "Name each polygon as zones.csv does, or delete the file.",
                f"{path}, feature {number}",
            )
        name = str(int(area) if isinstance(area, float) and area.is_integer() else area)
        parts.setdefault(name, []).extend(shapely.get_parts(geometry))
    return {area: mapping(shapely.MultiPolygon(found)) for area, found in sorted(parts.items())}


def feature_collection(boundaries: Mapping[str, Geometry]) -> dict[str, Any]:
    features = [
        {"type": "Feature", "properties": {"area": area}, "geometry": geometry}
        for area, geometry in boundaries.items()
    ]
    return {"type": "FeatureCollection", "features": features}


def drawn_boundaries(zones: pd.DataFrame, outline: Any = None) -> dict[str, Geometry]:
    """Each area as the ground nearest to its zones, within an outline or close to a zone."""
    sites = zones.drop_duplicates(["lon", "lat"])
    cells, ground, squeeze = _nearest_ground(sites, outline)
    found = {}
    for area in sorted(set(sites["area"])):
        merged = shapely.union_all(shapely.make_valid(cells[(sites["area"] == area).to_numpy()]))
        pieces = shapely.get_parts(merged.intersection(ground))
        polygons = shapely.MultiPolygon([piece for piece in pieces if piece.area > 0])
        found[area] = mapping(shapely.transform(polygons, lambda xy: (xy / squeeze).round(5)))
    return found


def zone_cells(zones: pd.DataFrame) -> Any:
    """An array of the ground nearest to each zone. Zones at one point have the same."""
    places = zones.groupby(["lon", "lat"], sort=False).ngroup().to_numpy()
    cells, ground, squeeze = _nearest_ground(zones.drop_duplicates(["lon", "lat"]), None)
    cells = shapely.intersection(shapely.make_valid(cells), ground)
    return shapely.make_valid(shapely.transform(cells, lambda xy: xy / squeeze))[places]


def _nearest_ground(sites: pd.DataFrame, outline: Any) -> tuple[Any, Any, Any]:
    """Voronoi cells and the ground to cut them to, with longitude scaled by the third value."""
    squeeze = np.array([np.cos(np.radians(sites["lat"].mean())), 1.0])
    centres = shapely.multipoints(sites[["lon", "lat"]].to_numpy() * squeeze)
    if outline is None:
        reach = max(0.004, 1.5 * np.sqrt(centres.convex_hull.area / len(sites)))
        ground = centres.buffer(1.6 * reach, quad_segs=4).buffer(-reach, quad_segs=4)
    else:
        ground = shapely.transform(outline, lambda xy: xy * squeeze)
    cells = np.array([ground])
    if len(sites) > 1:
        cells = shapely.get_parts(shapely.voronoi_polygons(centres, extend_to=ground, ordered=True))
    return cells, ground, squeeze
