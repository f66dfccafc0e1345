"""The city folder, written well and badly."""

import re

import pandas as pd
import pytest

from schoolmarket.calibration.city.dc2007 import dc2007
from schoolmarket.calibration.city.folder import read_city, write_city
from schoolmarket.calibration.city.observed import observe
from schoolmarket.errors import InputError
from tests.support import edit, make_town, set_cell

TABLES = ("schools", "enrollment", "zones")


def test_an_exported_city_reads_back_the_same(tmp_path):
    write_city(dc2007(), tmp_path / "dc")
    assert read_city(tmp_path / "dc") == dc2007()
    assert len(read_city(tmp_path / "dc").boundaries) == 39
    with pytest.raises(InputError, match="not empty"):
        write_city(make_town(), tmp_path / "dc")


def test_the_order_of_rows_and_columns_changes_nothing(own_town):
    for name in TABLES:
        edit(own_town / f"{name}.csv", lambda t: t.sample(frac=1, random_state=0).iloc[:, ::-1])
    assert read_city(own_town) == make_town()


def european(table, path):
    table.map(lambda cell: cell.replace(".", ",")).to_csv(
        path, sep=";", index=False, encoding="cp1252"
    )


def dressed(table, path):
    table.columns = [f" {name.replace('_', ' ').title()} " for name in table.columns]
    body = table.to_csv(index=False, lineterminator="\r\n")
    path.write_bytes(
        f"\ufeffOur town\r\n\r\n{body}\r\nTotal,,9\r\nSource: the district\r\n".encode()
    )


def workbook(table, path):
    path.unlink()
    table.to_excel(path.with_suffix(".xlsx"), index=False, startrow=2)


SAVES = {
    "european": european,
    "dressed": dressed,
    "workbook": workbook,
    "unicode text": lambda table, path: table.to_csv(
        path, sep="\t", index=False, encoding="utf-16"
    ),
    "unmarked utf-16": lambda table, path: table.to_csv(path, index=False, encoding="utf-16-be"),
    "old mac": lambda table, path: table.to_csv(path, index=False, lineterminator="\r"),
    "html": lambda table, path: table.to_html(path, index=False),
}


@pytest.mark.parametrize("how", SAVES)
def test_any_usual_way_of_saving_gives_the_same_city(own_town, how):
    for name in TABLES:
        path = own_town / f"{name}.csv"
        SAVES[how](pd.read_csv(path, dtype=str, keep_default_na=False), path)
    assert read_city(own_town) == make_town()


@pytest.mark.parametrize(
    ("file", "column", "value", "message"),
    [
        ("schools", "sector", "chartr", "Did you mean 'charter'"),
        ("schools", "school_id", "001", "duplicate: row 2"),
        ("schools", "lat", "", "empty"),
        ("schools", "lon", "77", "miles from the nearest zone"),
        ("schools", "share_poor", "45", "0.45 or 45%"),
        ("schools", "proficiency", "inf", "not a number"),
        ("enrollment", "students", "-3", "negative"),
        ("enrollment", "students", "*", "not a number"),
        ("enrollment", "grade", "14", "not a grade"),
        ("enrollment", "school_id", "1", "leading zeros"),
        ("zones", "zone_id", "000", "duplicate"),
        ("zones", "children", "many", "not a number"),
    ],
)
def test_a_bad_cell_is_named_with_its_place(own_town, file, column, value, message):
    set_cell(own_town / f"{file}.csv", 4, column, value)
    with pytest.raises(InputError, match=rf"{file}.csv, row 4, column \w+: .*{re.escape(message)}"):
        read_city(own_town)


@pytest.mark.parametrize("files", [["schools"], ["zones"], ["schools", "zones"]])
def test_swapped_coordinates(own_town, files):
    for name in files:
        edit(own_town / f"{name}.csv", lambda t: t.rename(columns={"lat": "lon", "lon": "lat"}))
    with pytest.raises(InputError, match="swapped"):
        read_city(own_town)


@pytest.mark.parametrize("mark", ".,")
def test_three_decimals_are_not_thousands_in_a_latitude(own_town, mark):
    (own_town / "zones.csv").write_text(
        "zone_id;lat;lon;children\na;39.012;-76.987;5".replace(".", mark)
    )
    assert list(read_city(own_town).zones.loc[0, ["lat", "lon"]]) == [39.012, -76.987]


def test_missing_things_and_several_problems_at_once(own_town):
    edit(own_town / "zones.csv", lambda table: table.drop(columns="children"))
    set_cell(own_town / "schools.csv", 2, "sector", "x")
    with pytest.raises(InputError, match=r"(?s)2 problems.*sector.*Column 'children' is missing"):
        read_city(own_town)
    (own_town / "enrollment.csv").unlink()
    with pytest.raises(InputError, match=r"enrollment.csv: The file is missing"):
        read_city(own_town)


def test_what_is_left_out_or_assumed_is_noted(own_town):
    set_cell(own_town / "enrollment.csv", 2, "grade", "Pre-K")
    set_cell(own_town / "enrollment.csv", 3, "students", "<10")
    set_cell(own_town / "schools.csv", 2, "share_poor", "*")
    edit(own_town / "schools.csv", lambda table: table.assign(mascot="owl"))
    city = read_city(own_town)
    notes = " ".join(observe(city).notes)
    for word in ("pre-K", "<10", "mascot", "1 school has no share of poor", "tuition"):
        assert word in notes
    assert city.enrollment["students"][0] == 5
