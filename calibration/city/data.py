"""A city as its files describe it."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Annotated, Any

import pandas as pd
from pydantic import Field, field_validator

from schoolmarket.abm.city.zoning.lines import AttendanceArea
from schoolmarket.agents.vocabulary import GRADES, Span
from schoolmarket.calibration.validation import Settings

FORMAT = 1
_PANDEMIC = (2020,)
SHARES = ("share_black", "share_white", "share_hispanic", "share_poor")

# Each table's required columns, then its optional ones.
COLUMNS = {
    "schools": (
        ("school_id", "sector", "lat", "lon"),
        (
            *("name", "year", "area", "market", "district", "focus", "tuition", "opened"),
            *("multi_campus", *SHARES, "proficiency", "capacity", "other_students", "fixed_cost"),
            "planned_span",
        ),
    ),
    "enrollment": (("school_id", "grade", "students"), ("year",)),
    "zones": (
        ("zone_id", "lat", "lon", "children"),
        ("area", "region", "market", *SHARES, "median_income", "drawn_from", "district"),
    ),
    "area_moments": (
        ("area", "year"),
        ("students", "charter_share", "mean_miles_public", "mean_miles_charter"),
    ),
    "projection": (("year", "factor"), ("grade", "area")),
    "prek": (("school_id", "year", "students"), ()),
    "births": (("year", "births"), ("area",)),
}
FROM_SCHOOLS = "schools"  # the `drawn_from` of a zone that no count of homes lies behind
EARLY_YEARS = ("prek", "births")  # tables that only a run which learns from history reads
TEXT_COLUMNS = {
    *("school_id", "zone_id", "name", "sector", "focus", "area", "region", "market", "district"),
    *("planned_span", "drawn_from"),
}
# These enter the fingerprint only where they are used.
_ADDED_LATER = {"schools": ("planned_span",), "zones": ("drawn_from", "district")}
KEYS = {
    "schools": ["school_id", "year"],
    "enrollment": ["school_id", "year", "grade"],
    "zones": ["zone_id"],
    "area_moments": ["area", "year"],
    "projection": ["year", "grade", "area"],
    "prek": ["school_id", "year"],
    "births": ["year", "area"],
}


_Share = Annotated[float, Field(gt=0, le=1)]


def check_format(version: int) -> int:
    if version != FORMAT:
        raise ValueError(f"This release reads format {FORMAT}, not {version}. Upgrade schoolmarket")
    return version


class CitySettings(Settings):
    """city.toml. Money is in the city's own dollars."""

    format: int = FORMAT
    name: str = ""
    year: int | None = Field(None, ge=1900, le=2200)
    price_level: float | None = Field(None, ge=0.01, le=1000)
    reimbursement: float | None = Field(None, gt=0, le=1e8)
    median_miles_public: float | None = Field(None, gt=0, le=50)
    median_miles_charter: float | None = Field(None, gt=0, le=50)
    outside_share_k8: float | None = Field(None, ge=0.001, le=0.95)
    outside_share_high: float | None = Field(None, ge=0.001, le=0.95)
    entrant_size: float | None = Field(None, ge=1, le=10_000)
    reconstruction: str = ""
    """Says how the data were made up, if they are not real."""
    region_costs: dict[str, float] = Field(default_factory=dict)
    wards: dict[str, Annotated[int, Field(ge=1, le=8)]] = Field(default_factory=dict)
    """In Washington, the ward of each area."""
    reimbursement_weights: dict[str, Annotated[float, Field(gt=0, le=100)]] = Field(
        default_factory=dict
    )
    """By span of grades, what a charter is paid relative to the grades that are not named."""
    skip_years: list[Annotated[int, Field(ge=1900, le=2200)]] | None = None
    """Falls from which nothing is learnt about usual years; by default 2020."""
    share_zoned: _Share | dict[str, _Share] | None = None
    """Of public schools' students, the share at their zoned school; or that by span of grades."""
    share_other_district: float | None = Field(None, ge=0, le=0.9)
    """Of public schools' students, the share who live in another district."""

    _format = field_validator("format")(check_format)

    @property
    def skipped_years(self) -> tuple[int, ...]:
        """`skip_years`, or its default."""
        return _PANDEMIC if self.skip_years is None else tuple(self.skip_years)

    @field_validator("reimbursement_weights", "share_zoned")
    @classmethod
    def _check_spans(cls, weights: Any) -> Any:
        spans = weights if isinstance(weights, dict) else {}
        grades = [grade for text in spans for grade in GRADES[Span.parse(text).grades]]
        if twice := [grade for grade in GRADES if grades.count(grade) > 1]:
            raise ValueError(f"Grade {twice[0]} has two weights. Give spans that do not overlap")
        return weights


