"""What a sheet holds, apart from how it is written."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

MOST_ROWS = 1_048_576  # of one sheet in Excel


@dataclass(frozen=True)
class Sheet:
    name: str
    about: str  # its line in the contents
    rows: pd.DataFrame  # its columns' names are the headings
    # By heading, a number format for the column or for each row. Without one, size decides.
    formats: Mapping[str, str | Sequence[str | None]] = field(default_factory=dict)
    frozen_columns: int = 0
    bold_rows: Collection[int] = ()
    shaded_columns: Collection[str] = ()
    # A sheet with a title has it above the table, with these paragraphs.
    title: str = ""
    paragraphs: Sequence[str] = ()
