"""The search for new attendance boundaries."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import shapely

import schoolmarket as sm
from schoolmarket.calibration.city.folder import write_city
from schoolmarket.calibration.city.zoning.areas import read_areas
from schoolmarket.errors import InputError
from schoolmarket.scenarios.city.study import CityStudy
from schoolmarket.scenarios.rezoning.outcome import played
from schoolmarket.scenarios.rezoning.program import Program
from schoolmarket.scenarios.rezoning.proposal import policies_for, study_of
from schoolmarket.scenarios.rezoning.search import A_CHILD, Question, Search
from tests.support import sizes
from tests.zoned_town import zoned_town


def searching(city, **question):
    asked = Question(city=city, **question)
    study = study_of(asked)
    return Search(asked, study), study


def is_connected(pieces, plan):
    """By the shapes themselves. Areas that meet at a corner are two."""
    shapes = {}
    for number, piece in enumerate(pieces):
        shapes.setdefault(plan.get(number, piece.school_id), []).append(piece.shape)
    areas = (shapely.union_all(own, grid_size=1e-6) for own in shapes.values())
    return all(area.geom_type == "Polygon" for area in areas)


def row_of(plan, moves):
    return np.array([plan.get(n) == to for n, to in zip(moves.piece, moves.school_id, strict=True)])


def all_plans(moves, pieces):
    """Each choice of one move or none in every zone, as rows of 0 and 1."""
    by_zone = {}
    for move, number in enumerate(moves.piece):
        by_zone.setdefault(pieces[number].zone, [-1]).append(move)
    chosen = np.array(list(product(*by_zone.values())))
    taken = np.zeros((len(chosen), len(moves.piece) + 1))
    np.put_along_axis(taken, chosen, 1, axis=1)
    return taken[:, :-1]


@pytest.mark.parametrize(("seed", "limit"), [(0, 1.0), (1, 0.9), (2, 0.74)])
def test_the_search_matches_brute_force(seed, limit, monkeypatch):
    search, _ = searching(zoned_town(seed=seed), grades="K-5", max_utilization=limit)
    moves = search.moves
    pieces = search.patchwork.pieces
    taken = all_plans(moves, pieces)
    assert len(taken) > 800
    students, limits = search.crowding
    loads = students + taken @ moves.students.T
    crowding = (loads - limits).clip(0).sum(axis=1) + (loads - 1.15 * limits).clip(0).sum(axis=1)
    program = Program(search.patchwork, moves, search.crowding)
    # Rewards for some moves tempt the solver to cut areas apart.
    tempting = np.random.default_rng(seed).normal(0, 25, len(moves.piece))
    cut_apart = 0
    for costs, most in product((A_CHILD * moves.children, tempting), (np.inf, 150, 60)):
        totals = np.where(taken @ moves.children <= most, crowding + taken @ costs, np.inf)
        for row in totals.argsort():
            best = {moves.piece[m]: moves.school_id[m] for m in np.flatnonzero(taken[row])}
            if is_connected(pieces, best):
                break
            cut_apart += 1
        found = program.best(costs, most)
        own = row_of(found, moves)
        assert is_connected(pieces, found)
        assert totals[(taken == own).all(axis=1)] == pytest.approx(totals[row], abs=1e-4)
    assert cut_apart

    # What a large city gets stays connected, and here has most of the exact plan's gain.
    costs = A_CHILD * moves.children
    exact = program.best(costs)
    monkeypatch.setattr("schoolmarket.scenarios.rezoning.program.EXACT_MOVES", 0)
    assert is_connected(pieces, program.best(tempting))
    gains = []
    for plan in (exact, program.best(costs)):
        own = row_of(plan, moves)
        gains.append(crowding[0] - search.crowding.after(moves.students @ own) - costs @ own)
    assert gains[0] + 1e-6 >= gains[1] >= 0.8 * gains[0]


@pytest.mark.parametrize(("years", "grandfather"), [(5, True), (2, True), (2, False)])
def test_the_sums_that_it_searches_on_are_near_the_whole_model(years, grandfather):
    search, study = searching(zoned_town(), grades="K-5", years=years, grandfather=grandfather)
    _, plan = next(search.plans())
    policies = list(policies_for(search.patchwork, plan, study.calibrated.zone_ids, grandfather))
    model = played(CityStudy(study.scenario.replace(policies=policies)))
    change = np.array(list(sizes(model).values())) - search.crowding.students
    moves = search.moves
    assert change[0] < -30
    assert moves.students @ row_of(plan, moves) == pytest.approx(change, abs=0.1 * -change[0])


@pytest.fixture(scope="module")
def proposal(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rezone")
    city = zoned_town()
    names = city.schools["name"].replace("School A", "<b>A & $x$")
    write_city(replace(city, schools=city.schools.assign(name=names)), folder / "town")
    return sm.rezone(folder / "town", out=folder / "out"), folder / "out"


def test_a_plans_scenario_gives_its_figures(proposal):
    result, out = proposal
    plans = result.plans.set_index("plan")
    assert plans["students_over"]["most-relief"] < 5 < 50 < plans["students_over"]["today"]
    run = sm.run(out / "scenarios/most-relief.toml").schools.query("year == 2025")
    listed = result.schools.query("plan == 'most-relief'").merge(run, on="school_id")
    assert listed["students_x"].tolist() == pytest.approx(listed["students_y"].tolist(), abs=0.01)
    assert result.moves.groupby("plan")["children_rezoned"].sum().to_dict() == pytest.approx(
        plans["children_rezoned"][1:].to_dict()
    )


def test_a_plans_map_is_a_citys_boundaries(proposal):
    _, out = proposal
    areas = read_areas(out / "boundaries/most-relief.geojson", [])
    assert {area.shape.geom_type for area in areas} == {"Polygon"}

    def shares(model):
        return model.solver.equilibria[0].model.routes.lines.assignment.shares.toarray()

    rezoned = sm.build(out / "scenarios/most-relief.toml")
    rezoned.step()
    assert shares(sm.build("frozen", city=zoned_town(areas))) == pytest.approx(
        shares(rezoned), abs=1e-3
    )


def test_the_report_answers_and_keeps_names_as_text(proposal, tmp_path):
    result, out = proposal
    assert str(sm.load(out)).startswith("Rezoning ")
    assert "&lt;b&gt;A &amp; $x$" in result.report()
    assert result.plot("most-relief").axes
    assert result.to_excel(tmp_path / "plans.xlsx").exists()


def test_new_homes_bring_a_plan_where_none_was_needed():
    city = zoned_town()
    calm = sm.rezone(city, protect="A")
    assert str(calm).startswith("No school is crowded in 2025")
    assert "Today&#39;s boundaries" in calm.report()
    homes = sm.policies.NewHousing(lat=39.01, lon=-76.95, homes=700)
    moves = sm.rezone(city, homes, protect="A", grades="K-5", max_moved=130).moves
    assert set(zip(moves["from_school"], moves["to_school"], strict=True)) == {("C", "B")}
    assert moves.groupby("plan")["children_rezoned"].sum().max() <= 130


def test_no_ground_crosses_a_district_line():
    result = sm.rezone(zoned_town(districts=True))
    assert str(result).startswith("New boundaries would not relieve")
    assert result.moves.empty


@pytest.mark.parametrize(
    ("question", "words"),
    [
        ({"protect": "Q"}, "no school 'Q'"),
        ({"grades": "9-12"}, "No public school that may change"),
        ({"district": "North"}, "no district 'North'"),
        ({"parameters": {"dynamics": "static"}}, "follows cohorts"),
        ({"plan": sm.policies.CloseSchool(school_id="B")}, "closes or rezones"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(question, words):
    with pytest.raises(InputError, match=words):
        sm.rezone(zoned_town(), **question)
