"""Attendance boundaries, district lines, rezoning and new homes in the model."""

import json
from dataclasses import replace

import numpy as np
import pytest
from shapely.geometry import mapping

import schoolmarket as sm
from schoolmarket.calibration.city.zoning.drawing import areas_in_force
from schoolmarket.errors import InputError
from tests.support import played, sizes
from tests.zoned_town import AREAS, area, box, zoned_town

TOWN = zoned_town()
WITH_HISTORY = zoned_town(years=(2017, 2018, 2019, 2020))
MODES = [
    {"dynamics": dynamics, "households": households}
    for dynamics in ("cohorts", "static")
    for households in ("groups", "individual")
]
Rezone = sm.policies.Rezone
COLUMN_1 = ["1-0", "1-1", "1-2"]


def build(*policies, city=TOWN, **parameters):
    return sm.build({"extends": "frozen", "policies": list(policies)}, city=city, **parameters)


def shares(model, grade=2):
    """Each school's share of each column of zones."""
    choice = model.solver.equilibria[0].model
    by_column = choice.routes.lines.assignment.in_grade(grade).reshape(-1, 6, 3).mean(axis=2)
    found = zip(choice.schools, by_column.round(3).tolist(), strict=True)
    return {school.school_id: own for school, own in found if any(own)}


def flows(model):
    """Students by school and column of zones."""
    by_column = model.attendance[0].flows.reshape(-1, 6, 3).sum(axis=2)
    return {school.school_id: own for school, own in zip(model.roster, by_column, strict=True)}


@pytest.mark.parametrize("dynamics", ["cohorts", "static"])
@pytest.mark.parametrize("demand", ["washington", "new_york"])
@pytest.mark.parametrize("districts", [False, True])
def test_the_base_year_fits_and_stays(dynamics, demand, districts):
    city = zoned_town(districts=districts)
    model = build(city=city, dynamics=dynamics, demand=demand)
    observed = city.enrollment.groupby("school_id")["students"].sum().to_dict()
    assert sizes(model) == pytest.approx(observed, abs=0.01)
    assert sizes(played(model, 2)) == pytest.approx(observed, abs=0.01)


def test_chances_are_a_logit_with_the_bonus_and_the_cost():
    city = zoned_town(districts=True)
    model = build(city=city, dynamics="static", zoned_bonus=2, district_cost=1.5)
    choice = model.solver.equilibria[0].model
    factors = {  # from column 2, which is in the district of A
        "A": 0.25 * np.exp(2) + 0.75,
        "B": 0.75 * np.exp(2) + 0.25 * np.exp(-1.5),
        "C": np.exp(-1.5),
        "X": 1.0,
    }
    zone = model.zone_ids.index("2-1")
    pulls = {}
    for place, school in enumerate(choice.schools):
        if school.school_id in factors:
            slope = choice.tastes.per_mile[school.category[0]]
            utility = choice.baseline_utility[place, 0] + slope * choice.miles[place, zone]
            weight = choice.grade_weights[place, 3] * factors[school.school_id]
            pulls[school.school_id] = weight * np.exp(utility)
    expected = {name: pull / (1 + sum(pulls.values())) for name, pull in pulls.items()}
    found = {
        each.school_id: each.probability for each in model.options(zone, 3, 0) if each.school_id
    }
    assert found == pytest.approx(expected, rel=1e-5)


def test_a_childs_terms_name_the_bonus_and_the_cost():
    city = zoned_town(districts=True)
    model = build(city=city, households="individual", zoned_bonus=2, district_cost=1.5)
    child = next(each for each in model.households.members if (each.zone, each.grade) == (0, 1))
    own, other = child.utility_terms("A"), child.utility_terms("C")
    assert (own["zoned"], own["other_district"]) == pytest.approx((2, 0))
    assert (other["zoned"], other["other_district"]) == pytest.approx((0, -1.5))


def test_no_bonus_is_the_same_as_no_boundaries():
    close = sm.policies.CloseSchool(school_id="B", into="C")
    zoned = played(build(close, zoned_bonus=0, distance_public=-2), 2)
    plain = played(build(close, zoning="none", distance_public=-2), 2)
    assert sizes(zoned) == pytest.approx(sizes(plain), abs=1e-3)


@pytest.mark.parametrize("mode", MODES)
def test_closed_districts_keep_their_children(mode):
    model = played(build(city=zoned_town((), districts=True), **mode))
    found = flows(model)
    assert found["A"][3:].sum() + found["C"][:3].sum() + found["N"][:3].sum() < 0.5
    assert min(found["X"][:3].sum(), found["X"][3:].sum()) > 10


