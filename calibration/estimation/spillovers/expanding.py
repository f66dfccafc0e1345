"""The rule that picks the districts in which a reform sped charters up (section 4)."""

from collections.abc import Iterable

import pandas as pd

from schoolmarket.calibration.arguments import Integer, as_integer, as_text, as_texts
from schoolmarket.calibration.estimation.spillovers.design import Source, read_panel
from schoolmarket.calibration.estimation.spillovers.spellings import units_named


def expanding_districts(
    panel: Source,
    *,
    unit: str,
    time: str,
    exposure: str,
    start: Integer,
    eligible: str | Iterable[str] | None = None,
) -> pd.DataFrame:
    """Find the units in which a series rose faster after a reform than before it.

    A slope is the last value less the first, over the number of periods. An `eligible` unit is
    expanding if its slope rose. One with under two values on either side has no slope, and is not.

    Args:
        panel: A file or a DataFrame, with a row for each unit and period.
        unit: The column that names the unit.
        time: The column of periods.
        exposure: The column of the series, such as the charter share.
        start: The first period of the reform.
        eligible: The units that the reform applies to; by default all.

    Returns:
        A row for each unit, with `slope_before`, `slope_after` and `expanding`.

    Raises:
        InputError: If a column or a unit is unknown, or a cell is wrong.

    Example:
        ```python
        sm.expanding_districts(
            panel, unit="district", time="year", exposure="charter_share", start=2011
        )
        ```
    """
    unit = as_text(unit, "unit")
    time = as_text(time, "time")
    exposure = as_text(exposure, "exposure")
    start = as_integer(start, "start", -(10**9), 10**9)
    eligible = None if eligible is None else as_texts(eligible, "eligible")
    values = read_panel(panel, unit, time, [exposure])[0][exposure]
    units = values.index.unique("unit")
    eligible = None if eligible is None else units_named(eligible, units.tolist())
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
