"""Making a city folder from downloads."""

from collections.abc import Iterable

from schoolmarket.calibration.arguments import (
    Integer,
    as_flag,
    as_integer,
    as_list,
    as_optional_text,
    as_path,
    as_texts,
)
from schoolmarket.calibration.folders import Folder
from schoolmarket.calibration.importing import additions, importer
from schoolmarket.calibration.importing.attendance_areas import MapFile, is_area_map
from schoolmarket.calibration.importing.column_map import read_maps
from schoolmarket.calibration.importing.selection import Selection
from schoolmarket.errors import InputError


def import_city(
    files: Folder | Iterable[Folder],
    out: Folder,
    *,
    state: str | None = None,
    county: str | Iterable[str] = (),
    city: str | Iterable[str] = (),
    bbox: str | Iterable[float] | None = None,
    year: Integer | None = None,
    name: str | None = None,
    columns: Folder | None = None,
    first_year: Integer | None = None,
    spring_years: bool = False,
    accept_loss: bool = False,
    add_to: Folder | None = None,
    boundaries: Folder | Iterable[Folder] = (),
    crs: str | None = None,
) -> str:
    """Write a new city folder from public downloads or a district's own tables.

    Args:
        files: One file or several.
        out: The folder to write, which must be new or empty.
        state: Keep the schools of this state, given by its name or postal code.
        county: Keep those of these counties, given by name or FIPS code.
        city: Keep those whose address is in these cities.
        bbox: Keep those within west, south, east and north, in degrees.
        year: The base year, by default the latest fall. Earlier years are kept as history.
        name: What results call the city; by default the folder's name.
        columns: A TOML file that says which column holds what.
        first_year: The first fall of history to keep.
        spring_years: Read a plain year, such as 2014, as the spring of 2013-14.
        accept_loss: Go on though over a tenth of the chosen students are left out.
        add_to: A city folder. `out` becomes a copy of it, with the scores, capacities, costs
            or shares that the files give.
        boundaries: Maps of attendance areas, as shapefiles or GeoJSON. Write "K-5=FILE" for one
            that holds only in some grades. A map among `files` that names schools counts too.
        crs: The coordinate system of such a map that has none, such as "EPSG:3435".

    Returns:
        A note of what was used and dropped.

    Raises:
        InputError: If a file cannot be read, a column is ambiguous, too many students would
            be lost, or the files do not make a sound city.

    Example:
        ```python
        print(sm.import_city(["directory.zip", "membership.zip"], "dc", state="DC"))
        ```
    """
    paths = [as_path(file, "files") for file in as_list(files, "files")]
    maps = [
        MapFile.parse(as_path(each, "boundaries")) for each in as_list(boundaries, "boundaries")
    ]
    if not paths and not (maps and add_to is not None):
        raise InputError("No file is given.", "List the downloads to read.", "files")
    among_files = [path for path in paths if is_area_map(path, may_be_tracts=add_to is None)]
    maps += map(MapFile.parse, among_files)
    paths = [path for path in paths if path not in among_files]
    folder = as_path(out, "out")
    selection = Selection.of(
        as_optional_text(state, "state"),
        as_texts(county, "county"),
        as_texts(city, "city"),
        None if bbox is None else ",".join(as_texts(bbox, "bbox")),
    )
    request = importer.Request(
        selection,
        {} if columns is None else read_maps(as_path(columns, "columns")),
        None if year is None else as_integer(year, "year", 1900, 2200),
        None if first_year is None else as_integer(first_year, "first_year", 1900, 2200),
        as_optional_text(name, "name"),
        as_flag(spring_years, "spring_years"),
        as_flag(accept_loss, "accept_loss"),
        maps,
        as_optional_text(crs, "crs"),
    )
    if add_to is not None:
        return additions.add_to_city(paths, as_path(add_to, "add_to"), folder, request)
    return importer.import_city(paths, folder, request)
