"""A user's own stages, terms, metrics and agent classes, and Mesa's own tools."""

import math
from dataclasses import replace

import mesa
import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket import agents
from schoolmarket import policies as p
from schoolmarket.abm.city.model import CitySimulation
from schoolmarket.agents import Household, HouseholdGroup, PublicSchool
from tests.support import played, same_results, sizes

STAGES = ["apply", "relocate", "exit", "choose", "approve", "review"]


@pytest.fixture
def build(town):
    def build(scenario="frozen", **options):
        return sm.CityModel(scenario, city=town, **options)

    return build


# Mesa's conventions.


def test_the_datacollector_has_a_row_a_year_however_the_year_is_played(build):
    model = played(build("baseline", metrics={"schools": lambda model: len(model.schools)}))
    for _ in range(8):
        model.step_stage()
    model.step()
    table = model.datacollector.get_model_vars_dataframe()
    assert table["year"].tolist() == [2020, 2021, 2022, 2023]
    assert table["share_charter"].tolist() == [y.metrics["share_charter"] for y in model.history]
    assert table["schools"].iloc[0] == 18
    assert model.steps == 3


def test_a_datacollector_of_ones_own_collects_agents(build):
    model = build()
    model.datacollector = mesa.DataCollector(agenttype_reporters={PublicSchool: {"n": "students"}})
    table = played(model, 2).datacollector.get_agenttype_vars_dataframe(PublicSchool)
    assert table["n"].groupby("Step").size().to_dict() == {1: 9, 2: 9}


def test_batch_run_gives_what_stepping_by_hand_does(town):
    grid = {"city": str(town), "peer_response": [0, 0.25], "seed": [1, 2]}
    rows = mesa.batch_run(sm.CityModel, grid, max_steps=3, display_progress=False)
    assert len({row["proficiency"] for row in rows}) == 4
    for row in rows:
        model = sm.CityModel(**{key: row[key] for key in grid})
        assert (row["year"], row["proficiency"]) == (2023, played(model, 3).metrics["proficiency"])


def test_a_live_model_is_a_replication_of_the_run(town):
    table = sm.run(city=town, years=2, replications=2, seed=5, workers=1).replications
    value = table.query("replication == 1 and year == 2022 and metric == 'proficiency'")["value"]
    model = played(sm.CityModel(city=town, rng=np.int64(5), replication=np.int64(1)), 2)
    assert type(sm.build()) is sm.CityModel
    assert model.metrics["proficiency"] == pytest.approx(value.item(), rel=1e-12)


def test_each_replication_has_its_own_mesa_generators(build):
    draws = [(m.random.random(), m.rng.random()) for m in (build(replication=n) for n in (0, 1, 1))]
    assert draws[0] != draws[1] == draws[2]


def test_positions_are_miles_east_and_north(build):
    model = build("baseline", applications_per_year=9)
    assert all(abs(np.array(agent.pos)).max() < 5 for agent in model.agents)
    one, other = model.schools["001"], model.schools["002"]
    north = 69.09 * (one.profile.lat - other.profile.lat)
    east = 69.09 * math.cos(math.radians(39.03)) * (one.profile.lon - other.profile.lon)
    assert np.subtract(one.pos, other.pos) == pytest.approx([east, north], abs=0.005)


def test_run_model_plays_the_scenarios_years(build):
    model = build(years=3)
    model.run_model()
    assert model.year == 2023


def test_a_parameter_cannot_be_set_on_a_model_that_is_built(build):
    with pytest.raises(AttributeError, match="peer_response is a parameter"):
        build().peer_response = 0.9


def test_batch_run_says_to_put_a_scenario_in_a_list():
    with pytest.raises(sm.InputError, match="Put it in a list"):
        mesa.batch_run(sm.CityModel, {"scenario": sm.Scenario()}, display_progress=False)


def test_the_base_year_is_as_observed_from_its_first_stage_and_whatever_the_exit_rule(build):
    class Small(PublicSchool):
        def reason_to_exit(self):
            return "small" if self.students < 200 else None

    seen = []
    model = build(agents=Small, stages=sm.Stage(lambda m: seen.append(sizes(m)), before="apply"))
    assert seen[0] == pytest.approx(sizes(model), abs=0.01)
    small = [school for school in model.agents_by_type[Small] if school.students < 200]
    assert played(model).metrics["public_closings"] == len(small) > 0
    with pytest.raises(sm.InputError, match="has closed"):
        small[0].quality = 1


# Stages.


