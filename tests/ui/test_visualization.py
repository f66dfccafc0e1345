"""`model.space`, and the pictures for Mesa's own app, without a browser."""

import copy
import pickle
import sys

import mesa
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from mesa.visualization import SpaceRenderer
from mesa.visualization.mpl_space_drawing import draw_space

import schoolmarket as sm
from schoolmarket.abm.city.geography import points
from schoolmarket.agents import PublicSchool
from schoolmarket.report.style import BLUE
from schoolmarket.visualization import agent_portrayal, draw_map


class Mine(PublicSchool):
    pass


@pytest.fixture
def model(town):
    return sm.CityModel(sm.Scenario(agents=[Mine]), city=town, applications_per_year=6)


@pytest.fixture(params=["groups", "individual", "duopoly", "metro"])
def any_model(request, town):
    if request.param == "duopoly":
        return sm.DuopolyModel()
    if request.param == "metro":
        return sm.MetroModel()
    return sm.CityModel(city=town, households=request.param, applications_per_year=6)


def marks(axes):
    return sum(len(each.get_offsets()) for each in axes.collections if hasattr(each, "get_sizes"))


def test_a_space_that_is_held_follows_the_model(model):
    space = model.space
    closed = model.schools["001"]
    before = set(space.agents)
    closed.remove()
    model.step()
    assert set(space.agents) == set(model.agents)
    assert before - set(space.agents) >= {closed}
    assert set(space.agents) - before >= set(model.applicants) != set()
    assert not any(space.out_of_bounds(agent.pos) for agent in model.agents)


def test_neighbours_are_found_in_miles(model):
    one, other = model.schools["001"], model.schools["010"]
    ends = [points(school.profile.lat, school.profile.lon) for school in (one, other)]
    miles = np.linalg.norm(ends[0] - ends[1])
    assert other in model.space.get_neighbors(one.pos, 1.001 * miles)
    assert other not in model.space.get_neighbors(one.pos, 0.999 * miles)
    assert one not in model.space.get_neighbors(one.pos, miles, include_center=False)
    family, *_, last = model.households.members
    family.zone = last.zone
    assert family in model.space.get_neighbors(last.pos, 0)


def test_only_a_plain_mesa_agent_is_placed_through_the_space(model):
    visitor = mesa.Agent(model)
    assert visitor not in model.space.agents
    model.space.place_agent(visitor, (100, 100))
    assert model.space.get_neighbors((100, 101), 2) == [visitor]
    model.space.remove_agent(visitor)
    assert visitor not in model.space.agents
    with pytest.raises(sm.InputError, match="follows from"):
        model.space.move_agent(model.schools["001"], (0, 0))
    with pytest.raises(sm.InputError, match="as long as"):
        model.space.remove_agent(model.schools["001"])


def test_a_space_survives_copying_and_restoring(model):
    space = model.kept = model.space
    saved = model.save_state()
    for twin in (copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert set(twin.space.agents) == set(twin.kept.agents) == set(twin.agents)
    model.schools["001"].remove()
    model.space = own = mesa.space.ContinuousSpace(1, 1, torus=False)
    assert model.space is own
    model.restore_state(saved)
    assert model.schools["001"] in space.agents
    assert model.schools["001"] in model.space.agents


def test_a_model_plays_and_is_drawn_without_mesas_space(model, monkeypatch):
    monkeypatch.setitem(sys.modules, "mesa.space", None)
    monkeypatch.delitem(sys.modules, "schoolmarket.abm.space", raising=False)
    model.step()
    assert not hasattr(model, "space")
    assert marks(draw_map(model).axes[0]) > len(model.schools)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::PendingDeprecationWarning")
def test_mesa_draws_every_agent(any_model):
    axes = draw_space(any_model.space, agent_portrayal, ax=Figure().subplots())
    assert marks(axes) == len(any_model.agents)
    renderer = SpaceRenderer(any_model)
    assert marks(renderer.draw_agents(agent_portrayal)) == len(any_model.agents)
    legend = draw_map(any_model).legends[0]
    assert len(legend.texts) >= 3


def test_the_map_shows_each_school_in_its_colour_and_size(model):
    school = max(model.agents_by_type[Mine], key=lambda each: each.students)
    assert agent_portrayal(school).color == BLUE
    axes = draw_map(model).axes[0]
    assert axes.get_aspect() == 1
    assert marks(axes) == len(model.zone_ids) + len(model.schools) + len(model.applicants)
    [blue] = [
        each for each in axes.collections[1:] if to_hex(each.get_facecolor()[0]) == BLUE.lower()
    ]
    assert tuple(blue.get_offsets()[0]) == school.pos
    assert blue.get_sizes()[0] == pytest.approx(school.students / 10)


def test_the_map_refuses_what_it_cannot_draw(model):
    with pytest.raises(sm.InputError, match="not a model"):
        draw_map("baseline")
    with pytest.raises(sm.InputError, match="GeoJSON"):
        draw_map(model, outlines={"north": {"type": "Blob"}})
