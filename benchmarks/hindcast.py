"""Three charter sectors left to run for five years, from data that end at the cut."""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

import schoolmarket as sm
from schoolmarket.calibration.city.catalogue import load_city
from schoolmarket.calibration.city.data import City
from schoolmarket.scenarios.forecasting.history import cut_at
from tests.support import SHARED

# Every year that has five more after it, up to 2019.
CUTS = {
    "dc-history": range(2009, 2012),
    "indianapolis": range(2010, 2015),
    "chicago": range(2006, 2014),
}
YEARS = 5
LAST_YEAR = 2019
REPLICATIONS = 5

Row = dict[str, str]


def observed(city: City) -> pd.DataFrame:
    """Return `students`, `grades` and `is_charter` for each school and year."""
    taught = city.enrollment.query("students > 0 and year <= @LAST_YEAR")
    table = taught.groupby(["school_id", "year"], as_index=False).agg(
        students=("students", "sum"), grades=("grade", "size")
    )
    table = table.merge(city.schools[["school_id", "year", "sector"]])
    return table.assign(is_charter=table["sector"] == "charter")


def simulated(city: City, replication: int) -> pd.DataFrame:
    """Return the same table from one run of the baseline."""
    model = sm.build(city=city, dynamics="cohorts", history=False, seed=replication)
    found = []
    for step in range(YEARS + 1):
        if step:
            model.step()
        found += [
            (name, model.year, each.students, each.profile.offered.sum(), each.sector == "charter")
            for name, each in model.schools.items()
        ]
    return pd.DataFrame(found, columns=["school_id", "year", "students", "grades", "is_charter"])


def sector(table: pd.DataFrame) -> pd.DataFrame:
    """Return the charters' `number` and their percent `share` of students, by year."""
    charters = table[table["is_charter"]].groupby("year")["students"]
    share = 100 * charters.sum() / table.groupby("year")["students"].sum()
    return pd.DataFrame({"number": charters.size(), "share": share})


def straight_line(past: "pd.Series[float]") -> float:
    """Go on at the mean yearly change of the last five years, or of those that there are."""
    recent = past.iloc[-YEARS - 1 :]
    if len(recent) < 2:
        return np.nan
    return float(recent.iloc[-1] + YEARS * recent.diff().mean())


def entrants(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of charters that opened within the table, with each one's age and fate."""
    rows = table[table["is_charter"]]
    years = table.groupby("school_id")["year"]  # a change of sector is no opening or closing
    first = years.transform("min")[rows.index]
    rows = rows.assign(
        age=rows["year"] - first + 1,
        is_followed=rows["year"] < table["year"].max(),
        is_last=rows["year"] == years.transform("max")[rows.index],
    )
    return rows[first > table["year"].min()]


def sector_row(name: str, cut: int, real: pd.DataFrame, runs: list[pd.DataFrame]) -> Row:
    actual = sector(real)
    ends = pd.DataFrame([sector(run).loc[cut + YEARS] for run in runs])
    row = {"City": name, "Cut": str(cut)}
    for column, title, digits in (("number", "Charters", 0), ("share", "Share, %", 1)):
        happened = actual[column][cut + YEARS]
        allowed = 0.25 * happened if column == "number" else 2.5
        missed = " (missed)" if abs(ends[column].mean() - happened) > allowed else ""
        model = f"{ends[column].mean():.{digits}f} ± {ends[column].sem():.1f}{missed}"
        line = straight_line(actual[column].loc[:cut])
        row |= {
            f"{title}: real": f"{happened:.{digits}f}",
            f"{title}: model": model,
            f"{title}: no change": f"{actual[column][cut]:.{digits}f}",
            f"{title}: line": "" if np.isnan(line) else f"{line:.{digits}f}",
        }
    return row


def entrant_row(name: str, source: str, lives: pd.DataFrame) -> Row:
    first = lives[lives["age"] == 1]
    fifth = lives[lives["age"] == YEARS]
    early = lives[lives["is_followed"] & (lives["age"] < YEARS)]
    return {
        "City": name,
        "Source": source,
        "Entrants": str(len(first)),
        "First year: students, grades": _medians(first),
        "Fifth year": _medians(fifth),
        "Largest first year": f"{first['students'].max():.0f}",
        "Gone after one year": f"{early['is_last'][early['age'] == 1].mean():.1%}",
        "Closing a year, in years 1 to 4": f"{early['is_last'].mean():.1%}",
    }


def _medians(rows: pd.DataFrame) -> str:
    return f"{rows['students'].median():.0f}, {rows['grades'].median():g}"


def rows(names: tuple[str, ...] = tuple(CUTS)) -> Iterator[Row]:
    """Yield a row for each cut, and then two on each city's entrants."""
    if not SHARED.is_dir():
        yield {"Skipped": f"No data in {SHARED}."}
        return
    on_entrants = []
    for name in names:
        city = load_city(SHARED / name)
        real = observed(city)
        lives = []
        for cut in CUTS[name]:
            past = cut_at(city, cut)
            runs = [simulated(past, replication) for replication in range(REPLICATIONS)]
            lives += map(entrants, runs)
            yield sector_row(name, cut, real, runs)
        on_entrants.append(entrant_row(name, "panel", entrants(real)))
        on_entrants.append(entrant_row(name, "model", pd.concat(lives)))
    yield from on_entrants


if __name__ == "__main__":
    for each_row in rows(tuple(sys.argv[1:] or CUTS)):
        print("|", " | ".join(each_row.values()), "|", flush=True)