@pytest.mark.parametrize("name", STAGES)
def test_a_stage_overridden_with_super_runs_once_a_year(town, name):
    years = []

    def override(self):
        years.append(self.year)
        getattr(super(mine, self), name)()

    mine = type("Mine", (sm.CityModel,), {name: override})
    model = played(mine(city=town), 3)
    assert years == [year.year for year in model.history] == [2020, 2021, 2022, 2023]
    assert same_results(model, played(sm.CityModel(city=town), 3))


def test_stages_called_by_hand_play_the_year_in_order(build):
    model = build("baseline")
    with pytest.raises(RuntimeError, match="'apply' comes before 'choose'"):
        model.choose()
    for name in STAGES:
        getattr(model, name)()
    assert same_results(model, played(build("baseline")))


def test_added_stages_take_their_places(build):
    seen = []

    def noting(name, **place):
        return sm.Stage(lambda model: seen.append(name), name=name, **place)

    stages = [
        noting("last"),
        noting("one", after="choose"),
        noting("two", after="choose"),
        noting("first", before="apply"),
        noting("quiet", after="two", joined=True),
        noting("", instead_of="relocate"),
    ]
    model = build(stages=stages)
    assert seen == ["first", "", "one", "two", "quiet", "last"]
    stops = ["first", *STAGES[:4], "one", "two", *STAGES[4:], "last"]
    assert [model.step_stage() for _ in stops] == stops
    assert [year.year for year in model.history] == [2020, 2021]
    model.add_stage(noting("late", before="first"))
    assert model.step_stage() == "late"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sm.Stage(played, after="chose"), "Did you mean 'choose'"),
        (lambda: sm.Stage(played, after="choose", before="exit"), "2 places"),
        (lambda: sm.Stage(played, name="choose"), "instead_of"),
        (lambda: sm.Stage(str, instead_of="choose"), "have not chosen"),
        (lambda: sm.Stage("respond"), "must be a function"),
        (lambda: sm.Stage(lambda: None), "one argument"),
        (lambda: sm.Stage(lambda model: model.step()), "cannot step its own model"),
    ],
)
def test_a_wrong_stage_is_refused(build, make, message):
    with pytest.raises(sm.InputError, match=message):
        build(stages=[make()])


@pytest.mark.parametrize("error", [ZeroDivisionError("oops"), KeyboardInterrupt()])
def test_a_stage_that_raises_is_named_and_the_model_says_that_it_stopped(build, error):
    def fragile(model):
        if errors and model.year == 2022:
            raise errors.pop()

    errors = [error]
    model = played(build(stages=[sm.Stage(fragile, after="choose")]))
    saved = model.save_state()
    with pytest.raises((sm.SchoolmarketError, KeyboardInterrupt)) as raised:
        model.step()
    if isinstance(error, Exception):
        assert "'fragile' failed in 2022: ZeroDivisionError: oops (test_" in str(raised.value)
        assert raised.value.__cause__ is error
    for go_on in (model.step, model.step_stage, model.step):
        with pytest.raises(sm.SchoolmarketError, match=r"stopped partway.*'fragile'"):
            go_on()
    model.restore_state(saved)
    assert (played(model, 2).year, model.steps, len(model.history)) == (2023, 3, 4)


# Terms.


def _shape(choice, by):
    columns = {"group": choice.groups, "grade": choice.grades, "zone": choice.zones}
    return (len(choice.schools), len(columns[by])) if by in columns else (len(choice.schools),)


@pytest.mark.parametrize("demand", ["washington", "new_york"])
@pytest.mark.parametrize("by", ["school", "group", "grade", "zone"])
def test_a_term_moves_each_childs_odds_by_its_own_value(build, by, demand):
    def whim(choice):
        return np.random.default_rng(0).normal(size=_shape(choice, by))

    def log_odds(model):
        options = model.households.members[5].options(grade=2, group=3)
        chance = {option.school_id: option.probability for option in options}
        return math.log(chance["004"] / chance["010"])

    model = build(terms=[sm.Term(whim, by=by)], peer_response=0, demand=demand)
    before = log_odds(model)
    assert sizes(model) == sizes(build(peer_response=0, demand=demand))
    columns = {"school": (), "group": (6,), "grade": (13,), "zone": (21,)}[by]
    values = np.random.default_rng(0).normal(size=(18, *columns))
    values = values[:, {"group": 3, "grade": 2, "zone": 5}[by]] if columns else values
    assert log_odds(played(model)) - before == pytest.approx(values[3] - values[9])
    terms = model.households.members[5].utility_terms("004", grade=2, group=3)
    assert terms["whim"] == values[3]


