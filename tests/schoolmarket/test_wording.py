"""A report answers its scenario's question, in words and figures that a board can read."""

import re
from dataclasses import replace

import numpy as np
import pytest

import schoolmarket as sm
from schoolmarket.report import numbers
from schoolmarket.report.city_check import city_findings
from schoolmarket.report.findings import findings
from schoolmarket.report.fitted_words import in_sentences
from schoolmarket.report.words import children, counted
from tests.schoolmarket.reading import figures, open_parts, prose, statements
from tests.support import make_town, public_schools, series

p = sm.policies
TOWN = make_town(reimbursement=12_000)
NEW = p.OpenSchool(sector="charter", span="K-5", lat=39.03, lon=-76.97, name="Oak Academy")


def compared(*policies, city=TOWN, base="frozen", years=1, replications=1):
    mine = sm.Scenario(name="mine", extends=base, policies=policies)
    return sm.compare(base, mine, city=city, years=years, replications=replications, workers=1)


def told(result):
    return findings(result.store)


def students(result, where, scenario="mine"):
    rows = result.schools.query(f"scenario == '{scenario}' and year == 2021 and {where}")
    return round(rows["students"].sum())


@pytest.fixture(scope="module")
def lucky():
    return compared(
        p.CharterFunding(factor=1.2),
        p.CloseSchool(school_id="001"),
        base="baseline",
        years=3,
        replications=3,
    )


def test_a_new_schools_report_leads_with_its_enrolment():
    result = compared(NEW)
    found = told(result)
    size = students(result, "name == 'Oak Academy'")
    lost = students(result, "sector == 'public'", "frozen") - students(result, "sector == 'public'")
    assert found.title == f"Oak Academy would enrol {size} students in 2021"
    assert found.lead[0].startswith(found.title)
    stated = re.search(r"ublic schools lose (\d+)", found.lead[0])
    assert int(stated[1]) == pytest.approx(lost, abs=1)


@pytest.mark.parametrize(
    ("policy", "who", "where"),
    [
        (p.Voucher(amount=5000), "Private schools", "sector not in ('public', 'charter')"),
        (p.PublicFunding(per_student=500), "Public schools", "sector == 'public'"),
        (p.ChangeSchool(school_id="002", quality=1), "School 2", "school_id == '002'"),
    ],
)
def test_a_title_answers_the_policys_own_question(policy, who, where):
    result = compared(policy)
    gain = students(result, where) - students(result, where, "frozen")
    assert told(result).title == f"{who} would gain {gain} students by 2021"


def test_many_closures_are_one_sentence():
    roomy = replace(TOWN, schools=TOWN.schools.assign(capacity=2000))
    result = compared(*(p.CloseSchool(school_id=f"00{n}") for n in range(1, 6)), city=roomy)
    found = told(result)
    assert (
        found.title
        == f"Closing 5 schools would displace {children(result.transfers['students'].sum())}"
    )
    assert found.subtitle == "town: mine against frozen. Fall 2021: close 5 schools."


def test_a_boards_text_has_no_code_and_no_fractions_of_schools(lucky):
    briefing = sm.closures(TOWN, close="001")
    for result in (lucky, briefing):
        code = r"--\w|\w_\w| = |Given|spectral|\d\.\d (charter|school|student|child)|\b1 \w+s\b"
        assert re.findall(code, prose(result)) == []
    assert told(briefing).lead[0].startswith("This plan closes School 1 and displaces")


def test_counts_and_sums_are_written_as_people_say_them():
    assert [numbers.level(n, "count") for n in (87.4, 2.34, 1, 0)] == ["87", "2.3", "1", "0"]
    assert [counted(n, "charter") for n in (1.2, 87.4)] == ["1 charter", "87 charters"]
    sums = [numbers.rounded_dollars(n) for n in (4_784_751, 999_700, 123_456, 2.5e9)]
    assert sums == ["$4.78 million", "$1 million", "$123,000", "$2,500 million"]