def test_a_district_without_a_grade_sends_its_children_to_another():
    city = zoned_town((), districts=True)
    city.schools.loc[city.schools["school_id"] == "M", "district"] = "East"
    found = flows(build(city=city))
    assert found["M"][:3].sum() > 150
    assert found["A"][3:].sum() < 0.1


def write_ground(path, *areas):
    features = [
        {"type": "Feature", "properties": properties, "geometry": mapping(shape)}
        for properties, shape in areas
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.mark.parametrize("mode", [*MODES, {"city": WITH_HISTORY, "history": True}])
def test_rezoning_an_area_to_its_own_school_changes_nothing(mode, tmp_path):
    own = write_ground(tmp_path / "own.geojson", ({}, AREAS[0].shape))
    policies = (
        Rezone(school_id="A", zones=COLUMN_1, grandfather=False),
        Rezone(school_id="A", file=own, grandfather=False),
        Rezone(school_id="B", from_school="B"),
    )
    rezoned, usual = played(build(*policies, **mode), 2), played(build(**mode), 2)
    assert sizes(rezoned) == pytest.approx(sizes(usual), abs=1e-6)
    assert rezoned.metrics == pytest.approx(usual.metrics, abs=1e-6, nan_ok=True)


def test_a_rezoning_takes_the_ground_that_it_names(tmp_path):
    half = write_ground(tmp_path / "half.geojson", ({}, box(1.0, 1.625)))
    cases = [
        ({"zones": ["2-0", "2-1", "2-2"]}, [0, 0, 1, 0, 1, 1]),
        ({"zones": ["2-0", "2-1", "2-2"], "from_school": "A"}, [0, 0, 0.25, 0, 1, 1]),
        ({"from_school": "B"}, [0, 0, 0.75, 1, 1, 1]),
        ({"file": half}, [0, 0.5, 0.125, 0, 1, 1]),
        ({"zones": COLUMN_1, "grades": "K-1"}, [0, 0, 0, 0, 1, 1]),
    ]
    for keys, expected in cases:
        found = shares(played(build(Rezone(school_id="C", **keys))))
        assert found["C"] == expected
        assert np.sum(list(found.values()), axis=0) == pytest.approx(1)


def test_one_file_divides_an_area_between_two_schools(tmp_path):
    parts = (({"school_id": "A"}, box(1.75, 3.0)), ({"school_id": "C"}, box(3.0, 3.5)))
    file = write_ground(tmp_path / "parts.geojson", *parts)
    model = played(build(*(Rezone(school_id=name, file=file) for name in "AC")))
    assert shares(model) == {"A": [1, 1, 1, 0.5, 0, 0], "C": [0, 0, 0, 0.5, 1, 1]}


def test_a_rezoning_reaches_choosers_first_and_ends_at_the_long_run():
    def moved(model):
        return sizes(model)["B"] - base

    base = sizes(build())["B"]
    order = {"school_id": "B", "zones": COLUMN_1}
    long_run = moved(played(build(Rezone(**order), dynamics="static")))
    gradual = build(Rezone(**order))
    path = [moved(played(gradual)) for _ in range(7)]
    assert path[:5] == sorted(path[:5])
    # One grade of six chooses, and 15% of the others.
    assert path[0] / long_run == pytest.approx((1 + 5 * 0.15) / 6, abs=0.04)
    assert path[-1] == pytest.approx(long_run, rel=0.03)
    at_once = played(build(Rezone(**order, grandfather=False)))
    assert moved(at_once) == pytest.approx(long_run, rel=0.06)
    assert at_once.metrics["children"] == pytest.approx(gradual.metrics["children"])
    first_year = played(build(Rezone(**order)))
    assert at_once.metrics["share_switching"] > first_year.metrics["share_switching"] + 0.03


@pytest.mark.parametrize("grandfather", [True, False])
def test_individual_children_follow_a_rezoning_as_expected(grandfather):
    policy = Rezone(school_id="B", zones=COLUMN_1, grandfather=grandfather)
    expected = flows(played(build(policy)))["B"][1]
    runs = [played(build(policy, households="individual", seed=seed)) for seed in range(6)]
    assert np.mean([flows(run)["B"][1] for run in runs]) == pytest.approx(expected, abs=8)


def test_a_history_does_not_damp_a_rezoning_or_new_homes():
    for policy, school in (
        (Rezone(school_id="B", zones=COLUMN_1), "B"),
        (sm.policies.NewHousing(lat=39.01, lon=-77, homes=400), "A"),
    ):
        gains = [
            sizes(played(build(policy, city=WITH_HISTORY, history=history), 3))[school]
            - sizes(played(build(city=WITH_HISTORY, history=history), 3))[school]
            for history in (False, True)
        ]
        assert gains[0] > 50
        assert gains[1] == pytest.approx(gains[0], rel=0.1)


@pytest.mark.parametrize("dynamics", ["cohorts", "static"])
def test_a_closure_hands_its_area_on(dynamics):
    def after(*policies, years=1):
        return shares(played(build(*policies, dynamics=dynamics), years))

    close = sm.policies.CloseSchool
    assert after(close(school_id="B", into="C"))["C"] == [0, 0, 0.75, 1, 1, 1]
    nearest = {"A": [1, 1, 1, 0, 0, 0], "C": [0, 0, 0, 1, 1, 1]}
    assert after(close(school_id="B", into=["A", "C"])) == nearest
    assert after(close(school_id="B")) == nearest
    assert after(close(school_id="B", into="X")) == nearest  # a charter has no area
    assert after(close(school_id="B", into="C", until_year=2021), years=2) == after()
    in_turn = (close(school_id="A", into="B"), close(school_id="B", into="C", from_year=2022))
    assert after(*in_turn, years=2) == {"C": [1] * 6}


def test_a_phase_out_hands_over_one_grade_a_year():
    model = played(build(sm.policies.CloseSchool(school_id="B", into="C", phase_out=True)), 2)
    assert ["B" in shares(model, grade) for grade in range(4)] == [False, False, True, True]


def test_a_new_school_takes_its_area_as_it_adds_grades():
    new = {"school_id": "D", "sector": "public", "span": "K-5", "lat": 39.01, "lon": -76.99}
    opening = sm.policies.OpenSchool(**new, first_span="K-1")
    model = played(build(Rezone(school_id="D", zones=COLUMN_1), opening, schools_grow=True))
    assert shares(model, 1)["D"] == [0, 1, 0, 0, 0, 0]
    assert shares(model, 2)["A"][1] == 1
    assert flows(model)["D"].argmax() == 1


def test_without_boundaries_a_rezoning_starts_from_the_nearest_school():
    plan = sm.Scenario(name="plan", extends="frozen", policies=[Rezone(school_id="B", zones="1-1")])
    result = sm.compare("frozen", plan, city=zoned_town(()), years=1, replications=1, workers=1)
    schools = (
        result.table("schools")
        .query("year == 2021")
        .pivot_table("students", "school_id", "scenario")
    )
    change = schools["plan"] - schools["frozen"]
    assert change["B"] > 5
    assert change["A"] < -5
    assert abs(change["N"]) < 0.5


@pytest.mark.parametrize("mode", MODES)
def test_new_homes_add_their_children_where_they_stand(mode):
    homes = sm.policies.NewHousing(area="east", homes=600, children_per_home=0.5, until_year=2022)
    model, usual = build(homes, **mode), build(**mode)
    slack = 1e-3 if mode["households"] == "groups" else 25
    for added in (300, 300, 0):
        more = played(model).attendance[0].children - played(usual).attendance[0].children
        by_column = more.sum(axis=(0, 1)).reshape(6, 3).sum(axis=1)
        assert [by_column[:3].sum(), by_column[3:].sum()] == pytest.approx([0, added], abs=slack)
        gain = sum(sizes(model).values()) - sum(sizes(usual).values())
        assert gain == pytest.approx(0.97 * added, abs=max(slack, 8))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"school_id": "X", "zones": "1-1"}, "'X' is a charter school"),
        ({"school_id": "Z", "zones": "1-1"}, "no school 'Z'"),
        ({"school_id": "A", "zones": "9-9"}, "no zone '9-9'"),
        ({"school_id": "A"}, "names no ground"),
        ({"school_id": "A", "zones": "1-1", "grades": "4-7"}, "'A' does not teach grades 6-7"),
        ({"school_id": "A", "zones": "5-1", "from_school": "B"}, "'B' has no attendance area"),
        ({"school_id": "C", "zones": "1-1"}, "'C' is not open in 2021"),
    ],
)
def test_a_rezoning_that_cannot_be_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        build(Rezone(**keys), sm.policies.CloseSchool(school_id="C"))


