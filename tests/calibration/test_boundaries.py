"""Reading, importing and fitting a city's boundaries."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapefile
import shapely
from shapely.geometry import mapping

import schoolmarket as sm
from schoolmarket.calibration.city.calibrate import calibrate
from schoolmarket.calibration.city.folder import read_city, write_city
from schoolmarket.calibration.city.observed import observe
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.zoning.areas import grades_of, read_areas
from schoolmarket.calibration.city.zoning.doubts import boundary_doubts
from schoolmarket.errors import InputError
from schoolmarket.report.city_check import city_findings, write_check
from tests.support import SHARED
from tests.zoned_town import AREAS, area, box, zoned_town

QUICK = {"dynamics": "static", "applications_per_year": 0, "charters_close": False}


@pytest.fixture
def folder(tmp_path):
    write_city(zoned_town(()), tmp_path / "town")
    return tmp_path / "town"


def write_map(path, features, **more):
    features = [{"type": "Feature", "properties": p, "geometry": mapping(g)} for p, g in features]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **more}))
    return path


def fitted(city, **parameters):
    return calibrate(city, CityParameters(**QUICK | parameters)).fitted


def doubts(*areas):
    found = boundary_doubts(observe(zoned_town(areas)))
    return {doubt.split(",")[0]: names for doubt, names in found.items()}


def test_a_folder_keeps_its_lines_and_its_table(tmp_path):
    table = pd.DataFrame(
        {"zone_id": ["0-0", "0-1"], "school_id": "A", "grade": [-1, 0], "students": 5.0}
    )
    city = replace(zoned_town(districts=True, share_zoned={"K-5": 0.8}), live_attend=table)
    write_city(city, tmp_path / "town")
    assert read_city(tmp_path / "town") == city
    assert city != replace(city, attendance_areas=AREAS[1:])
    assert city != replace(city, live_attend=table[:1])


@pytest.mark.parametrize(
    ("value", "grades"),
    [
        *((text, (0, 1, 2)) for text in ("K-2", "PK-2", "PK, K, 1, 2", "KG to 02", ["K", 1, 2.0])),
        ("K-1 and 6", (0, 1, 6)),
        (9, (9,)),
        ("middle", (6, 7, 8)),
        ("PK", ()),
        *((blank, None) for blank in (None, "", [])),
    ],
)
def test_grades_are_read_as_maps_write_them(value, grades):
    assert grades_of(value) == grades


def test_each_doubt_names_its_schools():
    assert doubts(*AREAS) == {}
    assert doubts(*AREAS[:2], area("C", 3.0, 5.5), *AREAS[3:]) == {
        "Attendance areas that overlap": ["B with C (K-5)"]
    }
    assert doubts(*AREAS[:2], area("C", 3.5, 4.5), *AREAS[3:]) == {
        "Gaps between attendance areas": ["3 zones near C (K-5)"]
    }
    assert doubts(*AREAS[:2], area("X", 3.5, 5.5), *AREAS[3:]) == {
        "Attendance areas whose school is not an open public one in 2020": ["X"]
    }
    assert doubts(*AREAS[:4], area("C", 2.5, 5.5, (6, 7, 8))) == {
        "Attendance areas with grades that their school lacks": ["C (6-8)"]
    }


def test_an_overlap_is_shared_and_a_gap_is_zoned_to_nobody():
    areas = (AREAS[0], area("B", 1.75, 4.5), area("C", 3.5, 4.5))
    model = sm.build("frozen", city=zoned_town(areas), **QUICK)
    shares = model.solver.equilibria[0].model.routes.lines.assignment.in_grade(0)
    assert shares[1:3, 13] == pytest.approx([0.5, 0.5], abs=1e-3)
    assert not shares[:, 15:].any()


def test_the_check_lists_doubts_and_draws_the_lines(tmp_path):
    city = zoned_town((*AREAS[:2], area("gone", 3.5, 4.5)), districts=True)
    assert any(line.endswith(": gone.") for line in city_findings(city)[1]["Worth a look"])
    write_check(city, tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert 'alt="Attendance areas in grade K"' in page
    assert 'alt="Districts' in page


@pytest.mark.parametrize(
    ("properties", "shape", "words"),
    [
        ({"school_id": "A", "grades": "K-15"}, box(0, 1), r"feature 2 \(A\).*not a span"),
        ({"school_id": "A"}, shapely.Point(-77, 39), r"feature 2 \(A\).*not a polygon"),
        ({"name": "A"}, box(0, 1), "feature 2: It has no school_id"),
        ({"school_id": "A"}, shapely.box(1e6, 1e6, 2e6, 2e6), "not degrees"),
    ],
)
def test_a_wrong_polygon_is_named(folder, properties, shape, words):
    write_map(folder / "boundaries.geojson", [({"school_id": "B"}, box(2, 3)), (properties, shape)])
    with pytest.raises(InputError, match=words):
        read_city(folder)


def test_another_map_of_that_name_is_left_out(folder):
    write_map(folder / "boundaries.geojson", [({"ward": 1}, box(0, 1))])
    city = read_city(folder)
    assert not city.attendance_areas
    assert any("boundaries.geojson is left out" in note for note in city.notes)


def test_stated_shares_are_met():
    city = zoned_town(share_zoned=0.9, districts=True, share_other_district=0.03)
    found = fitted(city)
    assert (found["share_zoned"], found["share_other_district"]) == pytest.approx(
        (0.9, 0.03), abs=0.002
    )
    # Middle schools' areas follow the zones, so their share can be counted from the flows.
    model = sm.build("frozen", city=zoned_town(share_zoned={"6-8": 0.85}), **QUICK)
    west, east = model.attendance[0].flows[3:5]
    assert (west[:9].sum() + east[9:].sum()) / (west + east).sum() == pytest.approx(0.85, abs=0.002)


def test_a_share_that_cannot_be_met_is_noted():
    notes = calibrate(zoned_town(share_zoned=0.2), CityParameters(**QUICK)).notes
    assert any("No bonus puts 20%" in note for note in notes)


# Areas that follow the zones, so that a planted table by area is exact.
WHOLE_ZONES = (area("A", -0.5, 1.5), area("B", 1.5, 3.5), *AREAS[2:])


@pytest.mark.parametrize("home", ["zone_id", "zoned_school"])
def test_a_planted_table_gives_back_its_parameters(folder, home):
    city = zoned_town(WHOLE_ZONES)
    model = sm.build("frozen", city=city, zoned_bonus=2.0, distance_public=-1.4, **QUICK)
    flows = pd.DataFrame(model.attendance[0].flows[:5].T, model.zone_ids, [*"ABCMN"])
    if home == "zoned_school":  # as a matrix
        column = np.arange(18) // 3
        levels = [
            flows[[*names]].groupby(np.array([*names])[column // width]).sum()
            for names, width in (("ABC", 2), ("MN", 3))
        ]
        pd.concat(levels).rename_axis(home).to_csv(folder / "live_attend.csv")
    else:
        rows = flows.rename_axis(index=home, columns="school_id").stack().rename("students")
        rows.to_csv(folder / "live_attend.csv")
    # By zone, the table also corrects a wrong count of where children live.
    zones = city.zones.assign(children=100) if home == "zone_id" else city.zones
    found = fitted(replace(city, zones=zones, live_attend=read_city(folder).live_attend))
    assert found["zoned_bonus_elementary"] == pytest.approx(2.0, abs=0.1)
    assert found["zoned_bonus_middle"] == pytest.approx(2.0, abs=0.1)
    assert found["distance_public"] == pytest.approx(-1.4, abs=0.1)
    assert found["live_attend_misplaced"] < 0.01


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("school_id,students\nA,4", "does not say where"),
        ("zone_id,school_id,students\n7,A,4", "The city has none of 7"),
        ("zone_id,school_id,students\n0-0,A,many", "row 2, column students"),
    ],
)
def test_a_wrong_table_is_refused(folder, text, words):
    (folder / "live_attend.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_city(folder)


def test_students_whom_a_table_cannot_place_are_noted(folder):
    rows = "zone_id,school_id,students\n0-0,A,4\n0-1,A,\nelsewhere,A,7"
    (folder / "live_attend.csv").write_text(rows)
    city = read_city(folder)
    assert city.live_attend["students"].tolist() == [4]
    assert "no count" in city.notes[-2]
    assert "7 students whose zone_id is unknown: elsewhere" in city.notes[-1]


def in_feet(shape):
    maryland = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:2248", always_xy=True)
    return shapely.transform(shape, lambda xy: np.column_stack(maryland.transform(*xy.T)))


def imported(folder, *files, **options):
    note = sm.import_city(files, folder.parent / "zoned", add_to=folder, **options)
    return read_city(folder.parent / "zoned").attendance_areas, note


def test_a_shapefile_in_feet_needs_its_projection(folder, tmp_path):
    with shapefile.Writer(tmp_path / "areas") as writer:
        for field in ("SCH_NAME", "GSLO", "GSHI"):
            writer.field(field, "C")
        for each in AREAS[:3]:
            writer.shape(mapping(in_feet(each.shape)))
            writer.record(f"SCHOOL {each.school_id}", "PK", "05")
    with pytest.raises(InputError, match=r"areas\.shp: .* no \.prj .* --crs"):
        imported(folder, tmp_path / "areas.shp")
    areas, note = imported(folder, tmp_path / "areas.shp", crs="EPSG:2248")
    assert [each[:2] for each in areas] == [each[:2] for each in AREAS[:3]]
    assert areas[1].shape.hausdorff_distance(AREAS[1].shape) < 1e-5
    assert "areas of 3 schools, by sch_name" in note


def test_a_map_may_hold_for_some_grades_or_name_a_school_for_each_level(folder, tmp_path):
    units = [
        ({"ES": es, "MS": ms}, box(n - 0.5, n + 0.5))
        for n, (es, ms) in enumerate(zip("AABBCC", "MMMNNN", strict=True))
    ]
    planning = write_map(tmp_path / "units.geojson", units)
    early = write_map(
        tmp_path / "early.geojson",
        [({"id": "A"}, in_feet(box(0, 2))), ({"id": "Z"}, in_feet(box(2, 3)))],
        crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2248"}},
    )
    areas, note = imported(folder, f"K-1={early}", boundaries=planning)
    assert sorted({each.school_id for each in areas}) == [*"ABCMNZ"]
    assert [each[:2] for each in areas[-2:]] == [("A", (0, 1)), ("Z", (0, 1))]
    assert "go to the nearest: Z." in note


@pytest.mark.slow
def test_chicagos_shapefile_gives_its_areas(tmp_path):
    source = SHARED / "raw-history/chicago_boundaries_K_2012.zip"
    if not source.exists():
        pytest.skip(f"No data in {SHARED}.")
    sm.import_city(source, tmp_path / "chicago", add_to=SHARED / "chicago")
    known = read_areas(SHARED / "chicago/boundaries/2012_grade_K.geojson", [])
    found = {a.school_id: a for a in read_areas(tmp_path / "chicago/boundaries.geojson", [])}
    pairs = [(each, found[each.school_id]) for each in known if each.school_id in found]
    assert len(pairs) > 340  # the others had closed by the base year
    errors = [
        one.shape.symmetric_difference(other.shape).area / one.shape.area for one, other in pairs
    ]
    assert np.median(errors) < 0.01
