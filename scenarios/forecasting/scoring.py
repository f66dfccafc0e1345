"""How far each method's hindcasts missed, and how often its bands held."""

from collections.abc import Iterator

import pandas as pd

from schoolmarket.agents.vocabulary import SECTORS
from schoolmarket.scenarios.forecasting.rules_of_thumb import COHORT, SCALED

MODEL = "model"
TOTAL = "total"  # in place of a grade
SCHOOLS = "schools"  # the headline group
SMALL_SCHOOL = 300  # students at the cut, below which a school is small

COLUMNS = [
    *("group", "horizon", "method", "count"),
    *("mean_error", "relative_error", "ratio", "coverage", "width"),
]


def scores(predictions: pd.DataFrame) -> pd.DataFrame:
    """Score hindcasts, over all of their cuts together.

    Args:
        predictions: What `backtest.predictions` returns, or some of its rows.

    Returns:
        A row for each `group`, `horizon` and `method`. `mean_error` is the mean absolute error of
        its `count` forecasts, in students, and `relative_error` is the sum of those errors over
        the sum of students. `ratio` is the error over that of the better cohort method. `coverage`
        is the share of 90% bands that held, and `width` their mean width in students.
    """
    tables = [_scored(rows).assign(group=name) for name, rows in _groups(predictions) if len(rows)]
    return pd.concat(tables, ignore_index=True)[COLUMNS]


def paired_gap(predictions: pd.DataFrame, horizon: int, rival: str) -> tuple[float, float]:
    """Return the model's mean error for schools less a rival's, and its standard error.

    A school that is missed from one cut tends to be missed from the next, so it counts once.
    """
    is_scored = (predictions["grade"] == TOTAL) & (predictions["students_at_cut"] > 0)
    rows = predictions[is_scored & (predictions["horizon"] == horizon)]
    rows = rows.assign(error=(rows["predicted"] - rows["observed"]).abs())
    errors = rows.pivot_table("error", ["school_id", "cut"], "method")
    gaps = errors[MODEL] - errors[rival]
    by_school = (gaps - gaps.mean()).groupby("school_id").sum()
    return float(gaps.mean()), float(by_school.std() * len(by_school) ** 0.5 / len(gaps))


def _groups(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    is_total = rows["grade"] == TOTAL
    was_open = rows["students_at_cut"] > 0
    schools = rows[is_total & was_open]
    yield SCHOOLS, schools
    yield "grades", rows[~is_total & was_open]
    by_grade = rows[~is_total].groupby(["cut", "horizon", "method", "grade"], sort=False)
    city = by_grade[["observed", "predicted"]].sum().reset_index()
    yield "city by grade", city.reindex(columns=[*city.columns, "p05", "p95"])
    yield "entrants", rows[is_total & ~was_open]
    yield "near a closing", schools[schools["near_closing"]]
    is_small = schools["students_at_cut"] < SMALL_SCHOOL
    yield "small schools", schools[is_small]
    yield "large schools", schools[~is_small]
    for sector in SECTORS:
        yield f"{sector.replace('_', ' ')} schools", schools[schools["sector"] == sector]


def _scored(rows: pd.DataFrame) -> pd.DataFrame:
    is_inside = rows["observed"].between(rows["p05"], rows["p95"])
    rows = rows.assign(
        error=(rows["predicted"] - rows["observed"]).abs(),
        is_inside=is_inside.astype(float).where(rows["p05"].notna()),
        width=rows["p95"] - rows["p05"],
    )
    table = rows.groupby(["horizon", "method"], sort=False, as_index=False).agg(
        count=("error", "size"),
        mean_error=("error", "mean"),
        students=("observed", "mean"),
        coverage=("is_inside", "mean"),
        width=("width", "mean"),
    )
    best = table[table["method"].isin([COHORT, SCALED])].groupby("horizon")["mean_error"].min()
    table["relative_error"] = table["mean_error"] / table["students"]
    table["ratio"] = table["mean_error"] / table["horizon"].map(best.where(best > 0))
    return table.sort_values("horizon", kind="stable")
