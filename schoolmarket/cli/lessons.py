"""The command that hands out the course."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def lessons(
    folder: Annotated[Path, Argument(help="A new folder.")],
    html: Annotated[
        bool, Option("--html", help="Run them, and write pages that need no server or install.")
    ] = False,
) -> None:
    """Copy the ten lessons and the teacher's notes."""
    from schoolmarket import course

    course.lessons(folder, html=html, progress=True)
    how = f"Start at {folder / 'index.html'}" if html else f"Open them with: jupyter lab {folder}"
    print(f"Wrote {folder}. Keep teachers-notes from the class. {how}", file=sys.stderr)
