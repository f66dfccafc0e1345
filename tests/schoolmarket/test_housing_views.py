"""What the report and the app say of rents and moves."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import schoolmarket as sm
from schoolmarket.ui import charts, inspectors
from schoolmarket.ui.map_view import area_values, measures_of
from schoolmarket.ui.narration import strip
from schoolmarket.ui.session import Session, stops_of
from tests.schoolmarket.reading import open_parts, prose
from tests.support import make_town, series

TOWN = make_town()
RENTS = "Rent change, up or down"
MINE = sm.Scenario(name="mine", extends="frozen", policies=sm.policies.NoCharters())


def compared(city=TOWN):
    options = {"parameters": {"housing": True}, "years": 3, "replications": 1, "workers": 1}
    return sm.compare("frozen", MINE, city=city, **options)


def dollars(text):
    return int(re.sub("[$,]", "", text))


def test_a_report_gives_rents_apart_from_families_gain():
    result = compared()
    rows = result.table("areas").query("scenario == 'mine' and year == 2023")
    areas = rows.pivot(index="area", columns="metric", values="mean")
    rents = areas["rent_change"]
    assert rents @ areas["children"] == pytest.approx(0, abs=1)
    text = prose(result)
    assert f"from -${-rents.min():,.0f} in area {rents.idxmin()} to +${rents.max():,.0f}" in text
    movers = series(result, "share_moved", "mine") @ series(result, "children", "mine")
    assert f"draw {movers:,.0f} children to another home." in text
    assert "Moving house, and rents." not in text
    tables = (part for part in open_parts(result) if isinstance(part, pd.DataFrame))
    (table,) = [each for each in tables if "A tenant's gain" in each]
    for area, gain, rent, net in table.to_numpy():
        assert dollars(rent) == round(rents[area])
        assert dollars(gain) - dollars(rent) == dollars(net)
    drawn = result.plot("rents").axes[0].collections[0].get_array()
    assert sorted(drawn) == pytest.approx(sorted(rents), abs=0.01)


def test_a_town_of_one_area_has_the_size_of_the_change_and_no_map():
    result = compared(replace(TOWN, zones=TOWN.zones.assign(area="Town", region="")))
    size = series(result, "rent_change", "mine")[2023]
    assert f"others' fall, on average by ${size:,.0f} a child" in prose(result)
    assert "A family that owns its home" not in prose(result)


def test_a_report_without_housing_says_that_it_is_left_out():
    result = compared(replace(TOWN, zones=TOWN.zones.assign(median_income=np.nan)))
    assert "Moving house, and rents: housing stays off" in prose(result)
    with pytest.raises(sm.InputError, match="housing=true"):
        result.plot("rents")


def test_the_app_shows_rents_and_moves_and_a_sum_that_adds_up(town):
    session = Session(MINE.replace(city=town, parameters={"housing": True}))
    model = session.model
    session.advance(2 * len(stops_of(model)))
    assert {RENTS, "Moved house"} <= {each["title"] for each in charts.trends(session)}
    assert area_values(session, "rent_change").min() < -1
    assert area_values(session, "share_moved").min() > 0
    moved = model.metrics["share_moved"] * model.metrics["children"]
    assert f"{moved:.0f} children moved house." in strip(session)["sentence"]
    for area in model.city.area_index:
        (shown,) = inspectors.area_card(session, area, 3, 1)["sums"]
        total = dollars(shown["total"][1])
        assert sum(dollars(amount) for _, amount in shown["rows"]) == total
        assert f"= {math.exp(total * model.behaviour.tastes.per_dollar):.2f} times" in shown["note"]


def test_the_app_shows_none_of_it_when_housing_is_off(town):
    session = Session(MINE.replace(city=town))
    assert not {"rent_change", "share_moved"} & measures_of(session).keys()
    assert RENTS not in {each["title"] for each in charts.trends(session)}
    assert not inspectors.area_card(session, "Northeast", 3, 1)["sums"]
