"""A child's agent is created when someone asks for it, and nobody can tell the difference."""

import copy
import pickle

import mesa
import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket.abm.kernels import draws
from schoolmarket.agents import Household
from tests.support import played, same_results


@pytest.fixture
def build(town):
    def build(model_class=sm.CityModel, **options):
        return model_class(city=town, households="individual", applications_per_year=6, **options)

    return build


def watched(model):
    assert model.agents
    return model


def has_no_children_as_agents(model):
    return not model.households.agents


def described(agents):
    facts = ("unique_id", "child_id", "grade", "school_id")
    return [(type(agent), *(getattr(agent, name, None) for name in facts)) for agent in agents]


def lists(model):
    by_type = [(each, described(agents)) for each, agents in model.agents_by_type.items()]
    return described(model.agents), by_type, described(model.households.members)


class Plain(Household):
    pass


@pytest.mark.parametrize("glance", [None, 0, 1])
def test_the_lists_are_the_same_whenever_they_are_first_read(build, glance):
    model = build()
    for year in range(3):
        if year == glance:
            assert model.households.members
        model.step()
    assert has_no_children_as_agents(model) == (glance is None)
    always = played(watched(build()), 3)
    assert same_results(model, always)
    assert lists(model) == lists(always)


def test_numbers_and_classes_come_in_the_order_of_agents_that_were_created_at_once(build):
    late = played(build(), 2)
    at_once = played(build(agents=[Plain]), 2)
    assert not has_no_children_as_agents(at_once)
    assert [a.unique_id for a in late.agents] == [a.unique_id for a in at_once.agents]
    assert late.agent_types == [Household if c is Plain else c for c in at_once.agent_types]


def test_a_list_that_someone_holds_stays_whole(build):
    model = build()
    saved = model.save_state()
    held = model.agents_by_type[Household]
    for _ in range(2):
        model.step()
        assert len(held) == model.metrics["children"]
        model.restore_state(saved)
        assert len(held) == model.metrics["children"]


def test_mesas_collector_sees_every_child(build):
    model = played(build())
    collector = mesa.DataCollector(agenttype_reporters={Household: {"grade": "grade"}})
    collector.collect(model)
    assert len(collector.get_agenttype_vars_dataframe(Household)) == model.metrics["children"]


def test_a_child_is_still_itself_after_a_state_from_before_its_agent(build):
    model = build()
    saved = model.save_state()
    child = played(model).households.members[0]
    child.note = "added later"
    model.restore_state(saved)
    assert child in model.households.members
    assert not hasattr(child, "note")
    assert lists(model) == lists(build())


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_creates_its_own_agents(build, copied):
    model = build()
    other = played(copied(model))
    assert lists(other) == lists(played(build()))
    assert has_no_children_as_agents(model)


def test_a_child_who_is_removed_before_the_lists_are_read_is_not_in_them(build):
    model = build()
    gone, *others = model.households.members
    gone.remove()
    assert list(model.agents_by_type[Household]) == others


def test_removing_all_agents_removes_every_child(build):
    model = build()
    model.remove_all_agents()
    assert not model.households.table.is_present.any()


def test_a_rule_that_is_patched_onto_the_built_in_class_holds(build, monkeypatch):
    model = build(dynamics="static")
    monkeypatch.setattr(Household, "choose_school", lambda child, favourite: None)
    assert played(model).metrics["students"] == 0


def test_a_constructor_may_read_the_lists(build):
    class Counting(Household):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.place = len(self.model.agents_by_type[Counting])

    children = build(agents=[Counting]).households.members
    assert [child.place for child in children] == list(range(1, len(children) + 1))


def test_a_model_that_lists_agents_its_own_way_sees_each_child_arrive(build):
    seen = []

    class Watching(sm.CityModel):
        def register_agent(self, agent):
            super().register_agent(agent)
            seen.append(agent)

    model = played(build(Watching))
    assert sum(isinstance(agent, Household) for agent in seen) == len(model.households.table.zone)


@pytest.mark.parametrize("schools", [0, 1, 3, 70])
def test_the_shortcut_to_a_childs_best_school_agrees_with_the_full_ranking(schools):
    rng = np.random.default_rng(schools)
    count = 5000
    children = np.column_stack([np.arange(count), rng.integers(4, size=(count, 2))])
    access = rng.lognormal(0, 2, (4, schools)) * (rng.random((4, schools)) < 0.9)
    appeal, tuition = rng.random((2, 6, schools))
    facing = (7, children, rng.random(count), access, appeal, np.ones(6), tuition)
    keys = rng.integers(1, 2**62, schools)
    best = draws.best_schools(*facing, keys)
    np.testing.assert_array_equal(best, draws.ranked_schools(*facing, keys, 3)[:, 0])
