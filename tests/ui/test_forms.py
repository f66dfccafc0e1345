"""The Policies tab, without a browser."""

import pandas as pd
import pytest

import schoolmarket as sm
from schoolmarket.calibration.city.data import City
from schoolmarket.calibration.city.folder import write_city
from schoolmarket.scenarios.policies.base import file_kinds
from schoolmarket.ui.controller import AppController
from schoolmarket.ui.policies import quantities as q
from schoolmarket.ui.policies.directory import lists_of, sentences
from schoolmarket.ui.policies.form_reading import policy_table
from schoolmarket.ui.policies.forms import left_out, policy_forms
from schoolmarket.ui.policies.panel import files_of, form_view, settings_view
from schoolmarket.ui.session import Session
from tests.support import make_town, public_schools

NAMES = {"001": "Coolidge High", "002": "King, Jr. School", "004": "Oak", "005": "Oak"}


@pytest.fixture(scope="module")
def opening(tmp_path_factory):
    town = make_town()
    schools = town.schools.assign(
        name=town.schools["school_id"].map(NAMES).fillna(town.schools["name"])
    )
    earlier = town.enrollment.assign(year=2019)
    enrollment = pd.concat([earlier, town.enrollment.assign(year=2020)], ignore_index=True)
    folder = tmp_path_factory.mktemp("cities") / "named"
    write_city(City(town.settings, schools, enrollment, town.zones), folder)
    return sm.Scenario(city=folder, seed=3, parameters={"applications_per_year": 6})


@pytest.fixture
def app(opening):
    return AppController(opening)


def add(app, **form):
    """Return the reasons for which the form was refused."""
    app.act({"do": "add_policy", "value": form})
    assert not app.message
    refusal = form_view(app)["refusal"]
    return refusal["reasons"] if refusal else {}


@pytest.mark.parametrize(
    ("unit", "value", "spellings"),
    [
        (q.DOLLARS, 5000, ["$5,000", "5 000", "5\u202f000", " 5000 ", "5k", "5,000.00 dollars"]),
        (q.DOLLARS, -500, ["-$500", "$-500", "\u2212500"]),
        (q.DOLLARS, 1.1e6, ["$1.1 million", "1.1M", "1,100,000", "1.100.000"]),
        (q.SHARE, 0.07, ["7%", "7 percent", "0.07", ".07", "0,07"]),
        (q.FACTOR, 1.2, ["+20%", "20%", "20% more", "+ 20 %", "1.2", "1,2", "1.2x", "\u00d71.2"]),
        (q.FACTOR, 0.8, ["-20%", "\u221220%", "20% less", "0.8"]),
        (q.FACTOR, 0, ["-100%", "0x"]),
        (q.COUNT, 1200, ["1,200", "1 200", "1.2k", "1200.0"]),
        (q.YEAR, 2013, ["2013", "2013-14", "Fall 2013"]),
        (q.LONGITUDE, -77.03, ["-77.03", "77.03 W", "77.03°W"]),
        (q.SEED, 2**62 + 1, [str(2**62 + 1), f"{2**62 + 1:,}"]),
    ],
)
def test_a_field_takes_what_people_type(unit, value, spellings):
    assert [unit.read(text) for text in spellings] == [value] * len(spellings)


@pytest.mark.parametrize(
    ("unit", "texts"),
    [
        (q.DOLLARS, ["20%", "5 0", "5.000", "1,2,3", "$", "1e999", "nan", "€5"]),
        (q.SHARE, ["20", "$5", "%"]),
        (q.FACTOR, ["20", "0", "+0.2", "-0.1", "$2", "-20% less", "x", ","]),
        (q.COUNT, ["2.5", "20%", "$3", "inf"]),
        (q.LATITUDE, ["38 W", "-38 S"]),
        (q.SEED, ["-1", "1.5", "", "1 2", str(2**63)]),
    ],
)
def test_a_field_refuses_another_unit_or_a_guess(unit, texts):
    for text in texts:
        with pytest.raises(sm.InputError, match="Write"):
            unit.read(text)


def test_every_policy_has_a_form_whose_usual_values_are_its_defaults(app):
    forms = policy_forms(app.session)
    unsupported = {"state_refund"} if "spending" in app.session.lacks else set()
    assert forms.keys() == file_kinds("city").keys() - unsupported
    fields = {(kind, field["name"]): field for kind in forms for field in forms[kind]["fields"]}
    assert all(field["help"] and "_" not in field["help"] for field in fields.values())
    assert fields["rezone", "grandfather"]["usual"] is True
    assert fields["close_shrinking_public", "loss"]["usual"] == "40%"


@pytest.mark.parametrize(
    ("form", "table"),
    [
        ({"kind": "voucher", "amount": "$5,000", "budget": " "}, {"amount": 5000}),
        (
            {"kind": "charter_funding", "factor": "+20%", "spans": "k to 5; middle"},
            {"factor": 1.2, "spans": ["K-5", "6-8"]},
        ),
        (
            {"kind": "close_school", "school_id": ["003", "king, jr. school"], "into": []},
            {"school_id": ["003", "002"]},
        ),
        ({"kind": "state_refund", "schedule": "100%, 50%"}, {"schedule": [1, 0.5]}),
        ({"kind": "state_refund", "schedule": "New York"}, {"schedule": [0.8, 0.6, 0.2]}),
        ({"kind": "charter_cap", "per_year": "0"}, {"per_year": 0}),
    ],
)
def test_a_form_becomes_the_table_of_a_scenario_file(app, form, table):
    assert policy_table(form, app.session) == {"kind": form["kind"], **table}


