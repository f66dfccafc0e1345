"""CSV files in which text stays text when a spreadsheet opens them."""

import re
from pathlib import Path
from typing import TextIO

import pandas as pd

# Apostrophes that the text itself begins with are part of the match, so the guard can be undone.
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r\uff1d]")


def escaped(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(table: pd.DataFrame, to: Path | TextIO, *, header: bool = True) -> None:
    guarded = table.rename(columns=escaped)
    for name in guarded.select_dtypes(exclude=["number", "bool"]):
        risky = {
            value: escaped(value)
            for value in guarded[name].unique()
            if isinstance(value, str) and _FORMULA.match(value)
        }
        if risky:
            guarded[name] = guarded[name].astype(object).replace(risky)
    guarded.to_csv(to, index=False, header=header, lineterminator="\n")