@pytest.mark.parametrize("households", ["groups", "individual"])
def test_a_term_for_distance_is_a_steeper_slope_everywhere(build, households):
    """Choices, welfare, forecasts and moves all equal those of a model with that slope."""

    def steeper(choice):
        return -0.5 * choice.miles

    options = {"households": households, "applications_per_year": 9, "move_rate": 50}
    options["dynamics"] = "static"  # the intake was fitted at the old slope
    with_term = played(build("baseline", terms=[sm.Term(steeper, by="zone")], **options))
    city = with_term.city
    tastes = replace(city.behaviour.tastes, per_mile=city.behaviour.tastes.per_mile - 0.5)
    with_slope = CitySimulation(replace(city, behaviour=replace(city.behaviour, tastes=tastes)))
    with_slope.restore_state(with_term.save_state())
    with_slope.solve_markets()
    played(with_term)
    played(with_slope)
    assert with_term.metrics["charter_moves"] > 0
    assert with_term.metrics == pytest.approx(with_slope.metrics, rel=1e-5, nan_ok=True)
    forecasts = [[a.expected_students for a in m.applicants] for m in (with_term, with_slope)]
    assert forecasts[0] == pytest.approx(forecasts[1], rel=1e-5)


def test_a_term_sees_this_years_attributes_and_a_default_for_entrants(build):
    class Famous(PublicSchool):
        fame = 0.0

    seen = []

    def fame(choice):
        seen.append(
            dict(
                zip(
                    (s.school_id for s in choice.schools), choice.attribute("fame", -1), strict=True
                )
            )
        )
        return choice.attribute("fame")

    model, twin = played(build(agents=[Famous], terms=[fame])), played(build())
    model.schools["001"].fame = twin.schools["001"].quality = 0.4
    assert sizes(played(model)) == pytest.approx(sizes(played(twin)))
    assert model.expected_size(model.city.entry_points[0]) > 0
    assert [seen[-1][name] for name in ("001", "002", "010", "")] == [0.4, 0, -1, -1]


@pytest.mark.parametrize("dynamics", ["static", "cohorts"])
def test_the_terms_add_up_to_the_utility_that_gives_the_chances(build, dynamics):
    policies = [
        p.CloseSchool(school_id="001", into="004"),
        p.PublicFunding(per_student=500),
        p.ChangeSchool(school_id="004", quality=1, capacity=400),
    ]
    scenario = sm.Scenario(extends="frozen", policies=policies)
    model = played(build(scenario, seats="binding", households="individual", dynamics=dynamics))
    child = model.households.members[-1]
    child.grade = 3
    child.has_scholarship = True
    options = {option.school_id: option for option in child.options()}
    for name in options.keys() - {None}:
        utility = math.log(options[name].probability / options[None].probability)
        assert sum(child.utility_terms(name).values()) == pytest.approx(utility)
        assert sum(options[name][3:]) == pytest.approx(utility)
    terms = child.utility_terms("004")
    assert min(terms["funding"], terms["policy"], -terms["rationing"]) > 0
    assert terms["merger"] > 0 if dynamics == "static" else "intake_grade" in terms


@pytest.mark.parametrize(
    ("function", "by", "message"),
    [
        (lambda choice: choice.miles, "school", r"'odd' returned the shape \(18, 21\).*\(18,\)"),
        (lambda choice: choice.miles.T, "zone", r"'odd' returned the shape.*\[school, zone\]"),
        (lambda choice: 1.0, "school", r"'odd' returned the shape \(\)"),
        (lambda choice: None, "school", "'odd' returned None"),
        (lambda choice: choice.miles * np.nan, "zone", "'odd' returned NaN"),
        (lambda choice: [s.name for s in choice.schools], "school", r"'odd' returned \['School"),
        (lambda choice: choice.attribute("qualty"), "school", "'odd'.*Did you mean 'quality'"),
        (lambda choice: choice.schols, "school", "'odd' raised AttributeError"),
        (lambda choice: choice.miles.fill(0), "zone", "'odd' raised ValueError.*read-only"),
        (lambda choice: 0, "zones", "Did you mean 'zone'"),
    ],
)
def test_a_wrong_term_is_named_when_the_model_is_built(build, function, by, message):
    with pytest.raises(sm.SchoolmarketError, match=message):
        build(terms=[sm.Term(function, by=by, name="odd")])


