"""Tabs that share a baseline see what each would see alone."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import schoolmarket as sm
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.ui.child import Child
from schoolmarket.ui.link import Link
from schoolmarket.ui.looking import NewChild
from schoolmarket.ui.session import Session, stops_of

YEAR = len(CitySimulation.STAGES)


@pytest.fixture
def closing(town, request):
    """Each test has a seed, and so a baseline, of its own."""
    policy = sm.policies.CloseSchool(school_id="001")
    return sm.Scenario(city=town, policies=policy, seed=sum(request.node.name.encode()))


def opened(scenario, stops=0):
    return Session(scenario, Link(seed=scenario.seed, stages=stops))


def unshared(scenario):
    """The same scenario with some idle Python, with which no baseline is shared."""
    return scenario.replace(metrics={"one": lambda model: 1.0})


def seen(session):
    dot = Child(session, 5).record
    return session.frames.now(), session.baseline.history[-1].year, dot


@pytest.fixture
def stages_played(monkeypatch):
    played = []
    step_stage = CitySimulation.step_stage
    monkeypatch.setattr(CitySimulation, "step_stage", lambda m: played.append(m) or step_stage(m))
    return played


def test_a_baseline_is_played_once_for_tabs_with_other_policies(closing, stages_played):
    first = opened(closing, YEAR)
    other = opened(closing.replace(policies=sm.policies.CloseSchool(school_id="002")), YEAR)
    assert len(stops_of(first.model)) == YEAR
    assert len(stages_played) == 3 * YEAR
    assert other.baseline is first.baseline


@pytest.mark.parametrize("change", [{"seed": 1}, {"parameters": {"shocks": 0}}])
def test_another_seed_or_parameter_has_another_baseline(closing, change):
    first = opened(closing, YEAR)
    changed = closing.replace(**change)
    alone = sm.CityModel(changed.replace(policies=()))
    alone.step()
    metrics = opened(changed, YEAR).baseline.metrics
    assert metrics == pytest.approx(alone.metrics, nan_ok=True)
    assert metrics != pytest.approx(first.baseline.metrics, nan_ok=True)


def test_a_tab_sees_nothing_of_the_years_that_another_has_played(closing):
    ahead = opened(closing, 4 * YEAR)
    behind, alone = opened(closing), opened(unshared(closing))
    for _ in range(2 * YEAR):
        behind.advance(1)
        alone.advance(1)
        assert seen(behind) == seen(alone)
    assert behind.baseline.history[1] is ahead.baseline.history[1]


def test_a_made_up_child_is_followed_in_a_baseline_that_another_tab_has_played_on(closing):
    ahead = opened(closing, 4 * YEAR)
    records = []
    for session in (opened(closing, YEAR), opened(unshared(closing), YEAR)):
        child = NewChild(session.model.city.areas[0].name, 3, 1, 7, session.model.year)
        session.follow(child)
        session.advance(2 * YEAR)
        records.append(Child(session, child).record)
    assert records[0] == records[1]
    assert [len(row) for row in records[0].values()] == [3, 3, 3]
    assert ahead.baseline.stop == 4 * YEAR


def test_tabs_that_step_at_once_agree(closing):
    tabs = [opened(closing) for _ in range(4)]
    with ThreadPoolExecutor(len(tabs)) as threads:
        list(threads.map(lambda tab: tab.advance(2 * YEAR), tabs))
    alone = seen(opened(unshared(closing), 2 * YEAR))
    assert [seen(tab) for tab in tabs] == [alone] * len(tabs)


def test_a_baseline_that_failed_is_given_to_no_other_tab(closing, monkeypatch):
    first = opened(closing)
    relocate = CitySimulation.relocate

    def fail_in_the_baseline(model):
        if model is not first.model:
            raise MemoryError
        relocate(model)

    with monkeypatch.context() as patch:
        patch.setattr(CitySimulation, "relocate", fail_in_the_baseline)
        with pytest.raises((MemoryError, sm.SchoolmarketError)):
            first.advance(YEAR)
    assert opened(closing, YEAR).baseline.stop == YEAR
