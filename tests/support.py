"""Small made-up cities, and ways to edit and run them."""

import os
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from schoolmarket.calibration.city.calibrate import calibrate
from schoolmarket.calibration.city.data import City, CitySettings
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.estimation.city.demand import values_of
from schoolmarket.calibration.estimation.city.moments import DemandMoments
from schoolmarket.calibration.estimation.city.panel import panel_of
from schoolmarket.calibration.estimation.city.planted_demand import planted_city

ROOT = Path(__file__).parents[1]
SHARED = Path(os.environ.get("SCHOOLMARKET_DATA", ROOT.parent / "shared" / "data"))
SECTORS = ["public"] * 9 + ["charter"] * 6 + ["catholic", "other_religious", "nonsectarian"]


def make_town(seed=0, sectors=SECTORS, zones=21, spans=((0, 5), (6, 8), (9, 12)), **settings):
    random = np.random.default_rng(seed)

    def places(count):
        black, white, hispanic = random.dirichlet([3, 2, 1], count).T.round(3)
        return pd.DataFrame(
            {
                "lat": (39 + random.uniform(0, 0.06, count)).round(5),
                "lon": (-77 + random.uniform(0, 0.06, count)).round(5),
                "share_black": black,
                "share_white": white,
                "share_hispanic": hispanic,
                "share_poor": random.uniform(0.1, 0.9, count).round(3),
            }
        )

    homes = places(zones).assign(
        zone_id=[f"{n:03}" for n in range(zones)],
        children=random.integers(50, 500, zones),
        median_income=random.integers(30, 90, zones) * 1000,
    )
    homes["region"] = np.where(homes["lat"] > 39.03, "North", "South")
    homes["area"] = homes["region"] + np.where(homes["lon"] > -76.97, "east", "west")
    schools = places(len(sectors)).assign(
        school_id=[f"{n + 1:03}" for n in range(len(sectors))],
        name=[f"School {n + 1}" for n in range(len(sectors))],
        sector=sectors,
        proficiency=random.uniform(20, 70, len(sectors)).round(1),
        capacity=600,
    )
    enrollment = pd.DataFrame(
        [
            (name, grade, random.integers(30, 90))
            for n, name in enumerate(schools["school_id"])
            for grade in range(spans[n % len(spans)][0], spans[n % len(spans)][1] + 1)
        ],
        columns=["school_id", "grade", "students"],
    )
    return City(
        CitySettings(**{"name": "town", "year": 2020} | settings), schools, enrollment, homes
    )


def public_schools(schools, settings=None, **columns):
    """K-5 schools of 50 a grade along a road. `schools` gives each one's mile and its capacity."""
    miles, capacities = zip(*schools.values(), strict=True)
    sites = {"lat": 40 + np.array(miles) / 69.09, "lon": -80.0}
    rows = {"school_id": list(schools), "sector": "public", "capacity": capacities}
    classes = [(name, grade, 50) for name in schools for grade in range(6)]
    return City(
        CitySettings(name="road", year=2020, **settings or {}),
        pd.DataFrame(rows | sites | columns),
        pd.DataFrame(classes, columns=["school_id", "grade", "students"]),
        pd.DataFrame({"zone_id": list(schools), "children": 300} | sites),
    )


def calibrated_city(city, **parameters):
    return calibrate(city, CityParameters(**parameters)).calibrated


def played(model, years=1):
    for _ in range(years):
        model.step()
    return model


def sizes(model):
    return {name: school.students for name, school in model.schools.items()}


def same_results(one, other):
    """Exactly, with NaN equal to NaN."""
    np.testing.assert_equal(one.metrics, other.metrics)
    return sizes(one) == sizes(other) and one.events == other.events


def edit(path, change):
    """Rewrite a CSV file through a function of its cells as text."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    changed = change(table)
    (table if changed is None else changed).to_csv(path, index=False)


def set_cell(path, row, column, value):
    def change(table):
        table.loc[row - 2, column] = value

    edit(path, change)


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def series(result, metric, scenario=None, table="summary"):
    rows = result.table(table)
    rows = rows[(rows["metric"] == metric) & (rows["scenario"] == (scenario or rows["scenario"]))]
    return rows.set_index("year")["mean"]


def command(*words):
    return [sys.executable, "-m", "schoolmarket", *map(str, words)]


def run_command(*words, **options):
    return subprocess.run(command(*words), capture_output=True, text=True, **options)


def small_panel(schools=90, zones=6, years=(2003, 2005, 2007), grades=(1, 2), free=False):
    """A cut of the planted city: quick, but no longer true to its parameters."""
    city = _planted()
    kept = city.schools[city.schools["year"].isin(years)]
    kept = kept[kept["tuition"] == 0] if free else kept
    taught = city.enrollment[city.enrollment["grade"].isin(grades)]
    taught = taught.merge(kept[["school_id", "year"]])
    homes = city.zones.iloc[::zones]
    names = taught["school_id"].drop_duplicates().sample(frac=1, random_state=0)[:schools]
    return replace(
        city,
        schools=kept[kept["school_id"].isin(names)].assign(area=""),
        enrollment=taught[taught["school_id"].isin(names)],
        zones=homes,
        area_moments=city.area_moments[city.area_moments["area"].isin(homes["area"])],
    )


@cache
def _planted():
    return planted_city({}, 0)[0]


def share_moments(city):
    """The case that pyblp can express too."""
    parameters = CityParameters(distance_public=-1.2, distance_charter=-0.5)
    model = DemandMoments(panel_of(city), parameters, values_of(parameters), shares_only=True)
    model.terms = ["distance_public", "distance_charter", "peer_white"]
    return model