@pytest.mark.parametrize("text", [",", "nonsense"])
def test_nonsense_is_no_school_place_span_or_number(app, text):
    session = app.session
    for kind, form in policy_forms(session).items():
        typed = {f["name"]: text for f in form["fields"] if f["input"] in ("pick", "text")}
        free = {"name", "school_id"} if kind == "open_school" else set()
        chosen = {"sector": "public"} if kind == "open_school" else {}
        assert add(app, kind=kind, **typed, **chosen).keys() == typed.keys() - free
    assert app.session is session


@pytest.mark.parametrize(
    ("form", "field", "reason"),
    [
        ({"kind": "voucher"}, "amount", "Fill this in."),
        ({"kind": "voucher", "amount": "-$5"}, "amount", "It must be at least $0."),
        ({"kind": "charter_funding", "factor": "-150%"}, "factor", "at least -100%."),
        ({"kind": "no_charters", "from_year": "2020"}, "from_year", "from 2021 to 2040."),
        ({"kind": "no_charters", "from_year": "2025", "until_year": "2022"}, "until_year", "2025"),
        ({"kind": "close_school", "school_id": ["Coolige"]}, "school_id", "mean Coolidge High?"),
        ({"kind": "close_school", "school_id": ["Oak"]}, "school_id", "mean Oak (6-8, "),
        ({"kind": "charter_cap", "schools": "0", "per_year": "1"}, "per_year", "only one"),
        ({"kind": "new_housing", "homes": "9", "lat": "39"}, "lon", "both"),
        ({"kind": "rezone", "school_id": ["001"]}, "zones", 'Give "Zones" or "From school".'),
        (
            {"kind": "close_school", "school_id": ["001"], "into": ["002"]},
            "",
            "King, Jr. School cannot take grades 1-5 of Coolidge High. Add a receiver that "
            'teaches them to "Receivers"',
        ),
    ],
)
def test_a_refusal_is_in_plain_words_beside_its_field(app, form, field, reason):
    reasons = add(app, **form)
    assert list(reasons) == [field]
    assert reason in reasons[field]
    app.act({"do": "dismiss"})
    assert form_view(app)["refusal"] is None


def test_schools_of_one_name_are_told_apart_in_the_list_and_in_the_sentence(app):
    names = {option["id"]: option["name"] for option in lists_of(app.session)["schools"]}
    assert len(set(names.values())) == len(names) == len(app.session.profiles)
    assert names["004"].startswith("Oak (K-5, ")
    assert not add(app, kind="close_school", school_id=["001"], into=[names["004"]])
    assert not add(app, kind="change_school", school_id=["002"], capacity="1,000")
    assert sentences(app.session) == [
        f"Closed: Coolidge High, into {names['004']}.",
        "King, Jr. School has 1,000 seats.",
    ]


def test_a_school_that_opened_in_the_run_can_be_picked(app):
    assert not add(app, kind="approve_all")
    assert not add(
        app, kind="open_school", sector="public", span="K-5", area="Northeast", name="Elm"
    )
    app.act({"do": "year"})
    app.act({"do": "year"})
    new = {o["id"]: o["name"] for o in lists_of(app.session)["schools"] if "new in" in o["about"]}
    assert new["opened-1"] == "Elm"
    entrant = next(each for each in new if each.startswith("new-"))
    assert not add(app, kind="close_school", school_id=["Elm", entrant], from_year="2023")
    assert sentences(app.session)[-1] == f"Closed: Elm, {new[entrant]} from 2023."
    app.act({"do": "year"})
    assert not {"opened-1", entrant} & app.session.model.state.schools.keys()


def test_nothing_is_offered_that_the_city_cannot_support(app, tmp_path):
    assert settings_view(app)["binding"] is False
    write_city(public_schools({"A": (0, None), "B": (1, None)}), tmp_path / "road")
    bare = AppController(sm.Scenario(city=tmp_path / "road"))
    assert settings_view(bare)["binding"] is None
    assert [dial["name"] for dial in settings_view(bare)["dials"]] == ["growth", "exit_threshold"]
    assert set(policy_forms(bare.session)) == {
        *("change_school", "close_school", "new_housing", "open_school", "public_funding", "rezone")
    }
    assert "voucher (no private schools)" in left_out(bare.session)


def test_a_bad_seed_is_refused_beside_its_field(app):
    app.act({"do": "seed", "value": "many"})
    assert "is not a seed" in settings_view(app)["refusal"]["reasons"]["seed"]
    app.act({"do": "seed", "value": "1,234"})
    assert (settings_view(app)["seed"], settings_view(app)["refusal"]) == ("1234", None)


def test_a_link_too_full_for_another_policy_says_so(app):
    app.change(policies=[{"kind": "approve_all"}] * 12)
    assert add(app, kind="no_charters") == {"": "The app holds no more policies. Remove one first."}


def test_a_download_is_made_only_when_it_is_asked_for(app, monkeypatch):
    assert not add(app, kind="no_charters")
    made = []
    monkeypatch.setattr(Session, "results", lambda self, baseline: made.append(baseline))
    files = files_of(app.session)
    assert not made
    files["baseline.csv"].make()
    assert made == [True]
    assert "no_charters" in files["scenario.toml"].make()