def test_a_term_that_goes_wrong_later_is_named_with_its_stage(build):
    def fading(choice):
        return np.full(len(choice.schools), np.nan if choice.year > 2021 else 0)

    model = played(build(terms=fading))
    with pytest.raises(
        sm.InputError, match="'exit' failed in 2022: The term 'fading' returned NaN"
    ):
        model.step()
    with pytest.raises(sm.SchoolmarketError, match="stopped partway"):
        model.step()


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ({"students": len}, "a metric 'students' already"),
        ({"mine": lambda model: [1]}, r"'mine' returned \[1\]"),
        ({"mine": lambda model: 1 / 0}, "'mine' raised ZeroDivisionError"),
    ],
)
def test_a_wrong_metric_is_named(build, metrics, message):
    with pytest.raises(sm.SchoolmarketError, match=message):
        build(metrics=metrics)


# Agent classes.

BUILT_IN = ["PublicSchool", "PrivateSchool", "CharterSchool", "CharterApplicant", "Regulator"]
BUILT_IN += ["District", "HouseholdGroup", "Household"]
RULES = [
    (name, rule)
    for name in BUILT_IN
    for parent in getattr(agents, name).__mro__
    for rule in vars(parent).get("RULES", ())
]
# For each rule, what to do to its usual answer.
TWISTS = {
    "reason_to_exit": lambda _: "tired",
    "choose_site": lambda _: 0,
    "approve": lambda _: [],
    "review": lambda _: {},
    "move_up": lambda _: False,
    "choose_school": lambda _: None,
    "utility": lambda usual: usual - 1,
    "ceiling": lambda _: 0,
    "share_affording": lambda usual: usual / 2,
    "chance_of_imitator": lambda _: 1,
    "plan_seats": lambda usual: usual * 2,
    "chance_of_applying": lambda usual: 9 * usual,
    **dict.fromkeys(["closing_chance", "financial_index", "academic_index"], lambda _: 50),
    **dict.fromkeys(["fixed_cost", "cost_from", "students_needed", "expected_cost"], lambda _: 1e9),
    **dict.fromkeys(["profit", "tuition_room", "merit"], lambda _: -1e9),
    **dict.fromkeys(["refund", "teaching_change"], lambda usual: usual + 900),
}


@pytest.fixture(scope="module")
def usual_results():
    """The results without an override, which most rules share."""
    return {}


@pytest.mark.parametrize(("name", "rule"), RULES)
def test_an_override_of_any_rule_changes_the_results(build, usual_results, name, rule):
    base = getattr(agents, name)
    twist = TWISTS.get(rule, lambda usual: usual / 10)
    usual = getattr(base, rule)
    if isinstance(usual, property):
        override = property(lambda self: twist(usual.fget(self)))
    elif isinstance(next(vars(c)[rule] for c in base.__mro__ if rule in vars(c)), staticmethod):
        override = staticmethod(lambda *args: twist(usual(*args)))
    else:

        def override(self, *args):
            return twist(usual(self, *args))

    households = "individual" if name == "Household" else "groups"
    has_voucher = rule == "plan_seats"
    private_entry = rule in ("plan_seats", "chance_of_imitator")
    housing = rule in ("home_value", "share_looking")

    def metrics(*classes):
        policies = [p.CharterCap(spending_share=0.9)]
        if has_voucher:
            policies.append(p.Voucher(amount=15_000))
        scenario = sm.Scenario(policies=policies, agents=classes)
        model = build(
            scenario,
            households=households,
            applications_per_year=9,
            closing_financial=-1,
            private_exit="game",
            spending_feedback=True,
            effort=True,
            private_entry=private_entry,
            housing=housing,
        )
        return played(model, 2).datacollector.get_model_vars_dataframe()

    case = (households, has_voucher, private_entry, housing)
    if case not in usual_results:
        usual_results[case] = metrics()
        assert metrics().equals(usual_results[case])
    assert not metrics(type("Mine", (base,), {rule: override})).equals(usual_results[case])


def test_rules_that_each_child_is_asked_give_what_the_kernels_do(build):
    class Asked(Household):
        @property
        def ceiling(self):
            return super().ceiling

        def move_up(self, chance_to_stay, draw):
            return super().move_up(chance_to_stay, draw)

        def choose_school(self, favourite):
            return super().choose_school(favourite)

    options = {"households": "individual", "seats": "binding", "growth": 0.3}
    asked = played(build(agents=[Asked], **options), 2)
    assert asked.metrics["waiting_list"] > 0
    assert same_results(asked, played(build(**options), 2))


