"""What `city check` says."""

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import SECTORS
from schoolmarket.calibration.city.calibrate import calibrate
from schoolmarket.calibration.city.data import City
from schoolmarket.calibration.city.observed import Observed, observe
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.report.findings import Findings


def city_findings(city: City) -> tuple[Findings, dict[str, list[str]]]:
    """What was found, and lists by heading of what was fitted, assumed and is doubtful."""
    observed, calibration = observe(city), calibrate(city, CityParameters())
    zones, markets = observed.zones, len(observed.markets)
    found = (
        f"{len(observed.schools):,} schools with {observed.students.sum():,.0f} students in "
        f"{observed.year}; {len(zones):,} zones, {zones['area'].nunique():,} areas and "
        f"{markets} market{'s' * (markets > 1)}. The model fits them."
    )
    lead = [found, *filter(None, [city.settings.reconstruction])]
    lists = {
        "Fitted or derived": [f"{name} = {value:g}" for name, value in calibration.fitted.items()],
        "Assumed": list(calibration.notes),
        "Worth a look": list(calibration.warnings),
    }
    shown = {heading: points for heading, points in lists.items() if points}
    return Findings(city.name, lead, _sectors(observed)), shown


def _sectors(observed: Observed) -> pd.DataFrame:
    rows = []
    for sector in SECTORS:
        schools = observed.schools[observed.schools["sector"] == sector]
        if students := schools["students"].sum():
            mix = schools[["white", "hispanic", "nonpoor"]]
            white, hispanic, nonpoor = np.average(mix, axis=0, weights=schools["students"])
            shares = (students / observed.students.sum(), 1 - white - hispanic, hispanic, white)
            percents = (f"{share:.1%}" for share in (*shares, 1 - nonpoor))
            rows.append((sector, f"{len(schools):,}", f"{students:,.0f}", *percents))
    columns = [
        "Sector",
        "Schools",
        "Students",
        "Share",
        "Black",
        "Hispanic",
        "White, other",
        "Poor",
    ]
    return pd.DataFrame(rows, columns=columns)
