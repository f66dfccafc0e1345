"""Zips, workbooks, shapefiles and publishers' layouts."""

import random

import pyproj
import pytest

import schoolmarket as sm
from schoolmarket.calibration import limits
from schoolmarket.calibration.importing import headings
from schoolmarket.calibration.importing.layouts import layouts
from schoolmarket.calibration.importing.sources import open_sources
from tests.calibration.importing.support import (
    column,
    counts,
    deflate64,
    shapefile_parts,
    xls,
    zipped,
)

TABLE = "name,lat,lon,K\nOak,39,-77,50\n"
ROWS = [["Our schools"], [], ["id", "lat", "lon", "K"], [7, 39.5, -77, 50.0]]
# Its origin, 984,250 feet east, is at 88 degrees 20 minutes west and 36 degrees 40 minutes north.
ILLINOIS_EAST = pyproj.CRS("EPSG:3435").to_wkt("WKT1_ESRI")
ORIGIN = (pytest.approx(36 + 40 / 60, abs=1e-4), pytest.approx(-88 - 20 / 60, abs=1e-4))
COUNTED = {"s.csv": "id,K\n7,50\n"}
OAK = "010000500001"


def site(city):
    return tuple(city.schools.loc[0, ["lat", "lon"]])


@pytest.mark.parametrize(
    "data",
    [
        deflate64("s.csv", TABLE.encode()),
        zipped({"in.zip": deflate64("s.csv", TABLE.encode())}),
        zipped({"a.zip": zipped({"b.zip": zipped({"s.csv": TABLE})})}),
        zipped({"other.zip": zipped({"s.sas7bdat": "?"}), "s.csv": TABLE, "~$s.xlsx": "?"}),
        zipped({"ccd_1.csv": TABLE, "sub/ccd_1.xlsx": "the same again"}),
    ],
    ids=["deflate64", "nested deflate64", "three deep", "other formats", "two forms"],
)
def test_zips(bring, data):
    assert counts(bring({"d.zip": data})[0]) == {("oak", 0): 50}


def test_a_large_deflate64_file_is_filtered_as_it_is_read(bring, monkeypatch):
    rows = "".join(
        f"x,{'AL' if n == 7 else 'GA'},{n},Kindergarten,50,Subtotal 4 - By Grade\n"
        for n in range(3000)
    )
    long = "X,ST,NCESSCH,GRADE,STUDENT_COUNT,TOTAL_INDICATOR\n" + rows
    data = deflate64("m.csv", long.encode())
    monkeypatch.setattr(limits, "FILE_BYTES", len(long) - 1)
    city, _ = bring({"m.zip": data, "p.csv": "id,lat,lon\n7,39,-77\n"}, state="AL")
    assert counts(city) == {("7", 0): 50}


def test_zips_beyond_the_limits_or_damaged(bring, monkeypatch):
    deep = TABLE
    for name in ("s.csv", "a.zip", "b.zip", "c.zip"):
        deep = zipped({name: deep})
    damaged = bytearray(deflate64("s.csv", TABLE.encode()))
    damaged[damaged.rindex(b"PK\x01\x02") + 16] ^= 1
    pair = zipped({"a.csv": TABLE, "b.csv": TABLE})
    monkeypatch.setattr(limits, "ZIP_FILES", 4)
    for data, message in (
        (deep, "nested over 3 deep"),
        (bytes(damaged), "damaged.*checksum"),
        (zipped({"a.zip": pair, "b.zip": pair}), "over 4 tables"),
        (zipped({"s.sas7bdat": "?"}), "no table or map"),
    ):
        with pytest.raises(sm.InputError, match=message):
            bring({"d.zip": data})


def test_an_old_workbook(bring, monkeypatch):
    files = {"s.xls": xls({"Cover": [["Read me"]], "Data": ROWS})}
    city, note = bring(files)
    assert (counts(city), site(city)) == ({("7", 0): 50}, (39.5, -77))
    assert "other sheets are not read: Cover" in note
    with pytest.raises(sm.InputError, match="damaged or locked Excel"):
        bring({"s.xls": files["s.xls"][:600]})
    monkeypatch.setattr(limits, "SHEETS", 1)
    with pytest.raises(sm.InputError, match="2 sheets, and the limit is 1"):
        bring(files)