def test_an_area_whose_school_is_missing_goes_to_the_nearest():
    areas = (area("gone", -0.5, 1.75), *AREAS[1:4], area("C", 2.5, 5.5, (6, 7, 8)))
    model = build(city=zoned_town(areas))
    assert shares(model, 2)["B"] == [1, 1, 1, 1, 0, 0]  # A has no area, so it gets none
    assert shares(model, 7) == {"M": [1] * 6}


def with_seats(**seats):
    schools = TOWN.schools
    capacity = schools["school_id"].map(seats).fillna(5000)
    return replace(TOWN, schools=schools.assign(capacity=capacity))


@pytest.mark.parametrize("mode", MODES)
def test_a_full_school_admits_every_zoned_child_and_nobody_else(mode):
    """C's area triples, so its own children overfill it."""
    policies = (
        Rezone(school_id="C", from_school="B"),
        sm.policies.NewHousing(lat=39.01, lon=-76.95, homes=500),
    )
    city = with_seats(C=360)
    bound, free = (
        played(build(*policies, city=city, seats=seats, zoned_bonus=2, **mode), 6)
        for seats in ("binding", "reported")
    )
    assert flows(free)["C"][:2].sum() > 2
    assert flows(bound)["C"][:2].sum() < 1
    assert flows(bound)["C"][3:] == pytest.approx(flows(free)["C"][3:], rel=0.06)
    assert sizes(bound)["C"] > 450


