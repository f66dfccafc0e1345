"""`city import`, on real downloads and on small files in each agency's layout."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import shapefile

import schoolmarket as sm
from schoolmarket.calibration import limits
from schoolmarket.calibration.city.data_warnings import data_warnings
from schoolmarket.calibration.city.folder import read_city
from schoolmarket.calibration.city.observed import observe
from tests.calibration.importing.support import counts, zipped
from tests.support import contents, series, set_cell


@pytest.fixture
def raw(real_data):
    return real_data / "raw"


def students_in(city, sectors):
    ids = city.schools["school_id"][city.schools["sector"].isin(sectors)]
    return city.enrollment["students"][city.enrollment["school_id"].isin(ids)].sum()


def assert_it_runs_ten_years(folder):
    result = sm.run(city=folder, years=10, replications=1)
    assert series(result, "students").iloc[0] == pytest.approx(
        read_city(folder).enrollment["students"].sum()
    )
    has_charters = series(result, "charters_open").iloc[0] > 0
    assert (series(result, "charter_openings").sum() > 0) == has_charters


def test_new_york_from_the_raw_files(raw, tmp_path):
    sm.import_city(
        [*raw.glob("nyc_*"), raw / "pss1314_national.csv.zip"], tmp_path / "nyc", first_year=2011
    )
    city = read_city(tmp_path / "nyc")
    source = pd.read_csv(raw / "nyc_demographic_snapshot_2006_2012.csv", sep=";", dtype=str)
    placed = pd.read_csv(raw / "nyc_school_coordinates_2010_2012.csv")["BNLONG"]
    source = source[(source["schoolyear"] == "20112012") & source["DBN"].str[2:].isin(placed)]
    total = source.loc[:, "k":"grade12"].apply(pd.to_numeric, errors="coerce").sum().sum()
    assert students_in(city, ["public"]) == total
    assert city.settings.year == 2011
    assert 550 < (city.schools["sector"] != "public").sum() < 650
    assert_it_runs_ten_years(tmp_path / "nyc")


def test_a_north_carolina_county_from_the_raw_files(raw, tmp_path):
    sm.import_city(list(raw.glob("nc_*")), tmp_path / "wake", county="Wake")
    city, source = read_city(tmp_path / "wake"), pd.read_csv(raw / "nc_schools_2014_15.csv")
    source = source[source["county"] == "WAKE COUNTY"]
    assert (
        students_in(city, ["public", "charter"]) + city.schools["other_students"].sum()
        == source["student_num"].sum()
    )
    assert (city.schools["sector"] == "charter").sum() == (source["type_cd"] == "C").sum()
    assert city.settings.year == 2014
    assert city.schools["proficiency"].notna().mean() > 0.7
    assert_it_runs_ten_years(tmp_path / "wake")


def test_real_census_tables_make_zones(raw, bring):
    files = {
        path.name: path.read_bytes() for path in (*raw.glob("ACS_15*"), *raw.glob("dc_census*"))
    }
    city, _ = bring(files | {"s.csv": "name,lat,lon,K\nA,38.9,-77.03,50\n"})
    zones = city.zones.set_index("zone_id")
    assert len(zones) == 179
    assert zones.loc["11001001001", "children"] == 7436 - 5918
    assert zones["median_income"].max() > 150_000


def test_a_real_elsi_export(raw, tmp_path):
    sm.import_city(list(raw.glob("ELSI*public*")), tmp_path / "nv", state="Nevada")
    school = read_city(tmp_path / "nv").schools.set_index("school_id").loc["320006000670"]
    assert (school["sector"], school["other_students"]) == ("charter", 0)
    assert (school["share_black"], school["share_poor"]) == pytest.approx(
        (249 / 338, 335 / 338), abs=1e-4
    )


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("ELSI*state*", "holds no schools"),
        ("EDGE*", "spreadsheet has destroyed the identifiers.*Download the file again"),
        ("*.xls", "without coordinates.*EDGE"),
        ("osse*", "without coordinates"),
        ("ACS_15*", "None of the files counts students"),
    ],
)
def test_real_files_that_cannot_make_a_city(raw, tmp_path, pattern, message):
    with pytest.raises(sm.InputError, match=message):
        sm.import_city(list(raw.glob(pattern)), tmp_path / "city")
    assert not list(tmp_path.iterdir())


DIRECTORY = """SCHOOL_YEAR,ST,SCH_NAME,NCESSCH,UPDATED_STATUS_TEXT,CHARTER_TEXT,GSLO,GSHI,LCITY
2021-2022,AL,Oak,010000500001,Open,No,KG,01,Ely
2021-2022,AL,Elm,010000500002,Open,Yes,KG,01,Ely
2021-2022,AL,Ash,010000500003,Closed,No,KG,01,Ely
2021-2022,GA,Fir,130000500004,Open,No,KG,01,Ely
"""
BY_RACE = "Derived - Subtotal by Race/Ethnicity and Sex minus Adult Education Count"
MEMBERSHIP = (
    "SCHOOL_YEAR,ST,NCESSCH,GRADE,RACE_ETHNICITY,SEX,STUDENT_COUNT,TOTAL_INDICATOR\n"
    + "".join(
        f"2021-2022,{state},{school},{row}\n"
        for state, school in (
            ("AL", "010000500001"),
            ("AL", "010000500002"),
            ("GA", "130000500004"),
        )
        for row in (
            "Kindergarten,White,Male,7,Category Set A - By Race/Ethnicity; Sex; Grade",
            "Kindergarten,No Category Codes,No Category Codes,30,Subtotal 4 - By Grade",
            "Grade 1,No Category Codes,No Category Codes,50,Subtotal 4 - By Grade",
            "Pre-Kindergarten,No Category Codes,No Category Codes,20,Subtotal 4 - By Grade",
            "No Category Codes,Black or African American,Male,25," + BY_RACE,
            "No Category Codes,Black or African American,Female,15," + BY_RACE,
            "No Category Codes,Hispanic/Latino,Female,10," + BY_RACE,
            "No Category Codes,No Category Codes,No Category Codes,100,Education Unit Total",
        )
    )
)
GEOCODES = "".join(
    f"01000050000{n}|0100005|X|01|1 St|Ely|AL|35950|01|01095|Marshall County|32|34.2{n}|-86.2"
    + "|N" * 11
    + "\n"
    for n in (1, 2, 3)
)


@pytest.mark.parametrize("streamed", [False, True])
def test_the_common_core_with_geocodes(bring, monkeypatch, streamed):
    if streamed:
        monkeypatch.setattr(limits, "FILE_BYTES", 2000)
    nested = zipped({"inner.zip": zipped({"ccd_sch_052.csv": MEMBERSHIP})})
    city, _ = bring(
        {"d.csv": DIRECTORY, "m.zip": nested, "g.txt": GEOCODES}, state="AL", county="Marshall"
    )
    assert counts(city) == {
        (f"01000050000{n}", g): c for n in (1, 2) for g, c in ((0, 30), (1, 50))
    }
    assert list(city.schools["sector"]) == ["public", "charter"]
    assert list(city.schools.loc[0, ["share_black", "share_hispanic", "other_students"]]) == [
        0.4,
        0.1,
        20,
    ]
    assert city.settings.year == 2021


POINTS = json.dumps(
    {
        "features": [
            {"properties": {"NAME": name}, "geometry": {"type": "Point", "coordinates": [-77, lat]}}
            for name, lat in (("OAK SCHOOL", 39), ("The Elm", 39.01))
        ]
    }
)


@pytest.mark.parametrize(
    "table",
    [
        "School,PK,KG,Grade 01\nOak,5,10,10\nElm,,<10,5\nTotal,5,15,15\n",
        "School Name;Grade;Count\nOak;PK;5\nOak;K;10\nOak;1;10\nElm;K;5\nElm;1st;5\n",
        "Our schools\n\nCampus\tGrades\tEnrollment\nOak\tK-1\t20\nElm\tKG - 01\t10\n",
    ],
)
def test_wide_long_and_spanned_tables_with_names_and_points(bring, table):
    city, note = bring({"table.csv": table, "points.geojson": POINTS})
    assert counts(city) == {("oak", 0): 10, ("oak", 1): 10, ("elm", 0): 5, ("elm", 1): 5}
    assert "matched by name" in note
    assert "derived from the schools" in note


def test_an_edited_column_map_and_an_ambiguous_share(bring, tmp_path):
    files = {"t.csv": "name,lat,lon,Kinder,pct_black,kind\nA,39,-77,50,0.8,X\n"}
    with pytest.raises(sm.InputError, match="counts students"):
        bring(files)
    (tmp_path / "map.toml").write_text(
        '[files."t.csv"]\nsectors = {X = "charter"}\npercent = {share_black = true}\n'
        '[files."t.csv".columns]\nname = "name"\nlat = "lat"\nlon = "lon"\ngrade_k = "Kinder"\n'
        'share_black = "pct_black"\nsector = "kind"\n'
    )
    city, _ = bring(files, columns=tmp_path / "map.toml")
    assert list(city.schools.loc[0, ["sector", "share_black"]]) == ["charter", 0.008]
    (tmp_path / "t.csv").write_text(files["t.csv"].replace("Kinder", "K"))
    assert "0.8 is read as 80%" in sm.import_city([tmp_path / "t.csv"], tmp_path / "other")
    sm.import_city(
        [tmp_path / "t.csv"],
        tmp_path / "again",
        columns=tmp_path / "other/columns.toml",
        name="other",
    )
    assert read_city(tmp_path / "again") == read_city(tmp_path / "other")


def shapes():
    parts = {end: io.BytesIO() for end in ("shp", "shx", "dbf")}
    with shapefile.Writer(**parts) as writer:
        writer.field("GEOID", "C")
        for n in (1, 2):
            ring = np.array([[0, 0], [0, 2], [2, 2], [2, 0], [0, 0]]) / 100 + [
                -77.01,
                38.99 + 0.02 * n,
            ]
            writer.poly([ring.tolist()])
            writer.record(f"0100100000{n}")
    return zipped({f"tl.{end}": part.getvalue() for end, part in parts.items()})


GAZETTEER = "GEOID\tINTPTLAT\tINTPTLONG  \n01001000001\t39.02\t-77\n01001000002\t39.04\t-77\n"
INCOMES = """GEO_ID,B19013_001E,B19013_001M
Geography,Estimate!!Median household income,Margin of Error!!Median
1400000US01001000001,"250,000+",***
1400000US01001000002,-,**
"""
BRACKETS = """GEO.id,a,b,c
Id,Estimate; Total:,"Estimate; Total: - Less than $10,000","Estimate; Total: - $10,000 to $14,999"
1400000US01001000002,100,80,20
"""


@pytest.mark.parametrize("places", [{"tl.zip": shapes()}, {"gaz.txt": GAZETTEER}])
def test_tracts_as_a_shapefile_or_a_gazetteer(bring, places):
    schools = {"s.csv": "name,lat,lon,K\nA,39.03,-77,50\n"}
    city, _ = bring(places | schools | {"i.csv": INCOMES, "b.csv": BRACKETS})
    assert list(city.zones["lat"]) == pytest.approx([39.02, 39.04])
    assert list(city.zones["median_income"]) == [250_000, 6250]


def test_inputs_and_cities_are_never_changed_and_a_zip_writes_nothing(bring, tmp_path):
    files = {
        "z.zip": zipped(
            {"x/../../escape.csv": "name,lat,lon,K\nA,39,-77,50\n", "/abs.csv": "name,seats\nA,9\n"}
        )
    }
    bring(files)
    assert {path.name for path in tmp_path.iterdir()} == {"z.zip", "city"}
    assert not (tmp_path.parent / "escape.csv").exists()
    before = contents(tmp_path)
    with pytest.raises(sm.InputError, match="not empty"):
        sm.import_city(tmp_path / "z.zip", tmp_path / "city")
    assert contents(tmp_path) == before


def test_limits_are_refused(bring, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 10)
    with pytest.raises(sm.InputError, match="limit of 10 rows"):
        bring({"a.csv": "name,K\n" + "a,1\n" * 20})
    monkeypatch.setattr(limits, "FILE_BYTES", 1_000_000)
    with pytest.raises(sm.InputError, match="limit is 1 MB"):
        bring({"a.zip": zipped({"a.csv": bytes(limits.FILE_BYTES + 1)})})


@pytest.mark.slow
def test_a_zip_that_unpacks_to_500_mb_is_refused(bring):
    with pytest.raises(sm.InputError, match="limit is 500 MB"):
        bring({"a.zip": zipped({"a.csv": bytes(limits.FILE_BYTES + 1)})})


def test_check_flags_what_an_analyst_would(own_town):
    assert not {
        name for names in data_warnings(observe(read_city(own_town))).values() for name in names
    }
    set_cell(own_town / "schools.csv", 2, "lon", "-76.5")
    for race in ("black", "white", "hispanic"):
        set_cell(own_town / "schools.csv", 3, f"share_{race}", "0")
        set_cell(own_town / "schools.csv", 4, f"share_{race}", "0.05")
    observed = observe(read_city(own_town))
    found = {tuple(names): warning for warning, names in data_warnings(observed).items()}
    assert "in the sea" in found["001",]
    assert "all zero" in found["002",]
    assert "under a fifth" in found["003",]
    assert observed.schools["white"][1] < 0.9


@pytest.mark.parametrize("field", ["grade_k", "students", "poor", "grades_1_8"])
def test_a_map_cannot_add_up_the_counts_of_two_years(tmp_path, field):
    (tmp_path / "a.csv").write_text("name,lat,lon,N 2018-19,N 2019-20\nOak,39,-77,40,42\n")
    columns = tmp_path / "columns.toml"
    columns.write_text(f'[files."a.csv".columns]\n{field} = ["N 2018-19", "N 2019-20"]\n')
    with pytest.raises(sm.InputError, match=f'different years.*{field} = "N"'):
        sm.import_city([tmp_path / "a.csv"], tmp_path / "city", columns=columns)