@pytest.mark.parametrize("seats", ["reported", "binding"])
@pytest.mark.parametrize("dynamics", ["static", "cohorts"])
def test_children_can_stay_put_or_repeat_a_grade(build, seats, dynamics):
    class Loyal(Household):
        def move_up(self, chance_to_stay, draw):
            return True

        def choose_school(self, favourite):
            return favourite if self.model.year == 2020 else self.school_id or favourite

    model = build(agents=[Loyal], households="individual", seats=seats, dynamics=dynamics)
    before = {child: (child.grade, child.school_id) for child in model.households.members}
    model.schools["001"].quality = 3
    played(model)
    assert all(was == (child.grade, child.school_id) for child, was in before.items() if was[1])


def test_a_class_replaces_its_built_in_one_in_schools_that_open_later(build):
    class Mine(agents.CharterSchool):
        def step(self):
            self.years = getattr(self, "years", 0) + 1

    model = played(
        build("approve-all", agents=[Mine], applications_per_year=9, charters_close=False)
    )
    assert {(type(s), s.years) for s in model.registry.charters} == {(Mine, 1), (Mine, 2)}


class _Late:
    def reason_to_exit(self):
        return "late"


@pytest.mark.parametrize(
    ("bases", "members", "message"),
    [
        ([Household], {}, 'households="individual"'),
        ([agents.School], {}, "Derive it from one of: HouseholdGroup, PublicSchool"),
        ([mesa.Agent], {}, "not a class of agent"),
        ([PublicSchool], {"quality": 0.5}, "Mine.quality would hide the value"),
        ([PublicSchool], {"students": 5}, "Mine.students is not a rule.*reason_to_exit"),
        ([PublicSchool], {"advance": played}, "Mine.advance is not a rule"),
        ([PublicSchool, _Late], {}, "_Late.reason_to_exit is hidden"),
        ([agents.PrivateSchool], {"log_odds": staticmethod(played)}, "not a rule"),
        ([agents.CharterApplicant], {"approval_chance": 1}, "not a rule.*merit"),
        ([agents.CharterSchool], {"closing_chance": lambda self: 1}, "@property"),
        ([agents.CharterSchool], {"profit": property(played)}, "plain method"),
        ([HouseholdGroup], {"utility": lambda self: 1}, "Mine.utility.*has no `self`"),
        ([HouseholdGroup], {"options": played}, "not a rule"),
        ([HouseholdGroup], {"move_up": played}, "Mine.move_up is a rule of Household"),
        ([PublicSchool], {"closing_chance": 1}, "is a rule of CharterSchool"),
        (
            [HouseholdGroup],
            {"utility": staticmethod(lambda *_: 1)},
            "Mine.utility returned the shape",
        ),
        ([PublicSchool], {"reason_to_exti": played}, "nearly the rule reason_to_exit"),
        ([PublicSchool], {"__init__": lambda self, model: None}, r"__init__\(self, \*args\)"),
        ([agents.District], {"revenue": lambda *_: None}, "Mine.revenue cannot be None"),
        ([agents.Regulator], {"approve": lambda *_: None}, "some of the applicants"),
        ([agents.Regulator], {"review": lambda *_: ["010"]}, "Return a dictionary"),
    ],
)
def test_a_class_that_would_be_ignored_is_refused_with_the_reason(build, bases, members, message):
    with pytest.raises(sm.InputError, match=message):
        build(agents=[type("Mine", tuple(bases), members)])


def test_a_school_that_responds_runs_the_same_on_two_workers(town):
    class Striving(PublicSchool):
        def respond(self):
            if self.students < self.last_year_students:
                self.quality += 0.1

    def respond(model):
        model.agents.select(agent_type=Striving).do("respond")

    def quality(model):
        return sum(school.quality for school in model.schools.values())

    mine = sm.Scenario(
        name="striving",
        agents=[Striving],
        stages=[sm.Stage(respond, after="choose")],
        terms=[lambda choice: 0.1 * choice.attribute("quality")],
        metrics={"quality": quality},
    )
    options = {"city": town, "years": 4, "replications": 4, "parameters": {"growth": -0.01}}
    one, two = (sm.compare("baseline", mine, workers=n, **options) for n in (1, 2))
    assert one.replications.equals(two.replications)
    last = one.summary.query("year == 2024").pivot(
        index="metric", columns="scenario", values="mean"
    )
    assert last["striving"]["quality"] > 1
    assert last["striving"]["share_public"] > last["baseline"]["share_public"] + 0.01
