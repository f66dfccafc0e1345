"""A file's cells as text: CSV with any usual separator, xlsx, xls, or an HTML table."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from html.parser import HTMLParser
from typing import Any, NamedTuple

from schoolmarket.calibration import limits
from schoolmarket.calibration.files import check_size, decode
from schoolmarket.errors import InputError

_SEPARATORS = ",;\t|"
_SAMPLE_ROWS = 200


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: list[str]


class Grid(NamedTuple):
    """The rows that are not blank."""

    name: str
    rows: list[Row]
    separator: str  # "" unless it is delimited text
    sheet: str = ""  # its title, in a workbook


def read_grids(name: str, data: bytes) -> list[Grid]:
    """One grid for each sheet. The kind of file is told from its contents."""
    if data.startswith(b"PK\x03\x04"):
        return list(_sheets(name, data))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return list(_old_sheets(name, data))
    text = decode(name, data)
    if text.lstrip().startswith("<") and re.search("<t[dh][ >]", text, re.IGNORECASE):
        parser = _HtmlRows()
        parser.feed(text)
        return [Grid(name, _filled(name, parser.rows), "")]
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    if declared and declared[1] in _SEPARATORS:
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _regularity(text[:500_000], candidate))
    try:
        rows = _filled(name, _delimited(name, text, separator))
    except InputError:
        rows = _filled(name, _delimited(name, _with_quotes_kept(text, separator), separator))
    return [Grid(name, rows, separator)]


def _with_quotes_kept(text: str, separator: str) -> str:
    """Guard cells that only begin with a quotation, such as `"The Nest" Center`."""
    end = rf"{re.escape(separator)}\n"
    cell = re.compile(rf'(?<![^{end}])"[^"{end}]+" *[^" {end}][^{end}]*')
    return cell.sub(lambda found: '"' + found[0].replace('"', '""') + '"', text)


def _regularity(sample: str, separator: str) -> tuple[int, int]:
    """How many rows this separator splits to the same width, and that width."""
    rows = csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True)
    try:
        widths = Counter(len(row) for row in itertools.islice(rows, _SAMPLE_ROWS) if len(row) > 1)
    except csv.Error:
        return 0, 0
    return max(((count, width) for width, count in widths.items()), default=(0, 1))


def _delimited(name: str, text: str, separator: str) -> Iterator[list[str]]:
    # Spaces after a closing quote are harmless, and the strict reader would stop at them.
    text = re.sub(rf'(?<=[^"{re.escape(separator)}\s]") +(?={re.escape(separator)}|\n)', "", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    read = 0
    try:
        for row in reader:
            read += 1
            yield row
    except csv.Error:
        raise InputError(
            "A quotation mark here is never closed, or a cell is far too long.",
            'Close the quote, and write a quote inside a cell twice ("").',
            f"{name}, row {read + 1}",
        ) from None


def _filled(name: str, rows: Iterable[Iterable[str]]) -> list[Row]:
    found = []
    for number, row in enumerate(rows, 1):
        cells = [cell.strip().strip("\u200b\ufeff") for cell in row]
        if number > limits.ROWS or len(cells) > limits.COLUMNS:
            raise InputError(
                f"It is over the limit of {limits.ROWS:,} rows or {limits.COLUMNS:,} columns.",
                "Keep only the part that you need.",
                name,
            )
        if any(cells):
            found.append(Row(number, cells))
    return found


def _sheets(name: str, data: bytes) -> Iterator[Grid]:
    import openpyxl  # slow to load, and most runs never need it

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(f"{name}, unzipped", sum(item.file_size for item in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            _check_sheets(name, len(book.worksheets))
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                label = name if len(book.worksheets) == 1 else f"{name}, sheet {sheet.title}"
                rows = _filled(label, (map(_shown, row) for row in sheet.rows))
                yield Grid(label, rows, "", sheet.title)
    except InputError:
        raise
    except Exception:  # openpyxl raises whatever its zip and XML parsers do
        raise InputError(
            "It is a zip file, but not a workbook that can be read.",
            "Unzip it, or save it again as .xlsx or CSV.",
            name,
        ) from None


def _old_sheets(name: str, data: bytes) -> Iterator[Grid]:
    """The sheets of an Excel 97-2003 file. Its number formats are not read."""
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [book.get_sheet_by_name(title) for title in book.sheet_names]
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in the reader's Rust is no Exception
        raise InputError(
            "It is a damaged or locked Excel file, or another kind of Office file.",
            "Open it, and save it without a password as .xlsx or CSV.",
            name,
        ) from None
    _check_sheets(name, len(sheets))
    for sheet in sheets:
        label = name if len(sheets) == 1 else f"{name}, sheet {sheet.name}"
        values = sheet.to_python(skip_empty_area=False)
        yield Grid(label, _filled(label, (map(_as_text, row) for row in values)), "", sheet.name)


def _check_sheets(name: str, count: int) -> None:
    if count > limits.SHEETS:
        cause = f"It has {count:,} sheets, and the limit is {limits.SHEETS}."
        raise InputError(cause, "Keep only those that you need.", name)


def _shown(cell: Any) -> str:
    return _as_text(cell.value, cell.number_format or "")


def _as_text(value: object, style: str = "") -> str:
    """A cell's value, with the percent sign or leading zeros that its format adds."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if "%" in style:
        return f"{100 * value:.15g}%"
    if value % 1 == 0:
        return str(int(value)).zfill(len(style) if set(style) == {"0"} else 0)
    return repr(value)


class _HtmlRows(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = [[]]
        self._in_cell = False

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag == "tr" and self.rows[-1]:
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
        self._in_cell = tag in ("td", "th") or (self._in_cell and tag != "tr")

    def handle_endtag(self, tag: str) -> None:
        self._in_cell &= tag not in ("td", "th", "tr")

    def handle_data(self, data: str) -> None:
        if self._in_cell:
            self.rows[-1][-1] += data
