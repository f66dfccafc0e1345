"""What is asked of a panel, the panel itself, and what every method returns."""

import re
from collections.abc import Collection, Mapping
from os import PathLike
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from schoolmarket.agents.vocabulary import Floats
from schoolmarket.calibration.arguments import as_path, shown
from schoolmarket.calibration.estimation.job import refuse_rows
from schoolmarket.calibration.estimation.spillovers.spellings import unified, units_named
from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.grid import read_grids
from schoolmarket.calibration.tables.table import Table, listed
from schoolmarket.calibration.validation import Settings, Several
from schoolmarket.errors import InputError, raise_all, suggest

Source = pd.DataFrame | str | PathLike[str]


class Predictor(NamedTuple):
    """A column's mean over some periods; by default all before the start."""

    column: str
    first: float = -np.inf
    last: float = np.inf

    @classmethod
    def parse(cls, text: str) -> Self:
        if not (found := re.fullmatch(r"(.+):\s*(-?\d+)(?:\s*-\s*(-?\d+))?\s*", text)):
            if ":" in text:
                raise InputError(
                    f"'{text}' is not a predictor.", "Write COLUMN:FROM-TO, as in income:1980-1988."
                )
            return cls(text)
        return cls(found[1], int(found[2]), int(found[3] or found[2]))


class Design(Settings):
    unit: str
    time: str
    outcome: str
    method: Literal["synth", "iv-synth", "iv-did", "event-study"] = "synth"
    treated: Several[str] = ()
    start: int | None = None
    exposure: str | None = None
    event: str | None = None
    predictors: Several[str] = ()
    predictor_weights: Several[Annotated[float, Field(ge=0)]] = ()
    donors: Several[str] = ()
    exclude: Several[str] = ()
    since: int | None = None
    until: int | None = None
    log: bool = False
    trends: bool = True
    leads: int = Field(5, ge=1, le=100)
    lags: int = Field(7, ge=0, le=100)
    placebos: int = Field(200, ge=0, le=100_000)
    seed: int = Field(0, ge=0)

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        is_dated = self.method == "event-study" and self.event
        if not is_dated and (not self.treated or self.start is None):
            also = ", or --event" * (self.method == "event-study")
            raise ValueError(
                f"{self.method} needs to know who is treated when. Give --treated and --start{also}"
            )
        if self.method.startswith("iv") and not self.exposure:
            raise ValueError(
                f"{self.method} needs the variable that the reform moves. Give --exposure"
            )
        unused = {
            "exposure": self.exposure and not self.method.startswith("iv"),
            "event": self.event and (not is_dated or self.treated or self.start is not None),
            "predictor": self.predictors and "synth" not in self.method,
        }
        for name in (name for name, is_unused in unused.items() if is_unused):
            raise ValueError(f"{self.method} has no use for --{name} here. Leave it out")
        weights = self.predictor_weights
        if weights and (len(weights) != len(self.predictors) or not sum(weights)):
            raise ValueError(
                "predictor_weights needs one weight for each predictor, not all zero. "
                "Correct it, or leave it out"
            )
        return self

    @property
    def series(self) -> list[str]:
        return [self.outcome, *filter(None, [self.exposure])]


class Findings(NamedTuple):
    estimates: pd.DataFrame  # term, estimate, se, p
    weights: pd.DataFrame  # unit, weight
    gaps: pd.DataFrame  # series, time, treated, control, gap
    placebos: pd.DataFrame  # placebo, term, estimate, kept
    notes: list[str]


def p_value(estimate: float, placebos: Floats) -> float:
    """Two-sided, with the real estimate counted among the draws."""
    as_large = np.abs(placebos) >= abs(estimate) * (1 - 1e-9)
    return float((1 + as_large.sum()) / (1 + len(placebos))) if len(placebos) else np.nan


