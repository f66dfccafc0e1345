"""A result's own tables as sheets, each number in the format of its unit."""

from collections.abc import Iterator, Sequence

import pandas as pd
import pyarrow.parquet as pq

from schoolmarket.calibration.tables.writing import unescaped
from schoolmarket.report.reading import Reading
from schoolmarket.scenarios.figure_inputs import lacking, supported
from schoolmarket.scenarios.forecasting.scoring import TOTAL
from schoolmarket.scenarios.store import Store
from schoolmarket.workbook import formats, gains
from schoolmarket.workbook import sheet as limits
from schoolmarket.workbook.sheet import Sheet

# In the order of their sheets. Any other table follows, under its own name.
_KNOWN = {
    "summary": ("Metrics", "Each metric's mean over the replications, with its error and range."),
    "differences": ("Differences", "Each metric's paired difference from the base."),
    "decomposition": ("Decomposition", "The part of each effect that each mechanism explains."),
    "sensitivity": ("Sensitivity", "Each effect at the two ends of each assumed parameter."),
    "enrolment": ("Grade details", "The city's students by grade, with ranges, not rounded."),
    "scores": ("Scores", "How this method and the rules of thumb did in the city's own past."),
    "transfers": ("Transfers", "Where the students go when a policy closes their school."),
    "schools": ("School details", "Each school's students, mix and utilization, not rounded."),
    "groups": ("Groups", "Metrics by group of families."),
    "group_differences": ("Group differences", "Their paired differences from the base."),
    "areas": ("Areas", "Metrics by the neighbourhood in which children live."),
    "area_differences": ("Area differences", "Their paired differences from the base."),
    "districts": ("Districts", "Metrics by district."),
    "district_differences": ("District differences", "Their paired differences from the base."),
    "events": ("Events", "Each application, approval, rejection, opening, move and closing."),
    "replications": ("Replications", "Each metric in each simulated future."),
    "replication": ("Replication", "Each published figure beside ours."),
}
# A row for each class or trip would be most of a city's workbook, and of the time to write it.
_FOLDER_ONLY = ("grades", "flows", "history")
_CODEBOOK = ("Codebook", "The unit and meaning of each column and metric.")
_HEADINGS = {"se": "Std. error", "school_id": "School ID", "p": "p"}
_KEYS = ("scenario", "replication", "year", "plan", "term", "metric", "school_id", "name")
_MOST_FROZEN = 3


def table_sheets(store: Store) -> Iterator[Sheet]:
    """Yield a sheet for each table that has rows, with the codebook last."""
    omitted = [*left_out(store), "codebook.csv"]
    present = sorted(path.stem for path in store.folder.glob("*.csv") if path.name not in omitted)
    promised = store.run.get("summary", {}).get("tables", {})
    for name in dict.fromkeys([*promised, *_KNOWN, *present]):
        if name in present and len((sheet := table_sheet(store, name)).rows):
            yield sheet
    for path in sorted(store.folder.glob("records/*.parquet")):
        # Millions of children would take an hour to write, and Excel could not work with them.
        if 0 < pq.read_metadata(path).num_rows < limits.MOST_ROWS:
            rows = supported(pd.read_parquet(path), _lacks(store))
            file = f"records/{path.name}"
            about = f"The records of {path.stem}, by replication and year."
            yield _sheet(store, file, f"Records of {path.stem}", about, rows)
    if store.has("codebook"):
        yield _sheet(store, "codebook.csv", *_CODEBOOK, store.table("codebook"))


def left_out(store: Store) -> list[str]:
    """Return the files of a result folder that have no sheet of their own."""
    entries = [name for name in store.run["files"] if "/" not in name]
    files = [name for name in entries if not name.endswith(".csv") and name != "records"]
    if "scenario" in store.run:
        files += [f"{name}.csv" for name in _FOLDER_ONLY if store.has(name)]
    return sorted([*files, *long_records(store)])


def long_records(store: Store) -> list[str]:
    """Return the files of records that are too long for a sheet."""
    paths = sorted(store.folder.glob("records/*.parquet"))
    long = (path for path in paths if pq.read_metadata(path).num_rows >= limits.MOST_ROWS)
    return [f"records/{path.name}" for path in long]


