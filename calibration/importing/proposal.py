"""A column map proposed from a table's headings, with a question wherever it would be a guess."""

import math
import re
from typing import NamedTuple

from schoolmarket.agents.vocabulary import Sector
from schoolmarket.calibration.importing import codes, headings
from schoolmarket.calibration.importing.column_map import ColumnMap
from schoolmarket.calibration.importing.layouts import PLAIN, Layout
from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.table import Table, listed

# Among these a plainer heading is safely preferred: "Latitude" to "Y", "School ID" to "ID".
_RANKED = (*headings.IDENTITY, "year", "sector", "closed", "lat", "lon", "span")
# These only select or describe, and their rivals tend to say the same in other words.
_HARMLESS = ("state", "county", "county_fips", "city", "district", "virtual")


class Proposal(NamedTuple):
    columns: ColumnMap
    questions: dict[str, str]  # by field


def propose(table: Table, layout: Layout) -> Proposal:
    published = layout.columns_among(table.headings)
    taken = {heading for found in published.values() for heading in found}
    free = [heading for heading in dict.fromkeys(table.headings) if heading not in taken]
    questions: dict[str, str] = {}
    columns = _by_headings(table, free, questions) | published
    _tell_shares_from_counts(table, columns)
    closed = None
    if status := columns.get("closed", [""])[0]:
        values = set(table.raw(status))
        closed = codes.closed_values(values, status, "nces_id" in columns)
        if codes.are_unexplained(values, status, "nces_id" in columns):
            questions["closed"] = (
                f"Which values of '{status}' mean closed: {listed(sorted(values - {''}), 10)}?"
            )
    sector = columns.get("sector", [""])[0]
    proposed = ColumnMap(
        columns={field: found[0] if len(found) == 1 else found for field, found in columns.items()},
        sectors=layout.sectors or sectors_in(table, sector),
        percent={f: _is_percent(table, columns[f]) for f in headings.SCALED if f in columns},
        closed=closed,
        spring_years=layout.spring_years or None,
    )
    is_open = {field: layout is PLAIN and field in columns for field in questions}
    return Proposal(proposed, {f: asked for f, asked in questions.items() if is_open[f]})


def sectors_in(table: Table, heading: str) -> dict[str, Sector]:
    values = set(table.raw(heading)) - {""} if heading else set()
    return {value: headings.sector_of(value, heading) for value in sorted(values)}


def _by_headings(table: Table, free: list[str], questions: dict[str, str]) -> dict[str, list[str]]:
    keys = {heading: headings.key_of(heading) for heading in free}
    columns: dict[str, list[str]] = {}
    for field, patterns in headings.PATTERNS.items():
        ranks = [[h for h in free if re.fullmatch(pattern, keys[h])] for pattern in patterns]
        if field == "sector":
            ranks = [[h for h in rank if _tells_sectors(table, h)] for rank in ranks]
        ranks = [rank for rank in ranks if rank]
        if not ranks:
            continue
        found = list(dict.fromkeys(heading for rank in ranks for heading in rank))
        columns[field] = found if field in headings.SCALED else found[:1]
        rivals = ranks[0] if field in _RANKED else found
        if field not in _HARMLESS and _disagree(table, rivals):
            columns[field] = found[:1]
            questions[field] = f"Which column is {field}: {_quoted(rivals, 'or')}?"
    for heading in free:
        if name := headings.grade_field(heading):
            columns.setdefault(name, []).append(heading)
    for field, found in columns.items():
        if field.startswith("grade") and len(found) > 1:
            questions[field] = f"Is {field} one of {_quoted(found, 'and')}, or their sum?"
    return columns


def _quoted(names: list[str], word: str) -> str:
    return f" {word} ".join(f"'{name}'" for name in names)


def _disagree(table: Table, rivals: list[str]) -> bool:
    """Whether some row has different values in them. Columns that take turns do not."""
    if len(rivals) < 2:
        return False
    return any(
        len({cell for cell in row if cell and not cells.is_withheld(cell)}) > 1
        for row in zip(*map(table.raw, rivals), strict=True)
    )


def _tell_shares_from_counts(table: Table, columns: dict[str, list[str]]) -> None:
    for group in headings.GROUPS:
        if group not in columns:
            continue
        values = set(table.raw(columns[group][0]))
        if any("%" in cell or re.fullmatch(r"0?[.,]\d*[1-9]\d*", cell) for cell in values):
            columns[f"share_{group}"] = columns.pop(group)
        else:
            columns.pop(f"share_{group}", None)


def _tells_sectors(table: Table, heading: str) -> bool:
    sectors = {headings.sector_of(value, heading) for value in set(table.raw(heading))}
    return sectors != {Sector.PUBLIC} or "type" not in heading.lower()


def _is_percent(table: Table, columns: list[str]) -> bool:
    has_signs = any("%" in cell for heading in columns for cell in table.raw(heading))
    complaints = len(table.errors)
    values = [
        value for heading in columns for value in table.numbers(heading) if not math.isnan(value)
    ]
    del table.errors[complaints:]  # they are made again when the column is read
    is_percent = max(values, default=2) > 1 or has_signs
    if not is_percent:
        table.note(
            f"{columns[0]} is never above 1, so 0.8 is read as 80%. "
            "If it means 0.8%, set [percent] in the column map."
        )
    return is_percent