def table_of(source: Source, expected: Collection[str]) -> Table:
    """A data frame is checked just as a file is."""
    if isinstance(source, pd.DataFrame):
        data = source.to_csv(index=any(source.index.names), lineterminator="\n").encode()
        table = Table.among(
            read_grids("The table", data), list(map(cells.key, expected)), "The table"
        )
    elif isinstance(source, str | PathLike):
        table = Table.read(as_path(source, "The table"), list(map(cells.key, expected)))
    else:
        raise InputError(f"{shown(source)} is not a table.", "Give a DataFrame, or a file's path.")
    for name in (name for name in expected if name not in table):
        table.errors.append(
            InputError(f"There is no column '{name}'.", suggest(name, table.headings), table.name)
        )
    if not len(table):
        table.errors.append(InputError("It has no rows of data.", "Add them.", table.name))
    raise_all(table.errors)
    return table


def period(cell: str) -> int:
    if re.fullmatch(r"-?\d{1,9}([.,]0*)?", cell) and not re.fullmatch(r"[12][.,]000", cell):
        return int(re.split("[.,]", cell)[0])
    return cells.year(cell)


def read_panel(
    source: Source, unit: str, time: str, numbers: Collection[str], dates: Collection[str] = ()
) -> tuple[pd.DataFrame, list[str]]:
    """Indexed by unit and time."""
    table = table_of(source, [unit, time, *numbers, *dates])
    keys: list[Any] = [
        table.values(unit, str, required=True),
        table.values(time, period, required=True),
    ]
    columns: Mapping[str, Any] = {name: table.numbers(name, -1e15, 1e15) for name in numbers} | {
        name: table.values(name, period) for name in dates
    }
    raise_all(table.errors)
    keys[0], notes = unified(*keys)
    frame = pd.DataFrame(
        columns, pd.MultiIndex.from_arrays(keys, names=["unit", "time"]), dtype=float
    )
    twice = frame.index.duplicated()
    if twice.any():
        refuse_rows(
            table,
            {
                "{} has a row for {} already.".format(*key): twice & frame.index.isin([key])
                for key in frame.index[twice][:5]
            },
        )
    return frame.sort_index(), [*table.notes, *notes]


def panel_for(source: Source, design: Design) -> tuple[pd.DataFrame, Design, list[str]]:
    """The units and periods that the design uses, and the design in the panel's spellings."""
    numbers = dict.fromkeys(
        [*design.series, *(Predictor.parse(p).column for p in design.predictors)]
    )
    frame, notes = read_panel(
        source, design.unit, design.time, numbers, list(filter(None, [design.event]))
    )
    units, times = (frame.index.get_level_values(level) for level in (0, 1))
    named = {
        role: tuple(units_named(getattr(design, role), units.unique().tolist()))
        for role in ("treated", "donors", "exclude")
    }
    design = design.model_copy(update=named)
    if both := set(design.treated) & {*design.donors, *design.exclude}:
        raise InputError(
            f"{listed(sorted(both))} is treated, and also a donor or excluded.", "Name it once."
        )
    kept = units.isin([*design.treated, *design.donors]) if design.donors else ~units.isin([])
    kept &= ~units.isin(design.exclude)
    kept &= (times >= (-np.inf if design.since is None else design.since)) & (
        times <= (np.inf if design.until is None else design.until)
    )
    frame = frame[kept]
    if design.log:
        if count := (frame[design.outcome] <= 0).sum():
            notes.append(
                f"{count} values of {design.outcome} are not above zero, and count as missing."
            )
        frame[design.outcome] = np.log(frame[design.outcome].where(frame[design.outcome] > 0))
    for name in design.series:
        if not frame[name].nunique() > 1:
            raise InputError(
                f"{name} does not vary in the units and periods chosen.",
                "Check the column, --since and --until.",
            )
    return frame, design, notes


def check_treated(design: Design, complete: pd.Index) -> None:
    """`complete` is the units and times at which every series is known."""
    for name in design.treated:
        times = np.array([time for unit, time in complete if unit == name])
        for side, count in (
            ("before", (times < design.start).sum()),
            ("from", (times >= design.start).sum()),
        ):
            if not count:
                raise InputError(
                    f"The treated unit {name} has no {' and '.join(design.series)} {side} "
                    f"{design.start}.",
                    "Check --start, or leave the unit out.",
                )