def test_welfare_is_shown_only_as_a_change(lucky):
    swept = sm.api.sweep_result(
        "frozen", {"growth": [0, 0.1]}, None, {"city": TOWN, "years": 1, "replications": 1}
    )
    for result in (lucky, sm.run(city=TOWN, years=1, replications=1), swept):
        levels = {f"${level:,.0f}" for level in series(result, "welfare_per_student")}
        assert not levels & set(statements(result))
    levels = series(lucky, "welfare_per_student", "baseline").to_numpy()
    drawn = lucky.plot("welfare_per_student").axes[0].lines[1].get_ydata()
    assert drawn == pytest.approx(levels - levels[0], abs=0.01)


def test_no_chart_shows_rounding_noise(lucky):
    assert np.ptp(series(lucky, "spending_per_public_student")) < 0.01
    assert np.ptp(lucky.plot("spending_per_public_student").axes[0].get_ylim()) >= 3.99
    titles = [axes.get_title("left") for chart in figures(lucky) for axes in chart.axes]
    assert "Variable per public student" in titles
    assert "Spending per public student" not in titles
    still = sm.run("frozen", city=TOWN, years=2, replications=1, parameters={"score_noise": 0})
    assert [axes.get_title() for axes in figures(still)[0].axes] == [
        "Public schools' utilization, 2022",
        "",
    ]


def test_figures_fit_a_phone_and_whiskers_are_explained(lucky):
    assert max(96 * chart.get_figwidth() for chart in figures(lucky)) * 0.75 < 390 - 32
    assert prose(lucky).count("The thin lines are 95% confidence intervals") == 2


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    """A result of each kind that plays no scenario of a city."""
    folder = tmp_path_factory.mktemp("planted")
    sm.simulate("spillovers", folder / "panel", parameters={"treated": 1})
    sm.simulate("proficiency", folder / "city")
    design = {"unit": "district", "time": "year", "outcome": "score", "placebos": 3}
    panel = folder / "panel/districts.csv"
    return {
        "synth": sm.spillovers(panel, treated="D01", start=2012, **design),
        "events": sm.spillovers(panel, method="event-study", event="opened", **design),
        "estimate": sm.estimate("proficiency", folder / "city", workers=1),
        "backtest": sm.backtest("town-panel", cuts=2018, replications=0),
        "duopoly": sm.run("nc-baseline", years=1, replications=1),
    }


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("synth", "Set by you: A reform of D01, from 2012."),
        ("events", "From the table: The columns score and opened, by district and year."),
        ("estimate", "Made up for this example: Schools' test scores"),
        ("backtest", "Borrowed from a study of Washington: "),
        ("duopoly", "from Mehta (2016)."),
    ],
)
def test_every_kind_of_report_says_what_it_rests_on_and_fits_a_phone(studies, kind, words):
    assert words in " ".join(map(str, told(studies[kind]).basis))
    assert max(96 * chart.get_figwidth() for chart in figures(studies[kind])) * 0.75 < 390 - 32


def test_a_sweep_and_the_list_of_assumptions_use_words_and_not_keys():
    options = {"city": TOWN, "years": 1, "replications": 1}
    swept = sm.api.sweep_result("frozen", {"stay_rate": [0.7, 0.8]}, None, options)
    assert told(swept).title == "How the answer changes with the share who stay"
    assert "stay_rate" not in " ".join(statements(swept))
    one_lacks_all = TOWN.schools.copy()
    one_lacks_all.loc[0, ["share_poor", "proficiency"]] = np.nan
    assumed = " ".join(city_findings(replace(TOWN, schools=one_lacks_all))[1]["Assumed"])
    assert "1 school has no share of poor children" in assumed
    assert not re.search(r"\b1 (\w+ )*(school|zone|charter)s\b", assumed)
    assert "_" not in re.sub(r"\(.*?\)", "", assumed)  # a key stands in brackets, as the remedy


