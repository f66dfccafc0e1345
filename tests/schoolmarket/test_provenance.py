"""Inputs know where they came from, and nothing shown only repeats a borrowed one."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import schoolmarket as sm
from schoolmarket.calibration.city.data import COLUMNS
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.city.provenance import described
from schoolmarket.cli.city import import_
from schoolmarket.report.city_check import city_findings
from schoolmarket.report.findings import findings
from schoolmarket.scenarios.figure_inputs import lacking
from schoolmarket.ui import charts, inspectors
from schoolmarket.ui.child import Child
from schoolmarket.ui.ledger import ledger_card
from schoolmarket.ui.session import Session
from schoolmarket.workbook.summary import summary_sheet
from schoolmarket.workbook.tables import table_sheets
from tests.schoolmarket.reading import statements
from tests.support import ROOT, make_town

ONCE = {"years": 1, "replications": 1, "workers": 1}
CLOSING = sm.Scenario(
    name="shut", extends="frozen", policies=[sm.policies.CloseSchool(school_id="001")]
)
RACES = {"share_black", "share_white", "share_hispanic"}
OPTIONAL = sorted({*COLUMNS["schools"][1], *COLUMNS["zones"][1], "reimbursement"})
WORDS = {
    "race": r"black|hispanic|\bwhite|_white|racial|entropy_race",
    "poverty": r"poor|poverty(?! *$)",
    "proficiency": r"proficiency",
    "spending": r"cost per|cost_per|cost of schooling|cost i|"
    r"district_revenue|^costs$|profit|spending per|funding a",
    "savings": r"saving|\bsave|per dollar",
    "tuition": r"^tuition\b(?!')",
    "income": r"earns",
    "capacity": r"utilization(?!_)|seats filled|seats are filled",
}


def village(*left_out):
    """A city with every figure's inputs, less these columns and settings."""
    sectors = ["public"] * 3 + ["charter", "catholic"]
    spending = None if "reimbursement" in left_out else 14_000
    town = make_town(sectors=sectors, zones=8, spans=((0, 2),), reimbursement=spending)
    schools = town.schools.assign(fixed_cost=5e5, tuition=[np.nan] * 4 + [7000])
    tables = {"schools": schools, "zones": town.zones}
    return replace(
        town, **{k: t.drop(columns=[*left_out], errors="ignore") for k, t in tables.items()}
    )


def unknown(left_out):
    """What the files cannot tell without these. Any two shares by race give the third."""
    is_unknown = {
        "race": len(RACES & left_out) > 1,
        "poverty": "share_poor" in left_out,
        "proficiency": "proficiency" in left_out,
        "spending": "reimbursement" in left_out,
        "savings": {"reimbursement", "fixed_cost"} <= left_out,
        "tuition": "tuition" in left_out,
        "income": "median_income" in left_out,
        "capacity": "capacity" in left_out,
    }
    return {name for name in is_unknown if is_unknown[name]}


def texts_in(view):
    if isinstance(view, dict):
        view = [value for key, value in view.items() if key not in ("text", "about")]
    if isinstance(view, list | tuple):
        return [text for each in view for text in texts_in(each)]
    return [view] if isinstance(view, str) else []


def in_the_app(city):
    session = Session(sm.Scenario(extends="frozen", city=city))
    area = session.model.city.areas[0].name
    child = inspectors.child_card(session, Child(session, Child.made_up(session, area, 0, 0, 1)))
    views = [
        *(inspectors.school_card(session, name) for name in session.profiles),
        # A column of options keeps its heading, over figures that are n/a.
        inspectors.area_card(session, area, 0, 0) | {"options_columns": []},
        [measure["label"] for measure in session.frames.now()["measures"].values()],
        charts.trends(session),
        ledger_card(session),
        child["about"],
    ]
    return texts_in(views)


def in_the_workbook(result):
    for sheet in (summary_sheet(result.store), *table_sheets(result.store)):
        if sheet.name != "Codebook":
            numbers = sheet.rows.select_dtypes("number").dropna(axis=1, how="all")
            yield from map(str, numbers.columns)
            for column in {"Metric", "Measure", "Race", "Poverty"} & set(sheet.rows):
                yield from sheet.rows[column].unique()


