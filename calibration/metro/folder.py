"""A metropolis as its files describe it, and reading and writing them."""

import hashlib
from pathlib import Path
from typing import Annotated, NamedTuple

import pandas as pd
import tomli_w
from pydantic import Field, field_validator

from schoolmarket.calibration import limits
from schoolmarket.calibration.city.data import check_format
from schoolmarket.calibration.counting import having
from schoolmarket.calibration.files import read_toml
from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.table import Table, listed
from schoolmarket.calibration.tables.writing import write_csv
from schoolmarket.calibration.validation import Settings
from schoolmarket.errors import InputError, raise_all, suggest

FORMAT = 1
# Each table's names, its required numbers and its optional ones.
_COLUMNS = {
    "districts": (
        ("district",),
        ("aid",),
        ("nonresidential", "spending_floor", "catholic_subsidy"),
    ),
    "neighbourhoods": (("neighbourhood", "district"), ("houses", "quality"), ("rent",)),
}
_POSITIVE = ("houses", "quality", "rent")


class MetroSettings(Settings):
    """metro.toml."""

    format: int = FORMAT
    name: str = ""
    households: float = Field(gt=0)
    incomes: tuple[Annotated[float, Field(ge=100, le=1e9)], ...] = Field(
        min_length=1, max_length=20
    )
    """Equally common, such as the 10th, 30th, 50th, 70th and 90th percentiles."""
    share_catholic: float = Field(ge=0, le=1)
    """Of households."""
    reconstruction: str = ""

    _format = field_validator("format")(check_format)


class Metro(NamedTuple):
    settings: MetroSettings
    districts: pd.DataFrame
    neighbourhoods: pd.DataFrame
    notes: tuple[str, ...] = ()

    @property
    def fingerprint(self) -> str:
        return self.fingerprint_with("\n")

    def fingerprint_with(self, line_end: str) -> str:
        tables = (t.astype(dict.fromkeys(t.select_dtypes("number"), float)) for t in self[1:3])
        texts = (table.to_csv(index=False, lineterminator=line_end) for table in tables)
        text = self.settings.model_dump_json() + "".join(texts)
        return hashlib.sha256(text.encode()).hexdigest()


def read_metro(folder: Path) -> Metro:
    if not (path := folder / "metro.toml").is_file():
        remedy = "`schoolmarket metro export chicago1990 DIR` writes an example."
        raise InputError("It is not a metropolis: it has no metro.toml.", remedy, str(folder))
    settings = MetroSettings.parse(read_toml(path), str(path))
    (districts, by_district), (places, by_place) = (_read(folder, name) for name in _COLUMNS)
    raise_all(by_district.errors + by_place.errors)
    names = districts["district"]
    for index in places.index[~places["district"].isin(names)]:
        name = places["district"][index]
        by_place.complain(
            index, "district", f"'{name}' is not in districts.csv.", suggest(name, names)
        )
    for index in districts.index[~names.isin(places["district"])]:
        remedy = "Give it one in neighbourhoods.csv, or delete the row."
        by_district.complain(index, "district", f"{names[index]} has no neighbourhood.", remedy)
    errors, houses = by_district.errors + by_place.errors, places["houses"].sum()
    if abs(houses / settings.households - 1) > 1e-9:
        cause = (
            f"The houses add up to {houses:,.10g}, and there are {settings.households:,.10g} "
            "households."
        )
        remedy = (
            f"Each household needs one house: correct them, or set households = {houses:.10g} in "
            "metro.toml."
        )
        errors.append(InputError(cause, remedy, by_place.name))
    if places["rent"].isna().all():
        remedy = "Give the yearly rent of one, best the poorest: it sets the level of prices."
        errors.append(InputError("No neighbourhood has a rent.", remedy, by_place.name))
    if len(places) > limits.NEIGHBOURHOODS:
        cause = f"It has over {limits.NEIGHBOURHOODS} neighbourhoods."
        errors.append(InputError(cause, "Pool those that are alike.", by_place.name))
    raise_all(errors)
    notes = [*by_district.notes, *by_place.notes]
    notes += [
        f"{having(count, 'district')} no {column}: assumed 0."
        for column, count in districts.isna().sum().items()
        if count
    ]
    return Metro(
        settings.model_copy(update={"name": settings.name or folder.resolve().name}),
        districts.fillna(0.0).sort_values("district", ignore_index=True),
        places.sort_values("neighbourhood", ignore_index=True),
        tuple(notes),
    )


def _read(folder: Path, name: str) -> tuple[pd.DataFrame, Table]:
    texts, required, optional = _COLUMNS[name]
    spellings = (
        folder / f"{stem}{end}"
        for stem in (name, name.replace("our", "or"))
        for end in (".csv", ".xlsx")
    )
    path = next(filter(Path.exists, spellings), folder / f"{name}.csv")
    table = Table.read(path, [*texts, *required, *optional])
    table.columns = [column.replace("neighborhood", "neighbourhood") for column in table.columns]
    table.require([*texts, *required])
    known = (*texts, *required, *optional, "neighborhood", "")
    if unknown := [heading for heading in table.headings if cells.key(heading) not in known]:
        table.note(f"ignored the unknown column {listed(unknown, 20)}.")
    if not len(table):
        table.errors.append(InputError("It has no rows of data.", "Add them.", table.name))
    frame = pd.DataFrame(
        {column: table.values(column, str, required=True) for column in texts}
        | {c: table.numbers(c, 0, 1e12, required=c in required) for c in (*required, *optional)}
    )
    for column in frame.columns.intersection(list(_POSITIVE)):
        for index in frame.index[frame[column] == 0]:
            table.complain(index, column, "It is zero.", "It must be above zero.")
    for index in frame.index[frame[texts[0]].duplicated() & frame[texts[0]].notna()]:
        table.complain(index, texts[0], "This name has a row already.", "Give each its own.")
    return frame, table


def fill_folder(metro: Metro, folder: Path) -> None:
    settings = {"format": FORMAT} | metro.settings.model_dump(exclude_defaults=True)
    (folder / "metro.toml").write_text(tomli_w.dumps(settings), encoding="utf-8", newline="\n")
    write_csv(metro.districts, folder / "districts.csv")
    write_csv(metro.neighbourhoods, folder / "neighbourhoods.csv")