@pytest.mark.parametrize("place", [(984_250, 0), (984_000, -250, 984_500, 250)])
def test_a_shapefile_in_feet(bring, place):
    parts = shapefile_parts([({"SCHOOLID": "7", "GRADES": "K, 1, 2"}, place)])
    with pytest.raises(sm.InputError, match=r"no \.prj"):
        bring(COUNTED | {"m.zip": zipped(parts)})
    city, note = bring(COUNTED | {"m.zip": zipped(parts | {"map.prj": ILLINOIS_EAST})})
    assert site(city) == ORIGIN
    assert ("middle of the school's polygon" in note) == (len(place) == 4)


def test_an_unzipped_shapefile(bring, tmp_path):
    parts = shapefile_parts([({"ID": "7"}, (-77, 39))])
    files = COUNTED | {"map.shp": parts["map.shp"]}
    with pytest.raises(sm.InputError, match="needs its other parts"):
        bring(files)
    (tmp_path / "map.dbf").write_bytes(parts["map.dbf"])
    assert site(bring(files)[0]) == (39, -77)


def test_a_table_in_feet(bring):
    files = {"s.csv": "id,X,Y,K\n7,984250,0.01,50\n"}
    with pytest.raises(sm.InputError, match=r"out of range.*crs ="):
        bring(files)
    with pytest.raises(sm.InputError, match="not a known coordinate system"):
        bring(files, '[files."s.csv"]\ncrs = "feet"')
    assert site(bring(files, '[files."s.csv"]\ncrs = "EPSG:3435"')[0]) == ORIGIN


def test_layouts_name_only_fields():
    assert {name for layout in layouts() for name in layout.columns} <= set(headings.FIELDS)


@pytest.mark.parametrize(
    ("identifier", "geocodes"),
    [
        (OAK, f"{OAK}|0100005|Oak|01|1 St|Ely|AL|35950|01|01095|Marshall|32|34.2|-86.2|N\n"),
        (OAK, f'{OAK}|"Oak" Hill|01|1 St|Ely|AL|35950|01|01095|Marshall|32|34.2|-86.2|N\n'),
        (OAK, f"NCESSCH,LSTATE,CNTY15,NMCNTY15,LAT1516,LON1516\n{OAK},AL,01095,M,34.2,-86.2\n"),
        ("A9900001", "A9900001|Oak|1 St|Ely|AL|35950|01|01095|Marshall|32|34.2|-86.2|N\n"),
        (OAK, f"NCESSCH,FIPST,CONUM,CONAME,LATCODE,LONGCODE\n{OAK},01,01095,Marshall,34.2,-86.2\n"),
        ("A9900001", "PPIN,NAME,STFIP,CNTY,LAT,LON\nA9900001,Oak,01,095,34.2,-86.2\n"),
        ("A9900001", "PPIN,NAME,CNTY,NAMELSAD,LAT,LON\nA9900001,Oak,01095,Marshall,34.2,-86.2\n"),
    ],
)
def test_each_layout_of_the_geocodes(bring, identifier, geocodes):
    city, note = bring({"s.csv": f"id,K\n{identifier},50\n", "g.txt": geocodes}, county="01095")
    assert site(city) == (34.2, -86.2)
    assert "g.txt: EDGE geocodes" in note


def test_the_old_school_universe_and_its_status_codes(bring):
    rows = "".join(
        f"01000050000{status}\tS{status}\t{status}\t2\t34.{status}\t-86\t{count}\t-2\t{count}\t1\t-1\n"
        for status, count in zip(range(1, 9), [90, 1, 90, 90, 90, 1, 1, 90], strict=True)
    )
    names = "SCHNAM STATUS CHARTR LATCOD LONCOD G01 G02 MEMBER BLACK TOTFRL"
    top = "\t".join(["NCESSCH", *(f"{name}05" for name in names.split())])
    city, _ = bring({"sc.txt": f"{top}\n{rows}"})
    assert list(city.schools["name"]) == ["S1", "S3", "S4", "S5", "S8"]
    assert (city.settings.year, set(city.enrollment["grade"])) == (2005, {1})
    assert city.schools["share_black"][0] == 0.0111


