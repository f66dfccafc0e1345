"""Chicago with its real attendance boundaries, for the benchmarks and tests that need them."""

from dataclasses import replace

from schoolmarket.calibration.city.folder import read_city
from schoolmarket.calibration.city.zoning.areas import read_areas
from schoolmarket.scenarios.forecasting.history import cut_at
from tests.support import SHARED

# The grades that each file is the map of. A polygon also lists its school's other grades.
FILES = {
    2012: {"grade_K": range(6), "grade_6": range(6, 9), "grade_9": range(9, 13)},
    2016: {"elementary": range(9), "high": range(9, 13)},
}


def chicago_areas(year):
    areas = []
    for name, mapped in FILES[year].items():
        known = {area.school_id for area in areas}
        for area in read_areas(SHARED / f"chicago/boundaries/{year}_{name}.geojson", []):
            # A school of grades 4-8 is first on the map of grade 6.
            lowest = mapped[0] if area.school_id in known or mapped[0] > 8 else 0
            if grades := tuple(grade for grade in area.grades if lowest <= grade <= mapped[-1]):
                areas.append(area._replace(grades=grades))
    return tuple(areas)


def zoned_chicago(map_year, last_year):
    city = cut_at(read_city(SHARED / "chicago"), last_year)
    return replace(city, attendance_areas=chicago_areas(map_year))
