"""A grid with a heading row, read column by column, with every problem kept for one report."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Self, TypeVar

from schoolmarket.calibration.counting import counted
from schoolmarket.calibration.files import read_bytes
from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.grid import Grid, Row, read_grids
from schoolmarket.errors import InputError, suggest

T = TypeVar("T")

TITLE_ROWS = 30  # how far down the headings may be
_MOST_COMPLAINTS = 5  # of one column, whose cells tend to be wrong in one way
_TOTAL = re.compile(r"((grand|sub|city|citywide|district|state)_?)?totals?|all_(schools|grades)")


def listed(names: Iterable[object], most: int = 5) -> str:
    """The first few of a list, for a message."""
    words = [str(name) for name in names]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


class Table:
    """Columns are named by `cells.key` of their headings."""

    def __init__(self, grid: Grid, heading_row: int) -> None:
        self.name, self._separator = grid.name, grid.separator
        self.errors: list[InputError] = []
        self._notes: list[str] = []
        self._withheld: dict[str, list[str]] = {}
        self.headings = grid.rows[heading_row].cells
        self.columns = [cells.key(heading) for heading in self.headings]
        self.rows = self._body(grid.rows[heading_row + 1 :])

    @classmethod
    def read(cls, path: Path, expected: Collection[str] = ()) -> Self:
        """The sheet, and the row in it, with the most `expected` headings."""
        return cls.among(read_grids(str(path), read_bytes(path)), expected, str(path))

    @classmethod
    def among(cls, grids: Sequence[Grid], expected: Collection[str], name: str) -> Self:
        def fit(place: tuple[Grid, int]) -> tuple[int, int]:
            keys = {cells.key(cell) for cell in place[0].rows[place[1]].cells} - {""}
            return len(keys.intersection(expected)), len(keys)

        places = [(grid, i) for grid in grids for i in range(min(len(grid.rows), TITLE_ROWS))]
        if not places:
            raise InputError("It is empty.", "Give it a row of headings and the data.", name)
        return cls(*max(places, key=fit))

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.headings or cells.key(column) in self.columns

    def place(self, column: str) -> int:
        """A column is named by its key, or by its exact heading."""
        names = self.headings if column in self.headings else self.columns
        return names.index(column if column in self.headings else cells.key(column))

    def replace(self, headings: list[str], rows: list[Row]) -> None:
        """Take other columns and rows, and keep the notes and errors so far."""
        self.headings = headings
        self.columns = [cells.key(heading) for heading in headings]
        self.rows = rows

    def where(self, index: int, column: str = "") -> str:
        place = f"{self.name}, row {self.rows[index].number}"
        return f"{place}, column {column}" if column else place

    def complain(self, index: int, column: str, cause: str, remedy: str) -> None:
        self.errors.append(InputError(cause, remedy, self.where(index, column)))

    def note(self, remark: str) -> None:
        self._notes.append(remark)

    @property
    def notes(self) -> list[str]:
        remarks = list(dict.fromkeys(self._notes))
        if marks := [cell for column in self._withheld.values() for cell in column]:
            remarks.append(
                f"{counted(len(marks), 'cell holds', 'cells hold')} {listed(sorted(set(marks)))}, "
                f"taken as blank, in {listed(self._withheld)}."
            )
        return [f"{Path(self.name).name}: {remark}" for remark in remarks]

    def require(self, columns: Iterable[str]) -> None:
        for column in columns:
            if column not in self:
                found = listed(filter(None, self.headings), 12)
                remedy = f"Add it, or rename one of these: {found}."
                self.errors.append(InputError(f"Column '{column}' is missing.", remedy, self.name))

    def raw(self, column: str) -> list[str]:
        """A column's text; blanks if the table lacks it."""
        if column not in self:
            return [""] * len(self)
        if self._count(column) > 1:
            cause = f"Two columns are called '{column}'."
            self.errors.append(InputError(cause, "Remove or rename one.", self.name))
        place = self.place(column)
        return [cells.text(row.cells[place]) for row in self.rows]

    def _count(self, column: str) -> int:
        """How many columns have this name. "% black" is not a second "black"."""
        if column not in self.headings:
            return self.columns.count(column)
        pairs = zip(self.headings, self.columns, strict=True)
        return sum(
            column == (heading if "%" in heading else key) or column == heading
            for heading, key in pairs
        )

    def values(
        self, column: str, read: Callable[[str], T], *, required: bool = False
    ) -> list[T | None]:
        """None for a cell that is blank, withheld or wrong."""
        known: dict[str, T] = {}
        found: list[T | None] = []
        withheld, complaints = [], 0
        for index, cell in enumerate(self.raw(column)):
            if cell and cell not in known:
                try:
                    known[cell] = read(cell)
                except InputError as error:
                    if cells.is_withheld(cell) and not required:
                        withheld.append(cell)
                    elif (complaints := complaints + 1) <= _MOST_COMPLAINTS:
                        self.complain(index, column, error.cause, error.remedy)
            elif not cell and required and column in self:
                self.complain(index, column, "The cell is empty.", "Fill it in, or delete the row.")
            found.append(known.get(cell))
        if withheld:
            self._withheld[column] = withheld
        return found

    def number_reader(
        self, column: str, low: float = -math.inf, high: float = math.inf
    ) -> Callable[[str], float]:
        """In a column that runs up to 1, 45% is 0.45."""
        mark = cells.decimal_mark(self.raw(column))
        mark = self._decimal_mark if mark == "?" else mark

        def read(cell: str) -> float:
            # Where no value reaches 1,000, a separator cannot be one of thousands.
            value = cells.number(cell, mark if high >= 1000 else "," if "," in cell else ".")
            if high == 1 and "%" in cell:
                value = round(value / 100, 15)
            if low <= value <= high:
                return value
            if high == 1 and low == 0:
                raise InputError(f"{cell} is not a share.", "Write 45 percent as 0.45 or 45%.")
            cause = "negative" if value < 0 <= low else "out of range"
            ends = f"at least {low:,.10g}" + (f" and at most {high:,.10g}" * (high < math.inf))
            raise InputError(f"{cell} is {cause}.", f"It must be {ends}.")

        return read

    def numbers(
        self, column: str, low: float = -math.inf, high: float = math.inf, *, required: bool = False
    ) -> list[float]:
        """NaN for a cell that is blank, withheld or wrong."""
        found = self.values(column, self.number_reader(column, low, high), required=required)
        return [math.nan if value is None else value for value in found]

    def counts(self, column: str, high: float = math.inf, *, required: bool = False) -> list[float]:
        """Numbers of people, where "<10" counts as 5."""
        exact, bounded = self.number_reader(column, 0, high), set()

        def read(cell: str) -> float:
            bound = cells.upper_bound(cell)
            if bound is None:
                return exact(cell)
            bounded.add(cell)
            return bound / 2

        found = self.values(column, read, required=required)
        if bounded:
            self.note(f"in {column}, {listed(sorted(bounded))} counts as half of that bound.")
        return [math.nan if value is None else value for value in found]

    def words(
        self, column: str, choices: Collection[str], *, required: bool = False
    ) -> list[str | None]:
        by_letters = {choice.replace("_", ""): str(choice) for choice in choices}

        def read(cell: str) -> str:
            if word := by_letters.get(cells.key(cell).replace("_", "")):
                return word
            raise InputError(f"'{cell[:40]}' is not a known {column}.", suggest(cell, choices))

        return self.values(column, read, required=required)

    @cached_property
    def _decimal_mark(self) -> cells.Mark:
        mark = cells.decimal_mark(cell for row in self.rows[:2000] for cell in row.cells)
        # Semicolons are what a spreadsheet writes where the comma is the decimal mark.
        return mark if mark != "?" or self._separator == ";" else "."

    def _body(self, rows: Sequence[Row]) -> list[Row]:
        """Without totals, repeated headings and footnotes."""
        width, body, skipped = len(self.headings), [], []
        for row in rows:
            filled = [cell for cell in row.cells if cell]
            is_remark = len(filled) == 1 and width > 2 and re.search(r"\s|^#", filled[0])
            if is_remark or row.cells == self.headings or any(map(_is_total, filled[:2])):
                skipped.append(row.number)
            elif any(row.cells[width:]):
                self.errors.append(
                    InputError(
                        f"It has {len(row.cells)} cells, under {width} headings.",
                        f"Put quotes around any cell that holds '{self._separator or ','}'.",
                        f"{self.name}, row {row.number}",
                    )
                )
            else:
                row.cells.extend([""] * (width - len(row.cells)))
                body.append(row)
        if skipped:
            self.note(f"left out totals, headings or remarks in row {listed(skipped)}.")
        return body


def _is_total(cell: str) -> bool:
    return len(cell) < 20 and "al" in cell.lower() and bool(_TOTAL.fullmatch(cells.key(cell)))