def everything_said(city):
    compared = sm.compare("frozen", CLOSING, city=city, **ONCE)
    briefing = sm.closures(city, close="001")
    others = [sm.run(city=city, **ONCE), sm.forecast(city, **ONCE)]
    checked, _ = city_findings(city)
    return {
        "reports": [text for each in (compared, briefing, *others) for text in statements(each)],
        "check": [*checked.lead, *checked.table.columns],
        "workbook": [text for each in (compared, briefing) for text in in_the_workbook(each)],
        "app": in_the_app(city),
    }


def assert_only_the_known_is_stated(left_out):
    said = everything_said(village(*left_out))
    found = {
        name: [
            (where, text)
            for where in said
            for text in said[where]
            if re.search(words, text.lower())
        ]
        for name, words in WORDS.items()
    }
    assert {name: found[name] for name in unknown(left_out) if found[name]} == {}
    assert {name for name in WORDS if not found[name]} == unknown(left_out)


# Each subject is unknown in the first case, and known in one of the others.
@pytest.mark.parametrize(
    "left_out",
    [{*OPTIONAL}, {"share_white", "fixed_cost"}, {"share_white", "share_black", "reimbursement"}],
    ids=["all", "little", "race-and-spending"],
)
def test_nothing_states_a_figure_about_what_was_left_out_and_all_else_is_stated(left_out):
    assert_only_the_known_is_stated(left_out)


