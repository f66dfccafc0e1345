"""Which sheets a result's workbook has, and in what order."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from schoolmarket.scenarios.store import Store
from schoolmarket.workbook import sheet as limits
from schoolmarket.workbook.assumptions import assumptions_sheet
from schoolmarket.workbook.city import city_sheets
from schoolmarket.workbook.sheet import Sheet
from schoolmarket.workbook.summary import summary_sheet
from schoolmarket.workbook.tables import left_out, long_records, table_sheets
from schoolmarket.workbook.target import whole_workbook
from schoolmarket.workbook.writer import write_sheets

logger = logging.getLogger("schoolmarket")

_LONGEST_NAME = 31  # of a sheet in Excel
_CONTENTS = "Contents"
_RESERVED = "History"  # Excel keeps this name for itself


def write_workbook(store: Store, file: Path) -> None:
    with whole_workbook(file) as draft:
        first = [summary_sheet(store)]
        if store.run.get("scenario", {}).get("model") == "city":
            first.extend(city_sheets(store))
        first.append(assumptions_sheet(store))
        leading = [part for sheet in first for part in _in_parts(sheet)]
        tables = [part for sheet in table_sheets(store) for part in _in_parts(sheet)]
        sheets = _named([*leading, *tables])
        sheets.insert(len(leading), _contents(store, sheets))
        write_sheets(sheets, draft)
    for name in long_records(store):
        logger.warning("%s is too long for a workbook. Save a folder to keep it.", name)


def _in_parts(sheet: Sheet) -> Iterator[Sheet]:
    """Continue a long table on further sheets, each with its headings."""
    size = limits.MOST_ROWS - 1
    if len(sheet.rows) <= size or sheet.title:
        yield sheet
        return
    for start in range(0, len(sheet.rows), size):
        rows = slice(start, start + size)
        yield replace(
            sheet,
            about=f"{sheet.name}, continued." if start else sheet.about,
            rows=sheet.rows.iloc[rows],
            formats={k: v if isinstance(v, str) else v[rows] for k, v in sheet.formats.items()},
            bold_rows={row - start for row in sheet.bold_rows},
        )


def _named(sheets: Sequence[Sheet]) -> list[Sheet]:
    """Give each sheet a name that Excel allows, and that no other has in any case of letters."""
    taken = {_CONTENTS.lower()}
    named = []
    for sheet in sheets:
        wanted = re.sub(r"[^\w (),.-]|[^\0-\uffff]", " ", sheet.name).strip() or "Table"
        if wanted.lower() == _RESERVED.lower():
            wanted = "Past years"
        name = wanted[:_LONGEST_NAME]
        number = 1
        while name.lower() in taken:
            number += 1
            suffix = f" ({number})"
            name = wanted[: _LONGEST_NAME - len(suffix)] + suffix
        taken.add(name.lower())
        named.append(replace(sheet, name=name))
    return named


def _contents(store: Store, sheets: Sequence[Sheet]) -> Sheet:
    rows = [(sheet.name, sheet.about) for sheet in sheets]
    rows.append(("Not in this workbook", f"--out DIR also writes {', '.join(left_out(store))}."))
    return Sheet(_CONTENTS, "", pd.DataFrame(rows, columns=["Sheet", "What it holds"]))
