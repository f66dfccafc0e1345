"""Each policy does what it says, in the years that it says."""

import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket import policies as p
from tests.support import series

STATIC = {"parameters": {"dynamics": "static"}}  # in which a policy's effect ends with it


@pytest.fixture
def play(town):
    def play(*policies, extends="frozen", **options):
        scenario = sm.Scenario(name="mine", extends=extends, policies=policies)
        return sm.compare(
            extends, scenario, **{"city": town, "years": 3, "replications": 1} | options
        )

    return play


def students(result, school_id):
    rows = result.schools.query("scenario == 'mine' and school_id == @school_id")
    return rows["students"].to_numpy()


def test_a_closed_schools_students_go_elsewhere_and_come_back(play):
    result = play(p.CloseSchool(school_id="001", from_year=2022, until_year=2022), **STATIC)
    size = students(result, "001")
    np.testing.assert_allclose(size / size[0], [1, 1, 0, 1], atol=1e-6)
    assert result.transfers["students"].sum() == pytest.approx(size[0])
    assert set(result.transfers["year"]) == {2022}
    assert result.transfers["to_school"].isna().sum() == 1
    assert series(result, "welfare_per_student", table="differences")[2022] < 0


def test_no_charters(play):
    result = play(p.NoCharters(), extends="baseline", parameters={"applications_per_year": 5})
    assert list(series(result, "charters_open", "mine")) == [6, 0, 0, 0]
    assert series(result, "applications", "mine").sum() == 0


def test_approval_governs_the_decisions_of_the_year_before(play):
    options = {"extends": "baseline", "parameters": {"applications_per_year": 20}}
    result = play(p.ApproveAll(from_year=2022, until_year=2022), **options)
    rejected = series(result, "applications", "mine") - series(result, "approvals", "mine")
    assert list(rejected > 0) == [True, False, True, True]


@pytest.mark.parametrize(
    ("cap", "metric", "most"),
    [({"per_year": 2}, "charter_openings", 2), ({"schools": 9}, "charters_open", 9)],
)
def test_caps_bind(play, cap, metric, most):
    result = play(p.CharterCap(**cap), extends="baseline", parameters={"applications_per_year": 20})
    assert series(result, metric, "mine").max() == most < series(result, metric, "baseline").max()


def test_targeted_funding_changes_only_its_own_applicants(play):
    options = {"extends": "baseline", "parameters": {"applications_per_year": 30}, "years": 0}
    funding = p.CharterFunding(factor=1.5, regions="North", spans="K-8")
    records = play(funding, record="applications", **options).records["applications"]
    base, mine = (rows.set_index("school_id") for _, rows in records.groupby("scenario"))
    covered = (base["region"] == "North") & base["span"].isin(["K-5", "6-8", "K-8"])
    assert 0 < covered.sum() < len(base)
    assert list(mine["expected_profit"] > base["expected_profit"]) == list(covered)


def test_a_higher_application_rate_only_adds_applicants(play):
    options = {"extends": "baseline", "parameters": {"applications_per_year": 10}}
    events = play(p.ApplicationRate(factor=2), **options).events.query("event == 'applied'")
    base, mine = (set(rows["school_id"]) for _, rows in events.groupby("scenario"))
    assert base < mine


def test_an_opened_school_has_the_students_asked_for(play):
    school = p.OpenSchool(
        sector="public", area="Northeast", span="K-5", students=250, until_year=2022
    )
    found = students(play(school, **STATIC), "opened-1")
    np.testing.assert_allclose(found, [0, 250, 250, 0], atol=0.01)
    np.testing.assert_allclose(students(play(school), "opened-1")[:2], [0, 250], atol=0.01)


@pytest.mark.parametrize(
    ("school", "change", "grows"),
    [
        ("001", {"quality": 1}, True),
        ("016", {"tuition": 20000}, False),
        ("001", {"span": "K-8"}, True),
        ("001", {"lat": 39.15, "lon": -77}, False),
    ],
)
def test_a_changed_school_grows_or_shrinks_until_the_policy_ends(play, school, change, grows):
    policy = p.ChangeSchool(school_id=school, until_year=2022, **change)
    static, cohorts = (students(play(policy, **options), school) for options in (STATIC, {}))
    for size in (static, cohorts):
        assert (size[1] > size[0] + 5) if grows else (size[1] < size[0] - 5)
    assert static[3] == pytest.approx(static[0])
    assert abs(cohorts[3] - cohorts[0]) < abs(cohorts[2] - cohorts[0])


def test_vouchers_fill_private_schools_to_their_cap(play):
    result = play(p.Voucher(amount=15000))
    size = students(result, "017")
    assert "with unlimited seats" in repr(result)
    assert "a net gain under" not in repr(result)
    assert size[1] == pytest.approx(1.25 * size[0])
    assert (
        series(result, "share_private_uncapped", "mine")[2021]
        > series(result, "share_private", "mine")[2021]
    )


def test_close_public_shuts_the_papers_49_schools():
    result = sm.run("close-public", years=1, replications=1)
    assert series(result, "public_closings")[2008] == 49


def test_a_child_is_the_same_child_in_every_arm(play):
    records = play(
        p.CloseSchool(school_id="001"),
        record="households",
        years=1,
        parameters={"peer_response": 0},
    ).records
    base, mine = (
        rows.set_index("child_id")
        for _, rows in records["households"].query("year == 2021").groupby("scenario")
    )
    assert base["income"].equals(mine["income"])
    moved = base["school_id"].fillna("") != mine["school_id"].fillna("")
    assert set(base["school_id"][moved]) == {"001"}


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"kind": "vouchr", "amount": 1}, "Did you mean 'voucher'"),
        ({"kind": "voucher", "amuont": 1}, "Did you mean 'amount'"),
        ({"kind": "voucher", "amount": True}, "cannot be true or false"),
        ({"kind": "charter_funding", "factor": 2, "regions": ["Nort"]}, "Did you mean 'North'"),
        ({"kind": "charter_funding", "factor": 2, "spans": ["5-K"]}, "not a span"),
        ({"kind": "close_school", "school_id": "0001"}, "Did you mean '001'"),
        ({"kind": "close_school", "school_id": "School 2"}, "its school_id is '002'"),
        ({"kind": "no_charters", "from_year": 2020}, "nearest valid year is 2021"),
        ({"kind": "no_charters", "from_year": 2099}, "Use 2023"),
        ({"kind": "charter_cap"}, "Give one"),
        ({"kind": "close_shrinking_public"}, "no public enrolment from before 2020"),
        (
            {"kind": "open_school", "sector": "public", "span": "K-5", "lat": -77, "lon": 39},
            "swapped",
        ),
    ],
)
def test_a_wrong_policy_is_refused_with_a_remedy(play, policy, message):
    with pytest.raises(sm.InputError, match=message):
        play(policy)
