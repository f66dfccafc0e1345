"""A city's welfare as a gain since the base year, because its level has no zero."""

import pandas as pd

from schoolmarket.report.reading import Reading

_LEVELS = ("mean", "value", "p05", "p95")
_SPREADS = ("se", "p05", "p95")
_SINCE = " since "
_NOISE = 1e-6  # dollars, in a base year that is the same in every replication


def as_gains(reading: Reading, rows: pd.DataFrame) -> pd.DataFrame:
    """Return a table of levels, in which each metric that has no level is counted from its start.

    The spread of a level is also that of its gain only if all replications start alike. Where
    they do not, it is left blank.
    """
    names = [name for name in rows["metric"].unique() if reading.has_no_level(name)]
    welfare = rows[rows["metric"].isin(names)]
    figures = [column for column in (*_LEVELS, "se") if column in rows]
    keys = [column for column in rows if column not in (*figures, "year")]
    first = welfare[welfare["year"] == reading.first_year]
    start = welfare[keys].merge(first, how="left", on=keys).set_axis(welfare.index)
    origin = start["mean" if "mean" in rows else "value"]
    changed = rows.copy()
    for column in (column for column in _LEVELS if column in rows):
        changed.loc[welfare.index, column] = welfare[column] - origin
    if "se" in rows:
        uneven = start.index[start["se"] > _NOISE]
        changed.loc[uneven, [column for column in _SPREADS if column in rows]] = float("nan")
    changed.loc[welfare.index, "metric"] += f"{_SINCE}{reading.first_year}"
    return changed


def is_gain(metric: str) -> bool:
    """Return whether `as_gains` gave a metric this name."""
    return _SINCE in metric
