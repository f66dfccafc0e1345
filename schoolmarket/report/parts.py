"""What a report is made of, and what each model must be able to say."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import pandas as pd

from schoolmarket.report.reading import Reading
from schoolmarket.report.sketches.kinds import Sketch

if TYPE_CHECKING:  # a report on a city's scenarios never loads Matplotlib
    from schoolmarket.report.style import Chart

Picture: TypeAlias = "Sketch | Chart"


class Panels(NamedTuple):
    """Small figures that stand side by side, or on a phone one below the other."""

    charts: Sequence[Picture]


class Folded(NamedTuple):
    """A list for the analyst, which is closed until it is asked for."""

    summary: str
    lines: list[str]


# A paragraph, a list, a table of text, a figure. Text that is `Markup` is placed as it is.
Part: TypeAlias = "str | list[str] | pd.DataFrame | Picture | Panels | Folded"


class Section(NamedTuple):
    heading: str
    parts: list[Part]


class Story(NamedTuple):
    """How one model's results are told. Each function takes the name of a scenario."""

    answer: Callable[[Reading, str], str]  # a line for each paragraph
    sections: Callable[[Reading, str], Iterator[Section]]
    # The figures that `plot` knows by name.
    views: Mapping[str, Callable[[Reading, str], "Picture | list[Sketch]"]]
    luck: Callable[[Reading], str] | None  # what differs between replications, if anything does
    left_out: tuple[str, ...]
    basis: str
    title: Callable[[Reading, str], str]  # the answer in a line
    setting: Callable[[Reading], str] | None = None  # how its years follow from each other
    also_left_out: Callable[[Reading], list[str]] | None = None  # by what is switched on
