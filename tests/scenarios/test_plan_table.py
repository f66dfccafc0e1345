"""A planner's table of openings, closings and changes."""

import io
import re

import pandas as pd
import pytest

import schoolmarket as sm
from schoolmarket.calibration.city.catalogue import load_city
from schoolmarket.policies import ChangeSchool, CloseSchool, OpenSchool
from schoolmarket.scenarios.forecasting.plan_table import read_plan
from tests.support import ROOT, played

HEADINGS = "year,school_id,action,span,first_span,sector,lat,lon,students,into,capacity"


@pytest.fixture
def plan(tmp_path):
    def written(*rows, headings=HEADINGS):
        (tmp_path / "plan.csv").write_text("\n".join([headings, *rows]), encoding="utf-8")
        return tmp_path / "plan.csv"

    return written


def test_the_manuals_plan_plays_from_a_file_or_a_frame(plan):
    page = (ROOT / "docs/scenarios.md").read_text(encoding="utf-8")
    text = re.search(r'title="plan.csv"\n(.*?)```', page, re.S)[1]
    policies = read_plan(plan(headings=text), load_city("dc2007"))
    assert read_plan(pd.read_csv(io.StringIO(text))) == policies
    river = {"school_id": "river", "name": "River High", "sector": "public", "from_year": 2009}
    assert policies == [
        OpenSchool(**river, span="9-12", first_span="9-10", lat=38.86, lon=-76.98, students=200),
        CloseSchool(school_id="P054", into=("river", "P061"), phase_out=False, from_year=2009),
        ChangeSchool(school_id="P002", span="K-8", capacity=600, from_year=2010),
        CloseSchool(school_id="P003", phase_out=False, from_year=2011, until_year=2011),
    ]
    model = played(sm.build(sm.Scenario(extends="forecast", policies=policies), shocks=0), 2)
    assert model.schools["river"].students == pytest.approx(200, rel=0.2)
    assert "P054" not in model.schools


def test_a_schools_rows_follow_each_other_in_any_order(plan):
    rows = (
        "2025,A,Reopen,K to 8,,,,,,,",
        "2021-22,A,Change,PK-3,,,,,,,400",
        "2027,A,Phase out,,,,,,,-,",
        "2023,A,Closure,K-3,,public,,,250,,",
    )
    assert read_plan(plan(*rows)) == [
        ChangeSchool(school_id="A", span="K-3", capacity=400, from_year=2021, until_year=2024),
        CloseSchool(school_id="A", from_year=2023, until_year=2024),
        ChangeSchool(school_id="A", span="K-8", capacity=400, from_year=2025),
        CloseSchool(school_id="A", from_year=2027, phase_out=True),
    ]


def test_an_empty_plan_has_no_policies_and_other_columns_get_a_warning(plan, caplog):
    assert read_plan(plan(headings="Year,School ID,Action,capacty")) == []
    assert "ignored the unknown column capacty" in caplog.text


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["2021,P01,shut down"], "row 2, column action: 'shut down' is not an action. Write one"),
        (["soon,P01,close"], "row 2, column year: 'soon' is not a year"),
        (["2021,,close"], "row 2, column school_id: The cell is empty"),
        (["2021,P01,change,8-Jun"], "row 2, column span: .* If a spreadsheet turns it into a date"),
        (["2021,P01,change"], "row 2: The row changes nothing. Give the new span"),
        (["2021,P01,change,K-8,,,,,300"], "row 2, column students: Only a new school"),
        (["2021,P01,change,K-8,,,,,,P03"], "row 2, column into: Only a closing"),
        (["2021,P01,change,,,,40.1"], "row 2: lat and lon go together"),
        (["2021,P01,close,,,,,,,P01"], "row 2, column into: 'P01' cannot both"),
        (["2021,N,open,K-5"], "row 2: The new school 'N' has no sector, lat, lon"),
        (["2021,N,open,K-5,6,public,40.1,-89.3"], "row 2: first_span 6 has grades outside"),
        (["2021,N,open,K-5,,public,-89.3,40.1"], "row 2, column lat: .* miles from the city"),
        (["2021,P01,close", "2021,P01,change,K-3"], "row 3: 'P01' has two rows for 2021.* row 2"),
        (["2021,P01,close", "2023,P01,change,K-3"], "row 3: 'P01' is closed from 2021, by row 2"),
        (["2021,P01,change,K-3", "2023,P01,open"], "row 3: 'P01' opens in 2023, but row 2"),
        (["2019,P01,close"], "row 2, column year: 2019 is too early"),
        (["2021,P01,open,K-5,,public,40.1,-89.3"], "row 2, column school_id: .* open already"),
        (["2021,Alder Elementary,close"], "row 2, column school_id: .* its school_id is 'P01'"),
        (["2021,P01,close,,,,,,,P02"], "row 2, column into: The city has no school 'P02' in 2019"),
    ],
)
def test_a_mistake_names_its_row(plan, rows, message):
    with pytest.raises(sm.InputError, match=message):
        read_plan(plan(*rows), load_city("town-panel"))


def test_a_frames_mistake_names_its_index():
    frame = pd.DataFrame({"year": 2021, "school_id": 7, "action": "change"}, index=["first"])
    with pytest.raises(sm.InputError, match="DataFrame 'plan', index 'first'"):
        read_plan(frame)
    with pytest.raises(sm.InputError, match="Column 'action' is missing"):
        read_plan(frame.drop(columns="action"))