def test_the_statuses_of_the_school_characteristics_file(bring):
    statuses = ["Currently operational", "New school", "School has reopened"]
    statuses += ["School temporarily closed", "School to be operational within two years"]
    rows = "".join(
        f"01000050000{number},S{number},KG,{count},{count},34.{number},-86,{status}\n"
        for number, (status, count) in enumerate(zip(statuses, [90, 90, 90, 1, 1], strict=True))
    )
    top = "NCESSCH,SCH_NAME,GSLO,KG,MEMBER,LATCOD,LONCOD,SY_STATUS_TEXT"
    city, _ = bring({"s.csv": f"{top}\n{rows}"})
    assert list(city.schools["name"]) == ["S0", "S1", "S2"]


def test_only_schools_that_teach_mainly_online_are_left_out(bring):
    kinds = ["NOTVIRTUAL", "SUPPVIRTUAL", "Supplemental Virtual", "No", "Missing"]
    kinds += ["FULLVIRTUAL", "FACEVIRTUAL", "Exclusively virtual", "Primarily virtual", "Yes"]
    kinds += ["Full Virtual", "Virtual with face to face options"]  # before 2019-20
    rows = "".join(f"{number},39,-77,50,{kind}\n" for number, kind in enumerate(kinds, 1))
    city, _ = bring({"s.csv": "id,lat,lon,K,Virtual\n" + rows})
    assert list(city.schools["school_id"]) == list("12345")


def test_poverty_is_the_total_or_its_parts_or_direct_certification(bring):
    city, note = bring(
        {
            "s.csv": "id,lat,lon,K,FRL,Free Lunch,Reduced Lunch,Direct Certification\n"
            "1,39,-77,100,50,1,1,9\n2,39,-77,100,,30,10,9\n3,39,-77,100,,,,20\n4,39,-77,100,0,,,10\n"
        }
    )
    assert column(city, "share_poor") == {"1": 0.5, "2": 0.4, "3": 0.2, "4": 0.1}
    assert "2 schools have no lunch count" in note


def test_bands_are_spread_over_the_grades_that_a_school_teaches(bring):
    city, _ = bring(
        {
            "s.csv": "id,lat,lon,span,Kindergarten,Grade 1,Grades 1-8 Students,Grades 9-12\n"
            "1,39,-77,K-3,5,10,50,\n2,39,-77,7-10,,,60,80\n"
        }
    )
    first = {("1", 0): 5, ("1", 1): 10, ("1", 2): 20, ("1", 3): 20}
    assert counts(city) == first | {("2", 7): 30, ("2", 8): 30, ("2", 9): 40, ("2", 10): 40}


def test_each_census_table_comes_from_its_nearest_year_with_the_map_that_fits(bring):
    def survey(label, value):
        top = f"GEO_ID,a,b\nGeography,Estimate!!Total:,Estimate!!{label}\n"
        return f"{top}1400000US01001000002,9,{value}\n"

    def places(tract):
        return f"GEOID\tINTPTLAT\tINTPTLONG\n0100100000{tract}\t39\t-77\n"

    city, note = bring(
        {
            "s_2019-20.csv": TABLE,
            "ACSDT5Y2023.B01001.csv": survey("Total:!!Male:!!5 to 9 years", 300),
            "ACSDT5Y2020.B01001.csv": survey("Total:!!Male:!!5 to 9 years", 200),
            "ACSDT5Y2023.B19013.csv": survey("Median household income", 70_000),
            "2019_Gaz_tracts.txt": places(1),
            "2022_Gaz_tracts.txt": places(2),
        }
    )
    assert city.zones[["children", "median_income"]].to_numpy().tolist() == [[200, 70_000]]
    assert "ACSDT5Y2023.B01001.csv is not used" in note


@pytest.mark.parametrize("name", ["s.xls", "s.zip", "map.shp"])
def test_damaged_files_are_read_or_refused_by_name(tmp_path, name):
    parts = shapefile_parts([({"ID": "7"}, (984_000, -250, 984_500, 250))])
    parts |= {"s.xls": xls({"Data": ROWS}), "s.zip": deflate64("s.csv", TABLE.encode())}
    (tmp_path / "map.dbf").write_bytes(parts["map.dbf"])
    (tmp_path / "map.prj").write_text(ILLINOIS_EAST)
    draws = random.Random(1)
    refusals = []
    for _ in range(25):
        data = bytearray(parts[name])
        for _ in range(3):
            data[draws.randrange(len(data))] = draws.randrange(256)
        (tmp_path / name).write_bytes(data)
        try:
            list(open_sources([tmp_path / name], None))
        except sm.InputError as error:
            refusals.append(str(error))
    assert refusals
    assert all(name in refusal for refusal in refusals)
