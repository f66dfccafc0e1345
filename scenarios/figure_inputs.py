"""Which inputs each figure of a city rests on, and the marks on those that only repeat one."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd

from schoolmarket.abm.city.results.metrics import LEDGER_METRICS, NET_BENEFITS

BASIS = "basis"  # the column of marks
OWN = "data"  # the mark of a figure that is not borrowed

_RACE = (
    *("share_black", "share_hispanic", "share_white", "isolation_black", "entropy_race"),
    *("dissimilarity_black_white", "dissimilarity_hispanic_white"),
)
_MONEY = (*LEDGER_METRICS, *NET_BENEFITS, *NET_BENEFITS.values(), "expected_profit")

# By metric or column, the input without which it says nothing of this city.
REPEATS = {
    **dict.fromkeys(_RACE, "race"),
    **dict.fromkeys(("share_poor", "dissimilarity_poor"), "poverty"),
    **dict.fromkeys(_MONEY, "spending"),
    **dict.fromkeys(("saving", "harm_per_dollar"), "savings"),
    **dict.fromkeys(("net_saving", "revenue_lost", "new_school_cost"), "spending"),
    "proficiency": "proficiency",
    "tuition": "tuition",
    "income": "income",
}
# Columns that divide the children, each with its input. Their value "all" needs none.
DIVIDES = {"race": "race", "poverty": "poverty", "poor": "poverty"}

_CHOICES = ("enrolment", "homes", "distance", "tastes")  # behind everything that families do
_WITH_TUITION = (*NET_BENEFITS, "cost_per_student", "cost_per_student_high", "welfare_per_student")
_OF_VOUCHERS = ("voucher_cost", "voucher_holders", "voucher_windfall_share")

# How a result from before there were marks told of what it borrowed.
_OLD_NOTES = {
    "race": r"No file gives share_(white|hispanic)",
    "poverty": r"No file gives share_poor",
    "spending": r"city\.toml gives no reimbursement",
}


def rests_on(figure: str) -> list[str]:
    """Return the inputs behind a metric or a column, with the one that it repeats first."""
    inputs = [REPEATS[figure]] if figure in REPEATS else []
    inputs += _CHOICES
    if figure in _WITH_TUITION + _OF_VOUCHERS:
        inputs.append("tuition")
    return list(dict.fromkeys(inputs))


def lacking(runs: Iterable[Mapping[str, Any]]) -> set[str]:
    """Return the inputs that support no figure, given what run.json says of each scenario."""
    names: set[str] = set()
    for run in runs:
        if "inputs" in run:
            names |= {name for name, each in run["inputs"].items() if not each["is_supported"]}
            continue
        notes = " ".join([*run.get("defaults", ()), *run.get("findings", {}).get("Assumed", ())])
        names |= {name for name, words in _OLD_NOTES.items() if re.search(words, notes)}
        if run.get("data", {}).get("reconstruction"):
            names.discard("spending")
    return names


def mark_of(figure: str, lacks: Collection[str]) -> str:
    """Return the mark of one metric or column."""
    return f"borrowed {REPEATS[figure]}" if REPEATS.get(figure) in lacks else OWN


def borrowed_rows(table: pd.DataFrame, lacks: Collection[str]) -> dict[str, "pd.Series[bool]"]:
    """Return, for each of the lacking inputs, the rows that only repeat it."""
    found = {}
    for name in sorted(lacks):
        rows = pd.Series(False, table.index)
        if "metric" in table:
            rows |= table["metric"].isin([m for m, needed in REPEATS.items() if needed == name])
        if name in ("race", "poverty") and name in table:
            rows |= table[name] != "all"
        if rows.any():
            found[name] = rows
    return found


def borrowed_columns(table: pd.DataFrame, lacks: Collection[str]) -> list[str]:
    """Return the columns that only repeat a lacking input."""
    return [column for column in table.columns if REPEATS.get(column) in lacks]


def marked(table: pd.DataFrame, lacks: Collection[str]) -> pd.DataFrame:
    """Return the table with a last column of marks, if it holds any borrowed figure."""
    table = table.reset_index(drop=True)
    columns = borrowed_columns(table, lacks)
    rows = borrowed_rows(table, lacks)
    if not columns and not rows:
        return table
    words = pd.Series("".join(f" {column}" for column in columns), table.index)
    for name, is_borrowed in rows.items():
        words = words.mask(is_borrowed, words + f" {name}")
    return table.assign(**{BASIS: ("borrowed" + words).mask(words == "", OWN)})


def supported(table: pd.DataFrame, lacks: Collection[str]) -> pd.DataFrame:
    """Return the table without its borrowed figures, and so without marks."""
    dropped = [*borrowed_columns(table, lacks), *([BASIS] if lacks else [])]
    if "child_id" in table:  # a child's record is no figure by race, but its race is invented
        dropped += [column for column, name in DIVIDES.items() if name in lacks]
    table = table.drop(columns=dropped, errors="ignore")
    for is_borrowed in borrowed_rows(table, lacks).values():
        table = table[~is_borrowed[table.index]]
    return table
