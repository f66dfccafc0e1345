"""Printing to the terminal. Nothing that a user wrote is read as markup."""

import io
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from schoolmarket.report.findings import Findings
    from schoolmarket.result import Result

_PIPED_WIDTH = 120


def _console() -> Console:
    return Console(width=None if sys.stdout.isatty() else _PIPED_WIDTH)


def _text(words: object, style: str = "") -> Text:
    return Text(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(words)), style)


def say(words: str, style: str = "") -> None:
    _console().print(_text(words, style), soft_wrap=not sys.stdout.isatty())


def print_file(text: str) -> None:
    """Print what `>` should save as UTF-8. Windows would use a code page, and lose letters."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    print(text, end="")


def show_table(columns: Iterable[object], rows: Sequence[Sequence[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, padding=(0, 1, 0, 0))
    for place, name in enumerate(columns):
        numeric = all(re.match(r"[-+]?\$?\d|n/a|$", str(row[place])) for row in rows)
        heading = _text(name)
        if numeric:
            heading = Text(heading.plain.replace(" per ", " per\xa0").replace(" ", "\n"))
        table.add_column(heading, justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    _console().print(table)


def show_findings(found: "Findings") -> None:
    say(found.title, "bold")
    for line in found.paragraphs:
        say(line)
    show_table(found.table.columns, found.table.to_numpy().tolist())


def show_result(result: "Result", out: Path | None) -> None:
    from schoolmarket.replay.target import NAME, beside_workbook, copy_replay
    from schoolmarket.report.findings import findings

    show_findings(findings(result.store))
    hint = "Add --out DIR to save the tables and a report, or --out FILE.xlsx for a workbook."
    print(saved_in(out) if out else hint, file=sys.stderr)
    if (result.folder / NAME).exists():
        if out is None:
            copy_replay(result.folder, Path(NAME))
        file = beside_workbook(out) or (out or Path()) / NAME
        print(f"The replay is {file}.", file=sys.stderr)


def saved_in(out: Path) -> str:
    return f"Saved in {out}. Open {out / 'report.html'}." if out.is_dir() else f"Saved in {out}."
