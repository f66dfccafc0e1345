"""Attendance areas cut along the zones, into the pieces that a plan may move."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import shapely

from schoolmarket.abm.city.zoning.lines import AttendanceArea, Boundaries
from schoolmarket.agents.profile import Profile
from schoolmarket.calibration.city.zoning.areas import only_polygons

_NEAR = 1e-4  # degrees, about 10 metres; real maps leave such gaps between neighbours


class Piece(NamedTuple):
    """The part of one zone that is in one attendance area."""

    school_id: str
    grades: tuple[int, ...]
    zone: int
    share: float  # of the zone's children
    shape: Any


class Patchwork(NamedTuple):
    """Pieces by number, and how they lie."""

    pieces: list[Piece]
    touching: nx.Graph  # pieces with a common edge, whose schools could trade them
    homes: set[int]  # of each area, the piece that holds its school or is nearest to it
    anchors: set[int]  # those, and one piece of each outlying part that an area has today
    fixed: list[AttendanceArea]  # all other ground


def patchwork_of(
    boundaries: Boundaries, schools: Mapping[str, Profile], kinds: Mapping[str, Hashable]
) -> Patchwork:
    """Cut up these schools' areas. Two can trade if they have one kind and the same grades."""
    pieces: list[Piece] = []
    fixed = []
    by_area = []
    names = np.array(boundaries.school_ids)[boundaries.school]
    cells = shapely.STRtree(boundaries.cells)
    for area in boundaries.areas:
        school = schools.get(area.school_id)
        own = (names == area.school_id) & (boundaries.grade == area.grades[0])
        if school is None or not school.offered[list(area.grades)].all() or not own.any():
            fixed.append(area)
            continue
        shares = dict(
            zip(boundaries.zone[own].tolist(), boundaries.share[own].tolist(), strict=True)
        )
        shapes, islands = _cut(area.shape, cells, list(shares))
        by_area.append(range(len(pieces), len(pieces) + len(shapes)))
        pieces += [Piece(*area[:2], zone, shares[zone], shape) for zone, shape in shapes.items()]
        fixed += [area._replace(shape=island) for island in islands]

    touching = nx.Graph()
    touching.add_nodes_from(range(len(pieces)))
    traders = [(kinds[piece.school_id], piece.grades) for piece in pieces]
    touching.add_edges_from(_neighbours([piece.shape for piece in pieces], traders))
    homes: set[int] = set()
    anchors: set[int] = set()
    for own_pieces in filter(None, by_area):
        school = schools[pieces[own_pieces[0]].school_id]
        site = shapely.Point(school.lon, school.lat)
        gaps = {number: pieces[number].shape.distance(site) for number in own_pieces}
        homes.add(min(own_pieces, key=gaps.__getitem__))
        parts = nx.connected_components(touching.subgraph(own_pieces))
        anchors.update(min(sorted(part), key=gaps.__getitem__) for part in parts)
    return Patchwork(pieces, touching, homes, anchors, fixed)


def _cut(shape: Any, cells: Any, zones: list[int]) -> tuple[dict[int, Any], list[Any]]:
    """Return one connected shape for each of `zones`, and the ground that touches none of them.

    A scrap, such as a sliver of some other zone, goes with a piece that it touches.
    """
    reached = cells.query(shape, predicate="intersects").tolist()
    cores = {}
    scraps = _polygons(shape.difference(shapely.union_all(cells.geometries[reached])))
    for zone in sorted(reached):
        parts = _polygons(shape.intersection(cells.geometries[zone]))
        if zone in zones and parts:
            cores[zone] = parts.pop()
        scraps += parts
    shapes = [*cores.values(), *scraps]
    if not cores or not scraps:
        return cores, scraps
    graph = nx.Graph(_neighbours(shapes, [0] * len(shapes), least=0.0))
    graph.add_nodes_from(range(len(shapes)))
    owned = nx.voronoi_cells(graph, set(range(len(cores))))
    joined = {
        zone: shapely.union_all([shapes[part] for part in sorted(owned[number])])
        for number, zone in enumerate(cores)
    }
    return joined, [shapes[part] for part in sorted(owned.get("unreachable", ()))]


def _polygons(shape: Any) -> list[Any]:
    """From the smallest to the largest."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return sorted((part for part in parts if part.area > 0), key=lambda part: part.area)


def _neighbours(
    shapes: list[Any], kinds: Sequence[Hashable], least: float = 3.0
) -> Iterator[tuple[int, int]]:
    """Yield the pairs of one kind whose common edge is over `least` times `_NEAR` long."""
    if not shapes:
        return
    widened = shapely.buffer(shapes, _NEAR, quad_segs=2)
    for one, other in sorted(shapely.STRtree(shapes).query(widened, "intersects").T.tolist()):
        is_pair = one < other and kinds[one] == kinds[other]
        if is_pair and widened[one].intersection(shapes[other]).area > least * _NEAR**2:
            yield one, other


def redrawn_areas(patchwork: Patchwork, moves: Mapping[int, str]) -> list[AttendanceArea]:
    """Return every area once some pieces have new schools."""
    shapes: dict[tuple[str, tuple[int, ...]], list[Any]] = defaultdict(list)
    for number, piece in enumerate(patchwork.pieces):
        shapes[moves.get(number, piece.school_id), piece.grades].append(piece.shape)
    for area in patchwork.fixed:
        shapes[area.school_id, area.grades].append(area.shape)
    # On a grid of a centimetre, the cuts close up again without hairline gaps.
    return [
        AttendanceArea(*key, only_polygons(shapely.union_all(parts, grid_size=1e-7)))
        for key, parts in sorted(shapes.items())
    ]