@pytest.mark.parametrize("households", ["groups", "individual"])
def test_outsiders_get_the_seats_that_the_zoned_leave(households):
    better = sm.policies.ChangeSchool(school_id="C", quality=3)
    mode = {"households": households, "dynamics": "static", "zoned_bonus": 2, "peer_response": 0}
    free = played(build(better, city=with_seats(C=5000), **mode))
    zoned = flows(free)["C"][4:].sum()
    seats = round((zoned + sizes(free)["C"]) / 2)
    assert seats > sizes(build(**mode))["C"]
    bound = played(build(better, city=with_seats(C=seats), seats="binding", **mode))
    assert sizes(bound)["C"] == pytest.approx(seats, abs=1e-3)
    assert flows(bound)["C"][4:].sum() == pytest.approx(zoned, rel=0.002)
    place = [school.school_id for school in bound.roster].index("C")
    assert bound.attendance[0].waiting[place] == pytest.approx(sizes(free)["C"] - seats, rel=0.15)


@pytest.mark.parametrize("dynamics", ["cohorts", "static"])
def test_the_displaced_follow_their_area(dynamics):
    def share_to_c(receiver):
        close = sm.policies.CloseSchool(school_id="B", into=receiver)
        moves = played(build(close, merger_pull=0, dynamics=dynamics)).transfers()
        to_c = sum(move.students for move in moves if move.to_school == "C")
        return to_c / sum(move.students for move in moves)

    assert share_to_c("C") > 0.5 > 0.2 > share_to_c("A")


def test_second_choices_are_those_of_a_closure():
    model = build(dynamics="static", peer_response=0)
    edges = model.competition_graph()["B"]
    closed = played(
        build(sm.policies.CloseSchool(school_id="B"), dynamics="static", peer_response=0)
    )
    moves = {move.to_school: move.students for move in closed.transfers()}
    assert {to: edge["students"] for to, edge in edges.items()} == pytest.approx(
        {to: moves[to] for to in "ACX"}
    )


def test_maps_draw_the_areas_in_force():
    model = played(
        build(Rezone(school_id="B", zones=COLUMN_1), sm.policies.CloseSchool(school_id="N"))
    )
    drawn = areas_in_force(model)
    assert list(drawn) == [0, 6]
    expected = box(0.5, 1.5).union(box(1.75, 3.5))
    assert drawn[0]["B"].symmetric_difference(expected).area < 1e-3 * box(0, 1).area
    assert list(drawn[6]) == ["M"]
    assert drawn[6]["M"].area == pytest.approx(box(-0.5, 5.5).area, rel=1e-3)


@pytest.mark.parametrize("dynamics", ["static", "cohorts"])
def test_no_closure_is_a_gain_by_the_area_that_it_hands_on(dynamics):
    fixed = {"dynamics": dynamics, "peer_response": 0}
    usual = played(build(**fixed), 2)
    public = [name for name, school in usual.schools.items() if school.sector == "public"]
    per_dollar = usual.behaviour.tastes.per_dollar
    for name in public:
        closed = played(build(sm.policies.CloseSchool(school_id=name), **fixed), 2)
        loss = usual.metrics["welfare_per_student"] - closed.metrics["welfare_per_student"]
        each = loss * usual.metrics["children"] / usual.schools[name].students
        assert each * per_dollar > 0.9  # in a logit, a child loses at least one unit