def table_sheet(store: Store, name: str) -> Sheet:
    described = store.run.get("summary", {}).get("tables", {}).get(name)
    title, about = _KNOWN.get(name, (_heading(name), f"The table {name}.csv."))
    if "summary" in store.run:  # its tables only share their names with those of a run
        title = _heading(name)
        about = f"{described}." if described else f"The table {name}.csv."
    rows = supported(_with_text_intact(store, name), _lacks(store))
    if _holds_levels(store, name, rows):
        rows = gains.as_gains(Reading(store), rows)
        about += " Welfare and net benefits are changes since the base year."
    if name == "hindcasts":  # by grade, a large city's has a million rows
        rows = rows[rows["grade"] == TOTAL].drop(columns="grade")
        about = "Each school's total, observed and forecast. A folder has its grades too."
    return _sheet(store, f"{name}.csv", title, about, rows)


def _holds_levels(store: Store, name: str, rows: pd.DataFrame) -> bool:
    """Whether it is a city's table of metrics, and not of their differences."""
    is_city = store.run.get("scenario", {}).get("model") == "city"
    return is_city and "metric" in rows and "differences" not in name


def _lacks(store: Store) -> set[str]:
    return lacking(store.arms.values() if "others" in store.run else [store.run])


def _units(store: Store, file: str) -> dict[str, str]:
    book = store.table("codebook")
    columns = book[(book["file"] == file) & (book["kind"] == "column")]
    return dict(zip(columns["name"], columns["unit"].fillna(""), strict=True))


def _with_text_intact(store: Store, name: str) -> pd.DataFrame:
    """Read again, as text, any column of names that all happen to look like numbers."""
    rows = store.table(name)
    units = _units(store, f"{name}.csv")
    misread = [c for c in rows.select_dtypes(["number", "bool"]) if units.get(str(c)) == "text"]
    if not misread:
        return rows
    path = store.folder / f"{name}.csv"
    text = pd.read_csv(path, usecols=misread, dtype=str, keep_default_na=False)
    return rows.assign(**{str(column): text[column].map(unescaped) for column in text})


def _sheet(store: Store, file: str, name: str, about: str, rows: pd.DataFrame) -> Sheet:
    units = _units(store, file)
    headings: dict[str, str] = {}
    chosen: dict[str, str | Sequence[str | None]] = {}
    for column in rows.columns:
        heading = _heading(column)
        headings[column] = column if heading in headings.values() else heading
        if found := _format_of(store, file, rows, column, units.get(column, "")):
            chosen[headings[column]] = found
    frozen = 0
    while frozen < min(_MOST_FROZEN, rows.shape[1] - 1) and rows.columns[frozen] in _KEYS:
        frozen += 1
    return Sheet(name, about, rows.rename(columns=headings), chosen, frozen)


def _format_of(
    store: Store, file: str, rows: pd.DataFrame, column: str, unit: str
) -> str | list[str | None] | None:
    if not pd.api.types.is_numeric_dtype(rows[column]):
        return None
    if unit == "the metric's" and "metric" in rows:
        is_change = "differences" in file or file in ("decomposition.csv", "sensitivity.csv")
        style = formats.change if is_change else formats.level
        style = formats.error if column == "se" else style
        by_metric = {name: style(metric.unit) for name, metric in store.metrics.items()}
        of_gains = formats.error("dollars") if column == "se" else formats.change("dollars")
        return [
            by_metric.get(name, of_gains if gains.is_gain(name) else None)
            for name in rows["metric"]
        ]
    if unit == "count" and (rows[column].dropna() % 1 == 0).all():
        return formats.WHOLE
    if unit == "count" and store.run["command"] == "closures" and file != "moves.csv":
        return formats.WHOLE  # for a board
    if unit == "count" and file == "transfers.csv":  # many are fractions of a student
        return formats.error(unit)
    if column == "p":  # a share in the codebook, but never written as a percentage
        return "0.000"
    return formats.level(unit)


def _heading(name: str) -> str:
    return _HEADINGS.get(name) or name.replace("_", " ").capitalize()
