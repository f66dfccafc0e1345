"""Several years become a panel."""

import pandas as pd
import pytest

import schoolmarket as sm
from schoolmarket.calibration.city.folder import read_city
from schoolmarket.calibration.importing.years import Year, read_year, year_of
from tests.calibration.importing.support import column, history, xls, xlsx, zipped

PLACES = {"places.csv": "id,lat,lon\n11,39,-77\n12,39.02,-77\n"}
HEADINGS = ["id", "name", "K"]
EARLIER = [HEADINGS, [11, "Oak", 50], [12, "Elm", 30]]
LATER = [HEADINGS, [11, "Oak", 55], [12, "Elm", 35]]
PANEL = {("11", 2018): 50, ("11", 2019): 55, ("12", 2018): 30, ("12", 2019): 35}


def text(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def long(heading, earlier, later):
    rows = [[*row, earlier] for row in EARLIER[1:]] + [[*row, later] for row in LATER[1:]]
    return {"s.csv": text([[*HEADINGS, heading], *rows])}


@pytest.mark.parametrize(
    "files",
    [
        long("year", 2018, 2019),
        long("year", "FY19", "FY 2020"),
        long("School Year", "18-19", "SY19-20"),
        long("Fiscal Year", 2019, 2020),
        {"e_2018-19.csv": text(EARLIER), "e_FY20.csv": text(LATER)},
        {"2018/e.csv": text(EARLIER), "2019/e.csv": text(LATER)},
        {"e.zip": zipped({"2018/e.csv": text(EARLIER), "2019/e.csv": text(LATER)})},
        {"e.xlsx": xlsx({"Notes": [["Read me"]], "2019-20": LATER, "2018-19": EARLIER})},
        {"e.xls": xls({"Fall 2018": EARLIER, "Spring 2020": LATER})},
        {"s.csv": "id,K 2018-19,K 2019-20\n11,50,55\n12,30,35\n"},
        {"s.csv": "id,span,FY19,FY20\n11,K,50,55\n12,K,30,35\n"},
        {"s.csv": "id,year,grade,count\n11,2018,K,50\n11,2019,K,55\n12,2018,K,30\n12,2019,K,35\n"},
        {
            "elsi.csv": "School Name,School ID - NCES Assigned [Public School] Latest available "
            "year,Kindergarten Students [Public School] 2019-20,Kindergarten Students "
            "[Public School] 2018-19\nOak,11,55,50\nElm,12,35,30\n"
        },
    ],
)
def test_every_arrangement_of_years_gives_one_panel(bring, files):
    city, _ = bring(files | PLACES)
    assert history(city) == PANEL
    assert city.settings.year == 2019


def test_plain_years_are_falls_unless_they_are_said_to_be_springs(bring):
    files = long("year", 2019, 2020) | PLACES
    city, note = bring(files)
    assert (city.settings.year, "--spring-years" in note) == (2020, True)
    assert history(bring(files, spring_years=True)[0]) == PANEL
    assert history(bring(files, '[files."s.*"]\nspring_years = true')[0]) == PANEL


@pytest.mark.parametrize(
    ("name", "year"),
    [
        ("ccd_sch_052_1516_w_2a_011717.csv", Year(2015)),
        ("EDGE_GEOCODE_PUBLICSCH_2021.TXT", Year(2020)),
        ("membership-2011-2012.xls", Year(2011)),
        ("count_2019.csv", Year(2019, is_bare=True)),
        ("export_2011-12-05.csv", None),
        ("snapshot_2006_2012.csv", None),
        ("grades 11-12.csv", None),
        ("ELSI_csv_export_6381920212.csv", None),
    ],
)
def test_years_in_the_names_of_files(name, year):
    assert year_of(name) == year


def test_a_cell_that_is_no_year_is_refused():
    with pytest.raises(sm.InputError, match=r"not a year.*FY14"):
        read_year("2013-15")


def test_the_first_and_the_base_year_cut_the_panel(bring):
    files = {"s.csv": "id,year,K\n" + "".join(f"11,{2010 + n},{50 + n}\n" for n in range(5))}
    city, note = bring(files | PLACES, first_year=2011, year=2012)
    assert history(city) == {("11", 2011): 51, ("11", 2012): 52}
    assert "2010, 2013, 2014 is not used" in note


def test_each_year_has_its_own_mix_place_and_status(bring):
    city, _ = bring(
        {
            "s.csv": "id,year,PK,K,black\n11,2018,10,40,10\n11,2019,20,30,20\n12,2018,0,30,3\n",
            "d.csv": "id,year,lat,lon,status\n11,2018,39,-77,Open\n11,2019,39.01,-77,Open\n"
            "12,2019,39.02,-77,Closed\n",
        }
    )
    assert history(city) == {("11", 2018): 40, ("11", 2019): 30, ("12", 2018): 30}
    assert list(city.schools["share_black"]) == [0.2, 0.4, 0.1]
    assert list(city.schools["lat"]) == [39, 39.01, 39.02]
    assert city.prek.to_numpy().tolist() == [["11", 2018, 10], ["11", 2019, 20]]


def test_a_survey_of_another_year_joins_the_base_year_only(bring):
    private = "id,sector,lat,lon,K\nP1,catholic,39.01,-77,900\n"
    city, note = bring(long("year", 2018, 2019) | PLACES | {"private_2021-22.csv": private})
    assert history(city) == PANEL | {("P1", 2019): 900}
    assert "have no counts for 2018" in note


@pytest.mark.parametrize(
    ("successor", "is_same"),
    [
        ("Elm School,public,39.02,-77,35,", True),
        ("Elm,public,39.05,-77,35,", False),
        ("Elm,charter,39.02,-77,35,", False),
        ("Elm,public,39.02,-77,,35", False),
    ],
)
def test_a_renumbered_school_has_its_name_site_sector_and_grades(bring, successor, is_same):
    city, note = bring(
        {
            "s.csv": "year,id,name,sector,lat,lon,K,9\n2018,11,Oak,public,39,-77,50,\n"
            "2019,11,Oak,public,39,-77,55,\n2018,12,Elm,public,39.02,-77,30,\n"
            f"2019,77,{successor}\n"
        }
    )
    assert history(city)["77" if is_same else "12", 2018] == 30
    assert ("12 to 77" in note) == is_same


def test_a_table_of_former_identifiers_links_years_and_lends_the_place(bring):
    city, _ = bring(
        {
            "s.csv": "year,id,K\n2018,11,50\n2019,11,55\n2018,5,30\n2019,12,35\n",
            "renumbered.csv": "old_id,new_id\n5,12\n",
        }
        | PLACES
    )
    assert history(city) == PANEL


def test_an_early_year_that_loses_a_tenth_stops(bring):
    files = {"s.csv": long("year", 2018, 2019)["s.csv"] + "13,Ash,40,2018\n"} | PLACES
    with pytest.raises(sm.InputError, match=r"40 of the 120.*2018.*Ash.*--first-year 2019"):
        bring(files)
    assert history(bring(files, accept_loss=True)[0]) == PANEL


@pytest.mark.slow
def test_new_york_is_a_panel_of_seven_years(real_data, tmp_path):
    sm.import_city(list(real_data.glob("raw/nyc_*")), tmp_path / "nyc")
    city = read_city(tmp_path / "nyc")
    source = pd.read_csv(
        real_data / "raw/nyc_demographic_snapshot_2006_2012.csv", sep=";", dtype=str
    )
    source = source[source["DBN"] == "01M015"].set_index("schoolyear").loc[:, "k":"grade12"]
    expected = source.apply(pd.to_numeric, errors="coerce").sum(axis=1)
    found = history(city)
    assert [found["01M015", year] for year in range(2005, 2012)] == list(expected)
    assert city.enrollment.query("year == 2011")["students"].sum() == 949_606


def test_chicago_from_two_old_workbooks(real_data, tmp_path):
    files = [*real_data.glob("raw-history/chicago_membership*"), real_data / "chicago/schools.csv"]
    note = sm.import_city(files, tmp_path / "chicago")
    city = read_city(tmp_path / "chicago")
    for name in ("enrollment", "prek"):
        known = pd.read_csv(real_data / f"chicago/{name}.csv").query("2011 <= year <= 2012")
        known = known[known["school_id"].str[4:].isin(city.schools["school_id"])]
        totals = getattr(city, name).groupby("year")["students"].sum()
        assert list(totals) == list(known.groupby("year")["students"].sum())
    assert "404,151, of whom" in note  # the workbook's own district total
    assert list(column(city, "sector").values()).count("charter") == 97


def test_a_panel_without_coordinates_says_what_it_found(bring):
    with pytest.raises(sm.InputError, match=r"2 falls, 2018 to 2019.*2 schools") as raised:
        bring(long("year", 2018, 2019))
    assert raised.value.remedy.startswith("Add a file that places them")


@pytest.mark.slow
def test_indiana_lacks_only_coordinates(real_data, tmp_path):
    with pytest.raises(sm.InputError, match=r"19 falls, 2005 to 2023.*1,874 schools") as raised:
        sm.import_city(list(real_data.glob("raw-history/indiana*")), tmp_path / "indiana")
    assert raised.value.remedy.startswith("Add a file that places them")
