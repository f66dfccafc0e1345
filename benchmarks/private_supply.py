"""Private schools' entrants and closers in two years, beside Dinerstein and Smith's Table A2."""

import numpy as np
import pandas as pd

import schoolmarket as sm
from tests.support import SHARED, played

REPLICATIONS = {"borough2005": 100, SHARED / "nyc": 25}
SCHOOLS = 584
# By measure: the table's entrants and closers, each with how ours came about.
PAPER = {
    f"Schools for each {SCHOOLS}": ((15, "assumed"), (28, "fitted")),
    "Catholic, percent": ((29, "assumed"), (62, "fitted")),
    "Other religious, percent": ((57, "assumed"), (33, "fitted")),
    "Students a grade": ((21.7, "assumed"), (14.0, "fitted")),
    "Under 20 a grade, percent": ((57, "predicted"), (86, "fitted")),
    "Under 10 a grade, percent": ((14, "predicted"), (19, "predicted")),
    "Black, percent": ((26, "predicted"), (33, "predicted")),
    "Hispanic, percent": ((28, "predicted"), (25, "predicted")),
}


def described(school):
    white, hispanic, _ = school.mix
    grades = school.profile.offered.sum()
    return str(school.sector), school.students / grades, 1 - white - hispanic, hispanic


def turnover(city, replications):
    """Return each measure for entrants and for closers. As in the paper, all choose afresh."""
    scenario = sm.Scenario(extends="frozen", parameters={"dynamics": "static", "shocks": 1})
    supply = {"demand": "new_york", "private_entry": True, "private_exit": "game"}
    entrants, closers = [], []
    for replication in range(replications):
        model = sm.build(scenario, city=city, replication=replication, **supply)
        before = {n: described(s) for n, s in model.schools.items() if s.sector.is_private}
        after = {n: s for n, s in played(model, 2).schools.items() if s.sector.is_private}
        entrants += [described(school) for name, school in after.items() if name not in before]
        closers += [facts for name, facts in before.items() if name not in after]
    return [measures(each, SCHOOLS / len(before) / replications) for each in (entrants, closers)]


def measures(schools, weight):
    table = pd.DataFrame(schools, columns=["sector", "size", "black", "hispanic"])
    kinds = [table["sector"] == kind for kind in ("catholic", "other_religious")]
    shares = [table["size"] < 20, table["size"] < 10, table["black"], table["hispanic"]]
    return [
        len(table) * weight,
        *100 * np.mean(kinds, axis=1),
        table["size"].mean(),
        *100 * np.mean(shares, axis=1),
    ]


def rows():
    cities = {
        city: count
        for city, count in REPLICATIONS.items()
        if isinstance(city, str) or city.is_dir()
    }
    found = {getattr(city, "name", city): turnover(city, count) for city, count in cities.items()}
    for side, who in enumerate(("Entrants", "Closers")):
        for place, (measure, published) in enumerate(PAPER.items()):
            figure, role = published[side]
            ours = {city: f"{each[side][place]:.1f}" for city, each in found.items()}
            yield {who: measure, "Role": role, "Paper": figure, **ours}