@dataclass(frozen=True, eq=False)
class City:
    """Each table has all of its `COLUMNS`. Blank text is "", and a blank number is NaN.

    Grades are numbers, with 0 for kindergarten.
    """

    settings: CitySettings
    schools: pd.DataFrame
    enrollment: pd.DataFrame
    zones: pd.DataFrame
    area_moments: pd.DataFrame = field(default_factory=pd.DataFrame)
    projection: pd.DataFrame = field(default_factory=pd.DataFrame)
    boundaries: Mapping[str, dict[str, Any]] = field(default_factory=dict)  # GeoJSON by area
    notes: tuple[str, ...] = ()  # what reading the files left out
    prek: pd.DataFrame = field(default_factory=pd.DataFrame)
    births: pd.DataFrame = field(default_factory=pd.DataFrame)
    attendance_areas: tuple[AttendanceArea, ...] = ()
    live_attend: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __post_init__(self) -> None:
        for name in COLUMNS:
            object.__setattr__(self, name, _in_order(name, getattr(self, name)))

    def __hash__(self) -> int:
        return hash(self.full_fingerprint)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, City) and self.full_fingerprint == other.full_fingerprint

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in COLUMNS}

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the settings and tables that does not depend on how they were saved."""
        digest = hashlib.sha256(self.settings.model_dump_json(exclude_defaults=True).encode())
        for name in (name for name in COLUMNS if name not in EARLY_YEARS):
            table = self.tables[name]
            unused = [each for each in _ADDED_LATER.get(name, ()) if (table[each] == "").all()]
            text = table.drop(columns=unused).to_csv(index=False, lineterminator="\n")
            digest.update(text.encode())
        areas = (
            repr(area[:2]).encode() + area.shape.normalize().wkb for area in self.attendance_areas
        )
        digest.update(b"".join(sorted(areas)))
        if len(self.live_attend):
            digest.update(self.live_attend.to_csv(index=False, lineterminator="\n").encode())
        return digest.hexdigest()

    @cached_property
    def full_fingerprint(self) -> str:
        """The same with the `EARLY_YEARS`, which stored runs from before they were read lack."""
        tables = [self.tables[name] for name in EARLY_YEARS]
        if not any(map(len, tables)):
            return self.fingerprint
        texts = [table.to_csv(index=False, lineterminator="\n") for table in tables]
        return hashlib.sha256("".join([self.fingerprint, *texts]).encode()).hexdigest()

    @cached_property
    def cache_key(self) -> str:
        """A hash of everything, with the notes, the outlines and the order of attendance areas."""
        areas = [(*area[:2], area.shape.wkb) for area in self.attendance_areas]
        parts = [self.full_fingerprint, self.notes, areas, dict(self.boundaries)]
        return hashlib.sha256(repr(parts).encode()).hexdigest()


def _in_order(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """All columns, and rows sorted, so that the order of the input changes nothing."""
    if table.shape == (0, 0):
        return _blank(name).copy()
    required, optional = COLUMNS[name]
    full = table.reindex(columns=[*required, *optional])
    typed = {
        column: values.astype(object).fillna("").astype(str)
        if column in TEXT_COLUMNS
        else values.astype(float)
        for column, values in full.items()
    }
    return pd.DataFrame(typed).sort_values(KEYS[name], ignore_index=True)


@cache
def _blank(name: str) -> pd.DataFrame:
    """Most cities lack most tables, and typing an empty one takes as long as a small one."""
    return _in_order(name, pd.DataFrame(columns=KEYS[name]))
