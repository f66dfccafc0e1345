"""Sheets written with XlsxWriter. No text is ever taken for a formula, a number or a link."""

import math
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from schoolmarket.workbook import formats
from schoolmarket.workbook.sheet import Sheet
from schoolmarket.workbook.target import CHECKSUM_PROPERTY, NO_CHECKSUM

_LONGEST_TEXT = 32_767  # of a cell in Excel, in UTF-16 units
_TALLEST = 409  # points, of a row
_LINE = 14  # points
_WIDEST = 48  # characters; longer text wraps
_PROSE = 100  # characters, of a paragraph or of a last column of text
_HEADING = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F3A5F", "text_wrap": True}
_SHADE = "#EEF1F5"


def write_sheets(sheets: Sequence[Sheet], draft: Path) -> None:
    """Write sheets whose names and lengths Excel allows. Scratch files go beside `draft`."""
    options = {"constant_memory": True, "tmpdir": str(draft.parent), "use_zip64": True}
    with draft.open("wb") as stream:
        book = Workbook(stream, options)
        book.set_properties({"author": "schoolmarket"})
        book.set_custom_property(CHECKSUM_PROPERTY, NO_CHECKSUM)
        styles = _Styles(book)
        for sheet in sheets:
            _write_sheet(book.add_worksheet(sheet.name), sheet, styles)
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError that it wraps


class _Styles:
    """Makes each cell format once."""

    def __init__(self, book: Any) -> None:
        self._book = book
        self._made: dict[tuple[object, ...], Any] = {}

    def of(self, **properties: object) -> Any:
        key = tuple(properties.items())
        if key not in self._made:
            self._made[key] = self._book.add_format({"valign": "top", **properties})
        return self._made[key]


def _write_sheet(page: Any, sheet: Sheet, styles: _Styles) -> None:
    widths = _widths(sheet.rows)
    for column, width in enumerate(widths):
        page.set_column(column, column, width)
    top = _write_preface(page, sheet, widths, styles) if sheet.title else 0
    _write_headings(page, sheet, top, widths, styles)
    _write_rows(page, sheet, top + 1, widths, styles)
    if not sheet.title:
        page.freeze_panes(1, sheet.frozen_columns)
        page.autofilter(0, 0, len(sheet.rows), len(widths) - 1)
        page.repeat_rows(0)
    page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    page.set_landscape()
    page.fit_to_pages(1, 0)


def _write_preface(page: Any, sheet: Sheet, widths: list[int], styles: _Styles) -> int:
    """Write the title and paragraphs, and return the row at which the table starts."""
    spanned = []
    for width in [*widths, *[8] * _PROSE]:
        spanned.append(width)
        if sum(spanned) >= _PROSE and len(spanned) > 1:
            break
    page.hide_gridlines(2)
    title = styles.of(bold=True, font_size=15, text_wrap=True)
    for row, text in enumerate([sheet.title, *sheet.paragraphs]):
        scale = 1.5 if row == 0 else 1
        style = title if row == 0 else styles.of(text_wrap=True)
        # Excel does not fit a row to merged cells.
        lines = _lines(text, int(sum(spanned) / scale))
        page.set_row(row, min(_TALLEST, lines * _LINE * scale + 5))
        page.merge_range(row, 0, row, len(spanned) - 1, "", style)
        page.write_string(row, 0, _fitted(text), style)
    return len(sheet.paragraphs) + 2


def _write_headings(page: Any, sheet: Sheet, row: int, widths: list[int], styles: _Styles) -> None:
    headings = list(sheet.rows.columns)
    lines = max(_lines(text, width - 2) for text, width in zip(headings, widths, strict=True))
    page.set_row(row, min(_TALLEST, lines * _LINE + 3))
    for column, heading in enumerate(headings):
        # The indent keeps a heading clear of its filter's button.
        is_number = _is_number(sheet.rows[heading])
        place = {"align": "right", "indent": 0 if sheet.title else 2} if is_number else {}
        page.write_string(row, column, _fitted(heading), styles.of(**_HEADING, **place))


def _write_rows(page: Any, sheet: Sheet, top: int, widths: list[int], styles: _Styles) -> None:
    headings = list(sheet.rows.columns)
    given = [sheet.formats.get(heading) for heading in headings]
    shades = [{"bg_color": _SHADE} if name in sheet.shaded_columns else {} for name in headings]
    values = sheet.rows.astype(object).where(sheet.rows.notna(), None)
    for place, cells in enumerate(values.itertuples(index=False, name=None)):
        row = top + place
        bold = place in sheet.bold_rows
        lines = 1
        for column, value in enumerate(cells):
            if isinstance(value, bool):
                value = "yes" if value else "no"
            if isinstance(value, int | float) and math.isfinite(value):
                chosen = given[column]
                pattern = chosen if isinstance(chosen, str | None) else chosen[place]
                pattern = pattern or formats.by_size(value)
                style = styles.of(num_format=pattern, bold=bold, **shades[column])
                page.write_number(row, column, value, style)
            elif value is not None and value != "":
                text = _fitted(str(value))
                wraps = len(text) >= widths[column] or "\n" in text
                if wraps:
                    lines = max(lines, _lines(text, widths[column]))
                # The prefix keeps it text even after someone edits the cell.
                style = styles.of(quote_prefix=True, text_wrap=wraps, bold=bold)
                page.write_string(row, column, text, style)
            elif shades[column]:
                page.write_blank(row, column, None, styles.of(**shades[column]))
        if lines > 1:
            page.set_row(row, min(_TALLEST, lines * _LINE))


def _is_number(column: "pd.Series[Any]") -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def _widths(rows: pd.DataFrame) -> list[int]:
    widths = []
    for heading in rows.columns:
        values = rows[heading].dropna()
        if _is_number(values):
            largest = values.abs().replace(math.inf, 0).max() if len(values) else 0
            # Too narrow a column would show only ###.
            longest = len(f"+${largest:,.0f}") + (3 if (values % 1).any() else 0)
        else:
            longest = max((len(str(value)) for value in values.unique()), default=0)
        word = max(map(len, heading.split()), default=0)
        most = _PROSE if heading == rows.columns[-1] else _WIDEST
        widths.append(min(most, max(10, longest + 2, word + 6)))
    return widths


def _lines(text: str, width: int) -> int:
    return sum(len(textwrap.wrap(line, width)) or 1 for line in text.split("\n"))


def _fitted(text: str) -> str:
    """Return the text as a cell can hold it, ending in an ellipsis if it was cut."""
    if text.isascii() and len(text) <= _LONGEST_TEXT:
        return text
    text = re.sub("[\ud800-\udfff]", "\ufffd", text)  # from a file's name that is not UTF-8
    units = text.encode("utf-16-le")
    if len(units) <= 2 * _LONGEST_TEXT:
        return text
    return units[: 2 * (_LONGEST_TEXT - 1)].decode("utf-16-le", errors="ignore") + "…"
