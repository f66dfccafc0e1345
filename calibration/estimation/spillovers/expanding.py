"""The rule that picks the districts in which a reform sped charters up (section 4)."""

from collections.abc import Collection

import pandas as pd

from schoolmarket.abm.errors import InputError, raise_all, suggest
from schoolmarket.calibration.estimation.spillovers.design import Source, read_panel


def expanding_districts(
    panel: Source,
    *,
    unit: str,
    time: str,
    exposure: str,
    start: int,
    eligible: Collection[str] | None = None,
) -> pd.DataFrame:
    """Each unit's slope before `start` and from it, and whether it is `expanding`.

    A slope is the last value less the first, over the number of periods. An `eligible` unit is
    expanding if its slope rose. One with under two values on either side has no slope, and is not.
    """
    values = read_panel(panel, unit, time, [exposure])[0][exposure]
    units = values.index.unique("unit")
    raise_all(
        [
            InputError(f"There is no unit '{name}'.", suggest(name, units))
            for name in eligible or ()
            if name not in units
        ]
    )
    rows, slopes = values.dropna().rename("value").reset_index(), {}
    for name, which in (
        ("slope_before", rows["time"] < start),
        ("slope_after", rows["time"] >= start),
    ):
        ends = rows[which].groupby("unit").last() - rows[which].groupby("unit").first()
        slopes[name] = (ends["value"] / (ends["time"] + 1)).where(ends["time"] > 0)
    table = pd.DataFrame(slopes, units)
    allowed = units.isin(units if eligible is None else list(eligible))
    return table.assign(
        expanding=allowed & (table["slope_after"] > table["slope_before"])
    ).reset_index()
