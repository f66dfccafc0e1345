"""A stand-in for Washington in 2007, generated from the tables of Ferreyra and Kosenok (2016).

Their school-level data were never published. No school here is a real one. Any change to what
this package generates needs a new `VERSION`.
"""

from functools import cache

import numpy as np
import shapely

from schoolmarket.calibration.city.boundaries import drawn_boundaries
from schoolmarket.calibration.city.data import City, CitySettings
from schoolmarket.calibration.city.dc2007.schools import draw_schools
from schoolmarket.calibration.city.dc2007.zones import OUTLINE, draw_zones, wards_of_areas

VERSION = 2


@cache
def dc2007() -> City:
    random = np.random.RandomState(2007)  # numpy promises never to change this generator's stream
    zones = draw_zones(random)
    schools, enrollment = draw_schools(random, zones)
    settings = CitySettings(
        name="dc2007",
        year=2007,
        price_level=1.0,
        reimbursement=9600,
        median_miles_public=0.57,
        median_miles_charter=1.77,
        outside_share_k8=0.03,
        outside_share_high=0.1,
        entrant_size=244,
        wards=wards_of_areas(zones),
        reconstruction=f"A reconstruction (version {VERSION}) of Washington in 2007 from the "
        "tables of Ferreyra and Kosenok (2016). No school in it is a real one.",
    )
    boundaries = drawn_boundaries(zones, shapely.Polygon(OUTLINE))
    return City(settings, schools, enrollment, zones, boundaries=boundaries)