def test_a_cut_is_not_called_a_gain_and_cannot_pass_the_spending():
    lead = told(compared(p.PublicFunding(per_student=-1000))).lead[0]
    assert "fewer than under frozen" in lead
    assert "not what it does to children's learning" in lead
    assert not re.search("net gain|winners", lead)
    halves = [
        p.PublicFunding(per_student=-7000),
        p.PublicFunding(per_student=-7000, school_id="001"),
    ]
    with pytest.raises(sm.InputError, match=r"cut of \$14,000 a student is more than the \$12,000"):
        compared(*halves)


def test_a_county_of_long_trips_is_flagged_in_the_headline():
    zones = TOWN.zones.assign(lat=39 + 15 * (TOWN.zones["lat"] - 39.03))
    county = replace(TOWN, zones=zones)
    for found in (told(compared(NEW, city=county)), city_findings(county)[0]):
        assert found.title.endswith("(beyond the evidence)")
        assert "miles from the nearest public school" in " ".join(found.cautions)
    assert not told(compared(NEW)).cautions


def test_a_county_whose_homes_hug_its_far_apart_schools_is_flagged():
    county = public_schools({"A": (0, 400), "B": (26, 400)})
    assert "second-nearest school is 26 miles away" in " ".join(city_findings(county)[0].cautions)


@pytest.mark.parametrize(
    ("policy", "city", "words"),
    [
        (p.PublicFunding(per_student=50_000), TOWN, "five times that of New York's reform"),
        (p.PublicFunding(per_student=50_000), TOWN, "Trust its direction at most"),
        (p.Voucher(amount=100_000), TOWN, "raise their tuition"),
        (p.CharterFunding(factor=3), TOWN, "more than double"),
        (p.CharterFunding(factor=1.1), make_town(), "do not say what the city spends"),
    ],
)
def test_an_answer_beyond_the_evidence_is_flagged(policy, city, words):
    title, _, _, caution, *_ = str(compared(policy, city=city)).split("\n\n")
    assert title.endswith("(beyond the evidence)")
    assert words in caution


def test_the_check_of_a_city_says_what_was_fitted_in_words():
    fitted = city_findings(TOWN)[1]["Fitted or derived"]
    assert not re.search("[=_]", " ".join(fitted))
    assert "The market is stable: a small change in a school's mix of students dies away." in fitted
    assert in_sentences({"distance_public": -np.log(2) / 1.5}) == [
        "A family's odds of choosing a public school halve with every 1.5 miles."
    ]


def test_the_shared_faults_about_reports(real_data):
    cases = real_data.parent / "faults" / "results"
    once = {"years": 1, "replications": 1}
    with pytest.raises(sm.InputError, match=r"\$12,000 a student is more than the \$9,600"):
        sm.compare("baseline", cases / "cut-below-zero/cut.toml", city=make_town(), **once)
    rural = sm.compare(
        "frozen", cases / "rural/one_charter.toml", city=cases / "rural/city", **once
    )
    assert told(rural).title.endswith("(beyond the evidence)")


def ranked_schools(result):
    tables = (part for part in open_parts(result) if "Sector" in getattr(part, "columns", ()))
    return {name for table in tables for name in table["School"]}


def test_a_run_ranks_no_school_on_luck_alone():
    assert not ranked_schools(sm.run(city=TOWN, years=1, replications=2, workers=1))
    shut = sm.run(p.CloseSchool(school_id="001"), city=TOWN, years=1, replications=10, workers=1)
    first, last = (rows.set_index("name") for _, rows in shut.schools.groupby("year"))
    is_unsure = first["students"].between(last["students_p05"], last["students_p95"])
    assert is_unsure.any()
    assert ranked_schools(shut).isdisjoint(first.index[is_unsure])
    assert first.index[first["school_id"] == "001"].item() in ranked_schools(shut)
