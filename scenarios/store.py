"""Reading a result folder."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from schoolmarket.abm.metric import Metric
from schoolmarket.calibration.tables.writing import unescaped
from schoolmarket.errors import InputError, suggest
from schoolmarket.scenarios import manifest

_TEXT = (
    *("scenario", "metric", "school_id", "name", "sector", "area", "region", "home_area"),
    *("from_school", "to_school", "event", "reason", "label", "unit", "table", "market_id", "term"),
    *("district", "neighbourhood", "metro", "placebo", "series", "grade"),
    *("schools", "receivers", "span", "grades", "zone_id", "from_name", "to_name"),
)


class Store:
    """The tables of a result folder, each read when it is first asked for."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.run = manifest.read(folder / manifest.NAME)
        self._tables: dict[str, pd.DataFrame] = {}

    def has(self, name: str) -> bool:
        return name in self._names()

    def _names(self) -> list[str]:
        return sorted(path.stem for path in self.folder.glob("*.csv"))

    def table(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            if not self.has(name):
                hint = suggest(name, self._names())
                if "differences" in name and not self.has("differences"):
                    hint = "Only a comparison or a sweep has differences."
                raise InputError(f"This result has no {name}.csv.", hint)
            self._tables[name] = self._read(self.folder / f"{name}.csv")
        return self._tables[name]

    @staticmethod
    def _read(path: Path) -> pd.DataFrame:
        table = pd.read_csv(
            path,
            dtype=dict.fromkeys(_TEXT, "str") | {"holds": "boolean"},
            keep_default_na=False,
            na_values=[""],
        )
        for column in table.select_dtypes(exclude=["number", "bool"]):
            if table[column].str.startswith("'").any():
                table[column] = table[column].map(unescaped, na_action="ignore")
        return table

    @property
    def arms(self) -> dict[str, Any]:
        """What run.json says of each scenario, by name."""
        return {arm["scenario"]["name"]: arm for arm in manifest.arms_of(self.run)}

    @cached_property
    def metrics(self) -> dict[str, Metric]:
        """Those of every table; where two share a name, the summary's."""
        book = self.table("codebook")
        rows = book[book["kind"] == "metric"][["name", "label", "unit", "meaning"]]
        return {name: Metric(*rest) for name, *rest in rows.drop_duplicates("name").to_numpy()}

    @cached_property
    def outlines(self) -> dict[str, dict[str, Any]]:
        path = self.folder / "areas.geojson"
        features = json.loads(path.read_bytes())["features"] if path.exists() else []
        return {feature["properties"]["area"]: feature["geometry"] for feature in features}
