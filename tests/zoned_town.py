"""A town on a grid, whose attendance areas are rectangles, so that every share is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from schoolmarket.abm.city.zoning.lines import AttendanceArea
from schoolmarket.calibration.city.data import City, CitySettings

STEP = 0.01  # degrees between zones
ELEMENTARY = tuple(range(6))
MIDDLE = (6, 7, 8)


def box(west, east, south=-0.5, north=2.5):
    """Ground between columns and rows of zones."""
    return shapely.box(-77 + STEP * west, 39 + STEP * south, -77 + STEP * east, 39 + STEP * north)


def area(school_id, west, east, grades=ELEMENTARY, **rows):
    return AttendanceArea(school_id, tuple(grades), box(west, east, **rows))


# A quarter of column 2 is A's, and the rest B's.
AREAS = (
    area("A", -0.5, 1.75),
    area("B", 1.75, 3.5),
    area("C", 3.5, 5.5),
    area("M", -0.5, 2.5, MIDDLE),
    area("N", 2.5, 5.5, MIDDLE),
)
SCHOOLS = {  # sector, column, grades, students a grade, seats
    "A": ("public", 0.4, ELEMENTARY, 75, 380),
    "B": ("public", 2.6, ELEMENTARY, 55, 450),
    "C": ("public", 4.5, ELEMENTARY, 60, 480),
    "M": ("public", 1.0, MIDDLE, 95, 330),
    "N": ("public", 4.0, MIDDLE, 95, 330),
    "X": ("charter", 3.0, range(9), 25, 300),
}


def zoned_town(areas=AREAS, *, seed=0, districts=False, years=(2020,), **settings):
    """Zone "c-r" is in column c of six and row r of three. Districts part after column 2."""
    random = np.random.default_rng(seed)
    column, row = np.divmod(np.arange(18), 3)
    zones = pd.DataFrame(
        {
            "zone_id": [f"{c}-{r}" for c, r in zip(column, row, strict=True)],
            "lat": 39 + STEP * row,
            "lon": -77 + STEP * column,
            "children": random.integers(80, 140, 18),
            "area": np.where(column < 3, "west", "east"),
            "share_white": (0.2 + 0.1 * column).round(2),
            "share_hispanic": 0.1,
            "share_poor": (0.7 - 0.1 * column).round(2),
            "median_income": 50_000,
        }
    )
    schools = pd.DataFrame(
        {
            "school_id": name,
            "name": f"School {name}",
            "sector": sector,
            "lat": 39 + STEP,
            "lon": -77 + STEP * place,
            "share_white": round(0.25 + 0.08 * place, 2),
            "share_hispanic": 0.1,
            "share_poor": round(0.65 - 0.08 * place, 2),
            "capacity": seats,
            "district": "West" if place < 2.5 else "East",
        }
        for name, (sector, place, _, _, seats) in SCHOOLS.items()
    )
    enrollment = pd.DataFrame(
        {"school_id": name, "year": year, "grade": grade, "students": size + random.integers(-3, 4)}
        for name, (_, _, grades, size, _) in SCHOOLS.items()
        for grade in grades
        for year in years
    )
    settings = CitySettings(**{"name": "grid", "year": years[-1]} | settings)
    city = City(settings, schools, enrollment, zones, attendance_areas=tuple(areas))
    if districts:
        return replace(city, zones=zones.assign(district=np.where(column < 3, "West", "East")))
    return replace(city, schools=schools.assign(district=""))
