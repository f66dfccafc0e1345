"""What a forecast's report says of how its method would have done in the city's own past."""

import pandas as pd

from schoolmarket.report import numbers
from schoolmarket.report.parts import Part, Section
from schoolmarket.report.stories import backtest
from schoolmarket.report.stories.forecast_outlook import Outlook
from schoolmarket.report.words import counted, joined
from schoolmarket.scenarios.forecasting.rules_of_thumb import COHORT, SAME, SCALED
from schoolmarket.scenarios.forecasting.scoring import MODEL, SCHOOLS

_HEADING = "How it would have done"
_OURS = "The model"
_RIVALS = {"Cohort survival": "cohort survival", "Same as last year": "“same as last year”"}
_GROUPS = {
    SCHOOLS: "The average miss in a school's total:",
    "city by grade": "And in the city's total for one grade:",
}


def _misses(outlook: Outlook, group: str) -> pd.DataFrame:
    """Errors as shares of the students, by horizon and method. It may have no rows."""
    if not outlook.store.has("scores"):
        return pd.DataFrame()
    scores = outlook.store.table("scores")
    rows = scores[scores["group"] == group]
    errors = rows.pivot_table("relative_error", "horizon", "method")
    errors = errors.reindex(columns=[MODEL, COHORT, SCALED, SAME])
    columns = [errors[MODEL], errors[[COHORT, SCALED]].min(axis=1), errors[SAME]]
    return pd.DataFrame(dict(zip([_OURS, *_RIVALS], columns, strict=True)))


def sentence(outlook: Outlook) -> str:
    """Give the miss at the nearest horizon, beside those of the rules of thumb."""
    misses = _misses(outlook, SCHOOLS)
    if misses.empty:
        return ""
    ours, cohort, same = (numbers.level(each, "share") for each in misses.iloc[0])
    ahead = "a year" if misses.index[0] == 1 else f"{misses.index[0]} years"
    text = (
        f"Tried on this city's own past, the model missed a school's students {ahead} ahead by "
        f"{ours} on average. Cohort survival missed by {cohort}, and “same as last year” by {same}."
    )
    if _reach(outlook, int(misses.index[0])) < misses[_OURS].iloc[0]:
        text += " This forecast's ranges are too narrow to hold misses of that size."
    return text


def _reach(outlook: Outlook, horizon: int) -> float:
    """Half the width of schools' ranges, over their students. It should be twice the mean miss."""
    rows = outlook.store.table("schools")
    rows = rows[rows["year"] == outlook.years[horizon]]
    width = (rows["students_p95"] - rows["students_p05"]).sum()
    return float(width / 2 / max(rows["students"].sum(), 1))


def section(outlook: Outlook) -> Section:
    """Set the method's misses beside those of the rules of thumb, or say why it was not tried."""
    misses = _misses(outlook, SCHOOLS)
    if misses.empty:
        return Section(_HEADING, [_why_untried(outlook)])
    parts: list[Part] = [
        f"The forecast was made again as if it were {joined(outlook.about['cuts'], 'or')}, and set "
        "against the counts that followed. Each method was told which schools and grades would be "
        "open, and nothing else about those years.",
        backtest.verdict(outlook.store.table("scores"), outlook.store.table("hindcasts")),
    ]
    for group, caption in _GROUPS.items():
        table = _misses(outlook, group).map(lambda miss: numbers.level(miss, "share"))
        table.insert(0, "Years ahead", table.index.astype(str))
        parts += [caption, table]
    notes = (
        "Cohort survival moves each class up a grade, at the rate at which the school has lately "
        "kept its classes. It was tried with and without scaling to the city's total, and the "
        "better result is shown. “Same as last year” keeps each of a school's grades as it was."
    )
    if (furthest := int(misses.index[-1])) < len(outlook.years) - 1:
        notes += (
            f" The city's past is too short to test more than {counted(furthest, 'year')} ahead."
        )
    return Section(_HEADING, [*parts, f"{notes} This trial does not test the ranges."])


def _why_untried(outlook: Outlook) -> str:
    if failure := outlook.about["failure"]:
        return f"The method could not be tried on this city's past. {failure}"
    if len(outlook.past_years) == 1:
        return (
            "With one year of enrolment there is no past to try the method on. Add earlier years "
            "to the files, and this section will set it beside cohort survival."
        )
    return "The files have no two ordinary years close enough together to try the method on."