@settings(
    max_examples=10,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(st.sets(st.sampled_from(OPTIONAL), min_size=4))
def test_whatever_is_left_out_is_not_stated(left_out):
    assert_only_the_known_is_stated(left_out)


def inputs(city, **parameters):
    return described(city, CityParameters(**parameters))["inputs"]


def test_a_childs_options_put_no_price_on_borrowed_peers_or_tuition():
    town = make_town()
    priced = replace(town, schools=town.schools.assign(tuition=[0] * 15 + [5000] * 3))
    raceless = replace(
        priced,
        schools=priced.schools.drop(columns=list(RACES)),
        zones=priced.zones.drop(columns=list(RACES)),
    )
    for city, left_out in ((priced, []), (town, [3]), (raceless, [1])):
        session = Session(sm.Scenario(extends="frozen", city=city))
        card = inspectors.area_card(session, session.model.city.areas[0].name, 0, 0)
        parts = card["options"][0]["parts"]
        assert [column for column, part in enumerate(parts) if part == "n/a"] == left_out


def test_each_input_is_read_derived_or_borrowed():
    sources = {name: each["source"] for name, each in inputs(village()).items()}
    assert {name for name in sources if sources[name] != "read"} == {"distance", "tastes", "prices"}
    city = village("proficiency")
    city = replace(city, schools=city.schools.assign(share_poor=[np.nan, 0.5, 0.5, 0.5, 0.5]))
    found = inputs(city, distance_public=-1)
    assert found["poverty"] == {
        "source": "derived",
        "note": "for 1 of 5 schools",
        "is_supported": True,
    }
    assert found["proficiency"] == {"source": "borrowed", "note": "", "is_supported": False}
    assert found["distance"]["source"] == "set"


def test_tastes_are_borrowed_only_until_the_user_gives_some():
    city = village()
    published = CityParameters().published("taste_charter")
    assert inputs(city, peer_response=0.1, taste_charter=published)["tastes"]["note"] == ""
    found = inputs(city, taste_charter=0.1, taste_arts_x_nonpoor=0.2)["tastes"]
    assert (found["source"], found["note"]) == ("set", "2 of 38 terms; the others are Washington's")
    found = inputs(city, demand="new_york", taste_charter=0.1, ny_distance_1=-1.0)
    assert (found["tastes"]["source"], found["distance"]["source"]) == ("borrowed", "set")


@pytest.mark.parametrize(
    ("names", "drawn_from", "source"),
    [
        ("home {}", "schools", "derived"),
        ("Z{:04}", "", "derived"),
        ("Z{:04}", "parcels", "read"),
        ("home {}", "", "read"),
    ],
)
def test_drawn_zones_are_known_by_their_column_or_else_their_names(names, drawn_from, source):
    city = village()
    zones = city.zones[["lat", "lon", "children"]].assign(drawn_from=drawn_from)
    zones["zone_id"] = [names.format(number) for number in zones.index]
    assert inputs(replace(city, zones=zones))["homes"]["source"] == source


def test_one_schools_score_does_not_speak_for_a_city():
    city = make_town()
    scores = city.schools["proficiency"].where(city.schools.index == 0)
    found = inputs(replace(city, schools=city.schools.assign(proficiency=scores)))["proficiency"]
    assert found == {"source": "derived", "note": "for 14 of 15 schools", "is_supported": False}


@pytest.fixture(scope="module")
def bare():
    return sm.compare("frozen", CLOSING, city=village(*RACES, "reimbursement"), **ONCE)


def test_borrowed_figures_stay_in_the_tables_and_are_marked(bare):
    for table in (bare.summary, bare.differences, bare.replications):
        marks = table.groupby("metric")["basis"].first()
        assert marks["entropy_race"] == "borrowed race"
        assert marks["cost_per_student"] == "borrowed spending"
        assert marks["share_charter"] == marks["dissimilarity_poor"] == "data"
    assert ((bare.groups["basis"] == "borrowed race") == (bare.groups["race"] != "all")).all()
    assert set(bare.schools["basis"]) == {"borrowed share_black share_hispanic"}
    assert "basis" not in bare.areas
    book = bare.codebook.query("file == 'summary.csv'").set_index("name")
    assert (
        book["rests_on"]["cost_per_student"] == "spending enrolment homes distance tastes tuition"
    )
    assert book["basis"]["cost_per_student"] == "borrowed spending"
    assert bare.plot("cost_per_student").axes[0].get_title("left").endswith("(borrowed)")


def test_the_box_opens_the_report_and_asks_for_what_is_missing(bare, tmp_path):
    page = bare.report()
    box = page[page.index("<aside") : page.index("</aside>")]
    assert page.index("</aside>") < page.index("<table")
    sheet = openpyxl.load_workbook(bare.to_excel(tmp_path / "a.xlsx"))["Summary"]
    for text in (box, str(bare), " ".join(str(row[0].value) for row in sheet.rows)):
        assert "Race, spending, how much distance matters" in text
        assert "add share_black and share_hispanic to schools.csv or zones.csv" in text
        assert "spending a student to city.toml as reimbursement" in text


def test_harm_by_poverty_alone_adds_up_the_races():
    briefing = sm.closures(village(*RACES), close="001", years=1)
    poor = briefing.burden.query("poverty == 'poor'")
    each = np.average(poor["harm_per_child"], weights=poor["share_of_children"])
    share = poor["share_of_harm"].sum()
    row = f'<td>Poor</td><td class="n">${each:,.0f}</td><td class="n">{share:.1%}'
    assert row in briefing.report()


def test_a_result_from_before_the_marks_opens_and_keeps_quiet_on_what_it_borrowed(tmp_path):
    folder = shutil.copytree(ROOT / "tests/compatibility/format1/result", tmp_path / "old")
    run = json.loads((folder / "run.json").read_text())
    assert "inputs" not in run
    assert lacking([run]) == {"spending"}
    run["defaults"].append("No file gives share_white: assumed Washington's, the same everywhere.")
    (folder / "run.json").write_text(json.dumps(run))
    old = sm.load(folder)
    assert [line.label for line in findings(old.store).basis] == ["Not recorded", "Left out"]
    assert not [text for text in statements(old) if re.search("Black|Cost per", text)]
    assert "Groups" in openpyxl.load_workbook(old.to_excel(tmp_path / "old.xlsx")).sheetnames


def test_the_briefing_on_two_bare_schools_invents_no_race(real_data, tmp_path):
    sm.import_city([real_data.parent / "faults/results/invented-race/s.csv"], tmp_path / "city")
    briefing = sm.closures(tmp_path / "city", close="a", years=1)
    assert not [text for text in statements(briefing) if re.search("Black|[Pp]oor|sav", text)]
    assert "Where children live (spread around the schools)" in briefing.report()
    assert "Figures by race, figures by poverty, savings" in briefing.report()


def test_an_import_asks_for_spending(tmp_path, capsys):
    (tmp_path / "s.csv").write_text(
        "name,lat,lon,span,students\nOak,41,-80,K-5,240\nElm,41.02,-80,K-5,180\n"
    )
    import_([tmp_path / "s.csv"], tmp_path / "city")
    assert "city.toml as reimbursement, or reports will leave out costs" in capsys.readouterr().out
