"""Mesa's conventions and users' extensions, in the duopoly and the metro model."""

import copy
import dataclasses
import pickle

import mesa
import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket.agents.duopoly import Charter
from schoolmarket.agents.metro import VotingDistrict
from schoolmarket.calibration.duopoly.markets import nc1998
from schoolmarket.calibration.metro.chicago1990 import Shape, metro_like
from schoolmarket.calibration.metro.folder import fill_folder
from schoolmarket.scenarios.models import spec_of
from tests.support import series


class Keen(Charter):
    @staticmethod
    def payoff(prospect):
        return Charter.payoff(prospect) + 40


class Capped(VotingDistrict):
    def vote(self, votes, step, tax):
        return min(super().vote(votes, step, tax), 0.2)


def give_capital(model):
    for charter in model.charters:
        charter.capital *= 1.05


def give_aid(model):
    model.districts[0].aid += 500


def agents_count(model):
    """How many agents there are."""
    return len(model.agents)


@dataclasses.dataclass
class Case:
    model: type
    scenario: sm.Scenario
    agent: type
    write: object
    metric: str
    parameter: str


@pytest.fixture(params=["duopoly", "metro"])
def case(request, tmp_path):
    if request.param == "duopoly":
        nc1998()[:40].to_csv(tmp_path / "m.csv", index=False)
        scenario = sm.Scenario(model="duopoly", markets=tmp_path / "m.csv", years=2, replications=2)
        return Case(sm.DuopolyModel, scenario, Keen, give_capital, "score", "returns_public")
    fill_folder(metro_like(Shape(), "small", central=2, suburbs=3), tmp_path)
    policies = [sm.policies.Voucher(amount=2000)]
    scenario = sm.Scenario(model="metro", metro=tmp_path, years=2, policies=policies)
    return Case(sm.MetroModel, scenario, Capped, give_aid, "property_tax", "school_weight")


def pickled(value):
    return pickle.loads(pickle.dumps(value, protocol=4))


def table(model):
    return model.datacollector.get_model_vars_dataframe()


def arrays_in(value):
    if isinstance(value, np.ndarray):
        return [value]
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        value = list(value.values())
    return [a for part in value for a in arrays_in(part)] if isinstance(value, list | tuple) else []


def test_the_datacollector_and_batch_run(case):
    model = case.model(case.scenario, seed=3, **{case.parameter: 0.07})
    model.step()
    assert list(table(model)["year"]) == [model.base_year, model.base_year + 1]
    assert table(model)[case.metric].iloc[-1] == model.metrics[case.metric]
    options = {"scenario": [case.scenario], "seed": 3, case.parameter: [0.07, 0.08]}
    rows = mesa.batch_run(case.model, options, max_steps=1, display_progress=False)
    found = [row[case.metric] for row in rows]
    assert len(set(found)) == 2
    assert found[0] in set(table(model)[case.metric])


@pytest.mark.parametrize("clone", [copy.deepcopy, pickled])
@pytest.mark.parametrize("has_own_rule", [False, True])
def test_a_copy_goes_on_as_its_original_does(case, clone, has_own_rule):
    model = case.model(case.scenario.replace(agents=[case.agent] if has_own_rule else []))
    model.step()
    model.step_stage()
    twin = clone(model)
    for each in (twin, model):
        each.step()
        case.write(each)
        each.step()
        mesa.Agent(each)
    assert table(twin).equals(table(model))
    assert [agent.pos for agent in twin.agents] == [agent.pos for agent in model.agents]
    assert len({agent.unique_id for agent in twin.agents}) == len(model.agents)


def test_a_stage_can_be_overridden_with_super(case):
    last = case.model.STAGES[-1]
    years = []

    def override(self):
        getattr(super(own_class, self), last)()
        years.append(self.year)

    own_class = type("Own", (case.model,), {last: override})
    own = own_class(case.scenario)
    built_in = case.model(case.scenario)
    for model in (own, built_in, own, built_in):
        model.step()
    assert years == list(table(built_in)["year"])
    assert table(own).equals(table(built_in))


def test_agents_stages_and_metrics_reach_the_tables(case):
    base = case.scenario.replace(name="base", metrics={"agents_count": agents_count})
    own_class = base.replace(name="class", agents=[case.agent])
    own_stage = base.replace(name="stage", stages=[case.write])
    result = sm.compare(base, own_class, own_stage, workers=1)
    assert set(series(result, "agents_count", "base")) == {len(case.model(base).agents)}
    for name in ("class", "stage"):
        assert abs(series(result, case.metric, name, "differences").iloc[-1]) > 1e-5


def test_nothing_leaks_between_the_models_of_one_study(case):
    study = pickled(spec_of(case.scenario.model).prepare(case.scenario))
    before = study.play(0).metrics
    model = study.build(0)
    model.step()
    model.metrics[case.metric] = -1
    shared = [model.solution, model.history, getattr(study, "economy", None) or study.metropolis]
    assert len(arrays_in(shared)) > 20
    assert not any(array.flags.writeable for array in arrays_in(shared))
    case.write(model)
    model.step()
    assert model.metrics[case.metric] != before[2, list(study.metrics).index(case.metric)]

    study.scenario = case.scenario.replace(agents=[case.agent])
    assert not np.array_equal(study.play(0).metrics, before, equal_nan=True)
    study.scenario = case.scenario
    np.testing.assert_array_equal(study.play(0).metrics, before)


def test_an_agents_own_step_is_taken(case):
    def step(self):
        self.years = [*getattr(self, "years", []), self.market.year]

    stepping = type("Stepping", case.agent.__bases__, {"step": step})
    model = case.model(case.scenario.replace(agents=[stepping]))
    model.step()
    assert model.agents_by_type[stepping][0].years == [model.base_year, model.base_year + 1]


def test_terms_and_other_models_agents_are_refused(case):
    with pytest.raises(sm.InputError, match=r"takes no utility terms.*Leave `terms` out"):
        sm.run(case.scenario.replace(terms=[lambda market: 0]))
    other = Capped if case.agent is Keen else Keen
    with pytest.raises(sm.InputError, match="does not derive from an agent class"):
        sm.run(case.scenario.replace(agents=[other]))
