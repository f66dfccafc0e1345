"""Each school's mix, from counts or from shares."""

import numpy as np
import pandas as pd

from schoolmarket.calibration.counting import having
from schoolmarket.calibration.importing.headings import GROUPS, OUT_OF_ENROLMENT

_RACES = ["black", "hispanic", "white"]
SHARES = [f"share_{group}" for group in GROUPS]


def shares_of(
    schools: pd.DataFrame, students: "pd.Series[float]", notes: list[str]
) -> pd.DataFrame:
    """The columns `SHARES`. `students` includes pre-kindergarten, as counts by race do."""
    numbers = schools.reindex(columns=[*OUT_OF_ENROLMENT, *SHARES]).astype(float)
    numbers["poor"] = _poor(numbers, notes)
    total = numbers["race_total"].where(numbers["race_total"] > 0, students.where(students > 0))
    races = numbers[_RACES].sum(axis=1)
    shares = pd.DataFrame(index=schools.index)
    for group in GROUPS:
        share = numbers[group] / (total if group == "poor" else np.maximum(total, races))
        shares[f"share_{group}"] = share.fillna(numbers[f"share_{group}"]).clip(upper=1).round(4)
    of_races = [f"share_{race}" for race in _RACES]
    if (unreported := (shares[of_races] == 0).all(axis=1)).any():
        shares.loc[unreported, of_races] = np.nan
        notes.append(
            f"{having(unreported.sum(), 'school')} nobody of any race: taken as not reported."
        )
    return shares


def _poor(numbers: pd.DataFrame, notes: list[str]) -> "pd.Series[float]":
    """The lunch total, or else its two parts, or else those who are directly certified."""
    lunch = numbers["poor"].fillna(
        numbers[["free_lunch", "reduced_lunch"]].sum(axis=1, min_count=1)
    )
    certified = numbers["direct_certified"]
    # Whoever is certified has a free lunch, so a lunch count of 0 beside them is no count.
    is_certified = (lunch.isna() & numbers["share_poor"].isna() & certified.notna()) | (
        (lunch == 0) & (certified > 0)
    )
    if is_certified.any():
        notes.append(
            f"{having(is_certified.sum(), 'school')} no lunch count, so share_poor is the share "
            "directly certified. That measure runs lower than free and reduced-price lunch."
        )
    return lunch.mask(is_certified, certified)
