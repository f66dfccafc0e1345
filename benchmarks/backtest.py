"""Forecasts of three cities from every cut to 2019, beside the rules of thumb."""

import argparse
from collections.abc import Iterator, Sequence

import pandas as pd
from joblib import cpu_count

from schoolmarket.calibration.city.catalogue import load_city
from schoolmarket.scenarios.forecasting.backtest import predictions, scores, usable_cuts
from schoolmarket.scenarios.forecasting.history import cut_at
from schoolmarket.scenarios.forecasting.rules_of_thumb import COHORT, SAME, SCALED
from schoolmarket.scenarios.forecasting.scoring import MODEL, SCHOOLS
from tests.support import SHARED

CITIES = ("dc-history", "indianapolis", "chicago")
HORIZONS = (1, 3, 5)
LAST_YEAR = 2019
REPLICATIONS = 20
GROUPS = (SCHOOLS, "grades", "city by grade", "entrants", "near a closing")
BANDED = (SCHOOLS, "small schools", "large schools", "public schools", "charter schools")
# The weights that history_weights.py chooses on the other two cities, where they differ from the
# defaults, which it chooses on all three.
HELD_OUT = {
    "dc-history": {"cohort_weight": 0.6},
    "indianapolis": {"intake_memory": 0.5},
    "chicago": {},
}

Row = dict[str, str]


def hindcasts(name: str, replications: int, workers: int) -> pd.DataFrame:
    city = cut_at(load_city(SHARED / name), LAST_YEAR)
    return predictions(
        city, usable_cuts(city), max(HORIZONS), HELD_OUT[name], replications, workers
    )


def with_both_bands(found: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the cuts and horizons at which cohort survival has a band too."""
    banded = found[(found["method"] == COHORT) & found["p05"].notna()]
    return found.merge(banded[["cut", "horizon"]].drop_duplicates())


def by_city(tables: dict[str, pd.DataFrame], group: str, method: str, column: str) -> pd.DataFrame:
    """Return one score by city and horizon."""
    found = {
        name: table[(table["group"] == group) & (table["method"] == method)]
        .set_index("horizon")[column]
        .reindex(HORIZONS)
        for name, table in tables.items()
    }
    return pd.DataFrame(found).T


def row(what: str, values: pd.DataFrame, pattern: str = "{:.2f}") -> Row:
    """The mean at a horizon is over the cities that reach it."""
    if len(values) > 1:
        values = pd.concat([values, values.mean().to_frame("Mean").T])
    cells = {
        str(name): ", ".join("n/a" if pd.isna(value) else pattern.format(value) for value in each)
        for name, each in values.iterrows()
    }
    return {"At 1, 3 and 5 years": what} | cells


def rows(
    names: Sequence[str] = CITIES, replications: int = REPLICATIONS, workers: int | None = None
) -> Iterator[Row]:
    """Yield the errors over the better cohort method's, and then the bands."""
    if not SHARED.is_dir():
        yield {"Skipped": f"No data in {SHARED}."}
        return
    found = {name: hindcasts(name, replications, workers or cpu_count()) for name in names}
    tables = {name: scores(each) for name, each in found.items()}
    for method in (MODEL, SAME, COHORT, SCALED):
        errors = by_city(tables, SCHOOLS, method, "relative_error")
        yield row(f"Relative error, schools: {method}", errors, "{:.3f}")
    for group in GROUPS:
        for method in (MODEL, SAME):
            yield row(f"Ratio, {group}: {method}", by_city(tables, group, method, "ratio"))
    if not replications:
        return
    for group in BANDED:
        yield row(f"Inside the band, {group}", by_city(tables, group, MODEL, "coverage"), "{:.0%}")
    held = by_city(tables, SCHOOLS, COHORT, "coverage")
    yield row("Inside cohort survival's band, schools", held, "{:.0%}")
    paired = {name: scores(with_both_bands(each)) for name, each in found.items()}
    for group in BANDED:
        widths = by_city(paired, group, MODEL, "width") / by_city(paired, group, COHORT, "width")
        yield row(f"Width over cohort survival's, {group}", widths)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cities", nargs="*", default=CITIES)
    parser.add_argument("--replications", type=int, default=REPLICATIONS)
    parser.add_argument("--workers", type=int)
    asked = parser.parse_args()
    for number, each_row in enumerate(rows(asked.cities, asked.replications, asked.workers)):
        if not number:
            print("|", " | ".join(each_row), "|")
        print("|", " | ".join(each_row.values()), "|", flush=True)
