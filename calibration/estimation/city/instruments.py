"""The instruments of section 5.5. Regions stand in for wards."""

import numpy as np
import pandas as pd

from schoolmarket.calibration.city.shares import MIX
from schoolmarket.calibration.estimation.city.panel import LOCAL, SECTOR_CLASSES, Panel, closeness

_FEWEST_VARYING = 10  # schools within which an instrument must vary, to have a variance


def for_shares(panel: Panel) -> pd.DataFrame:
    """A row for each grade of each school and year: its rivals, and its neighbourhood."""
    schools, offered = panel.schools, panel.students > 0
    row, grade = np.nonzero(offered)
    rivals = np.zeros((len(SECTOR_CLASSES), *offered.shape))
    for rows in schools.groupby(["year", "market"]).indices.values():
        here = schools.iloc[rows]
        near = closeness(here, here) - np.eye(len(here))
        for place, group in enumerate(SECTOR_CLASSES):
            rivals[place, rows] = near @ (offered[rows] * (here[["group"]] == group).to_numpy())
    local = schools[LOCAL].iloc[row].reset_index(drop=True)
    factors = {group: schools["group"].to_numpy()[row] == group for group in SECTOR_CLASSES[1:]}
    table = pd.concat(
        [
            pd.DataFrame(rivals[:, row, grade].T, columns=[f"rivals_{g}" for g in SECTOR_CLASSES]),
            local,
            _crossed(local, pd.DataFrame(factors | {"high": grade >= 9})),
        ],
        axis=1,
    )
    varying = (table.groupby(schools["school_id"].to_numpy()[row]).std() > 1e-3).sum()
    return table.loc[:, varying >= _FEWEST_VARYING]


def for_years(panel: Panel) -> pd.DataFrame:
    """Those for shares, averaged over a school's grades in a year."""
    return for_shares(panel).groupby(np.nonzero(panel.students)[0]).mean()


def for_schools(panel: Panel) -> pd.DataFrame:
    """A row for each school and year. We add its neighbourhood, to identify peer tastes."""
    schools, dummies = panel.schools, panel.dummies()
    groups, local = pd.get_dummies(schools["group"]), schools[LOCAL]
    return pd.concat(
        [
            dummies,
            pd.get_dummies(schools["year"], prefix="year"),
            _crossed(groups, pd.get_dummies(schools["region"], prefix="region")),
            _crossed(pd.get_dummies(schools["sector"]), schools[["tuition"]]),
            _crossed(groups, local),
            local[LOCAL[:-1]].add_suffix("_squared") ** 2,
        ],
        axis=1,
    )


def for_areas(panel: Panel, rows: pd.DataFrame) -> pd.DataFrame:
    """For rows of area_moments.csv: the area's schools, and who lives there."""
    zones = panel.last.zones.assign(income=np.log(panel.last.zones["median_income"]))
    weights, areas = zones["children"] + 1e-9, zones["area"]
    sums = zones[[*MIX, "income"]].mul(weights, axis=0).groupby(areas).sum()
    living = sums.div(weights.groupby(areas).sum(), axis=0)
    regions = pd.get_dummies(zones.groupby("area")["region"].first(), prefix="region")
    counts = pd.crosstab([panel.schools["area"], panel.schools["year"]], panel.schools["group"])
    counts = counts.reindex(pd.MultiIndex.from_frame(rows[["area", "year"]]), fill_value=0)
    parts = [regions.loc[rows["area"]], living.loc[rows["area"]], counts.filter(SECTOR_CLASSES[:2])]
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1)


def _crossed(left: pd.DataFrame, right: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {f"{a}:{b}": left[a].astype(float) * right[b].astype(float) for a in left for b in right}
    )
