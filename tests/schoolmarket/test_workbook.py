"""The workbook, read back with openpyxl, which has no part in writing it."""

import errno
import io
import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.escape import unescape
from typer.testing import CliRunner

import schoolmarket as sm
from schoolmarket.calibration.city.folder import write_city
from schoolmarket.cli import app
from schoolmarket.workbook import sheet, writer
from schoolmarket.workbook.rounding import round_table
from tests.support import contents, edit, make_town

YEARS = [2020, 2021, 2022, 2023]


def table(book, name):
    """A sheet's table, which on the summary begins after an empty row."""
    rows = list(book[name].values)
    if name == "Summary":
        rows = rows[[any(row) for row in rows].index(False) + 1 :]
    return pd.DataFrame(rows[1:], columns=rows[0], dtype=object)


def opened(result, folder):
    return openpyxl.load_workbook(result.to_excel(folder / "result.xlsx"))


def skimmed(file):
    """A workbook that reads only the sheets that are asked for."""
    return openpyxl.load_workbook(io.BytesIO(file.read_bytes()), read_only=True)


def invoke(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def numbers(book):
    cells = (cell for page in book for row in page for cell in row)
    return [cell for cell in cells if cell.data_type == "n" and cell.value is not None]


@pytest.fixture(scope="module")
def compared(town):
    shut = sm.Scenario(name="closing", policies=[sm.policies.CloseSchool(school_id="001")])
    eager = {"applications_per_year": 5, "stay_rate": 0.8}
    return sm.compare("baseline", shut, city=town, years=3, replications=3, parameters=eager)


@pytest.fixture(scope="module")
def book(compared, tmp_path_factory):
    return opened(compared, tmp_path_factory.mktemp("book"))


@pytest.fixture(scope="module")
def small(town):
    return sm.run(city=town, years=0, replications=1)


@pytest.mark.parametrize("seed", range(100))
def test_rounding_keeps_every_cell_and_sum_within_one(seed):
    random = np.random.default_rng(seed)
    shape = random.integers(1, [40, 14])
    exact = [
        random.uniform(0, 90, shape),
        random.uniform(0, 0.1, shape),  # each cell alone would round to nothing
        random.integers(0, 9, shape) / 2,  # ties
        random.integers(0, 9, shape) / 3,  # sums that are whole but for the last digit
        random.integers(1, 99, shape) + random.normal(0, 1e-6, shape),
    ][seed % 5] * (random.random(shape) < 0.7)
    whole = round_table(exact)
    assert whole.dtype.kind == "i"
    for axis in ((), 0, 1):
        assert np.abs(whole.sum(axis) - exact.sum(axis)).max() < 1
    assert abs(whole.sum() - exact.sum()) <= 0.5 + 1e-9
    if seed % 5 == 4:
        np.testing.assert_array_equal(whole, exact.round())


def test_schools_and_grades_add_up_to_the_city(compared, book):
    for name in ("baseline", "closing"):
        schools, grades, classes, summary = (
            table(book, title).set_index("Scenario").loc[name]
            for title in ("Schools", "Grades", "Schools by grade", "Summary")
        )
        assert "new-charters" in set(schools["School ID"])
        for year in YEARS:
            column, here = str(year), "scenario == @name and year == @year"
            true = compared.summary.query(f"{here} and metric == 'students'")["mean"].item()
            assert summary.set_index("Measure")[column]["Students"] == round(true)
            for rows in (schools, grades):
                assert rows[column].iloc[0] == rows[column].iloc[1:].sum() == round(true)
            by_school = schools.iloc[1:].set_index("School ID")[column].dropna()
            by_grade = grades.iloc[1:].set_index("Grade")[column]
            assert all(isinstance(value, int) for value in [*by_school, *by_grade])
            for key, shown in (("School ID", by_school), ("Grade", by_grade)):
                assert not shown.sub(classes.groupby(key)[column].sum(), fill_value=0).any()
            sizes = compared.schools.query(here).set_index("school_id")["students"]
            assert (by_school[sizes.index] - sizes).abs().max() < 1
            sizes = compared.grades.query(here).groupby("grade")["students"].sum()
            assert (by_grade[sizes.index] - sizes).abs().max() < 1


def test_every_sheet_gives_welfare_as_a_gain_since_the_base_year(compared, book):
    levels = {"welfare_per_student", "net_benefit", "net_benefit_high", "net_benefit_taxpayer"}
    for name, rows, keys, figure in (
        ("Metrics", compared.summary, ["scenario"], "mean"),
        ("Areas", compared.areas, ["scenario", "area"], "mean"),
        ("Groups", compared.groups, ["scenario", "race", "poverty", "school_level"], "mean"),
        ("Replications", compared.replications, ["scenario", "replication"], "value"),
    ):
        shown = table(book, name)
        assert not levels & set(shown["Metric"])
        gains = shown[shown["Metric"] == "welfare_per_student since 2020"][figure.capitalize()]
        rows = rows[rows["metric"] == "welfare_per_student"]
        true = rows[figure] - rows.groupby(keys)[figure].transform("first")
        assert gains.astype(float).tolist() == pytest.approx(true.tolist(), nan_ok=True)
        assert true.abs().max() > 1


def test_a_schools_range_is_whole_and_holds_its_figure(compared, book):
    true = compared.schools.query("year == 2023").set_index(["scenario", "school_id"])
    shown = table(book, "Schools").set_index(["Scenario", "School ID"]).loc[true.index]
    low, high = shown["2023 low (90% range)"], shown["2023 high (90% range)"]
    assert np.abs(low.to_numpy() - true["students_p05"].to_numpy()).max() < 1
    assert np.abs(high.to_numpy() - true["students_p95"].to_numpy()).max() < 1
    assert shown["2023"].between(low, high).all()


def test_a_forecasts_workbook_agrees_with_its_words(town, tmp_path):
    book = skimmed(sm.forecast(town, years=2, replications=3).to_excel(tmp_path / "result.xlsx"))
    _, students, _, low, high = table(book, "Summary").iloc[-1, :5]
    assert f"Expect {students:,} students" in book["Summary"]["A2"].value
    assert f"{low:,} to {high:,}" in book["Summary"]["A2"].value
    schools = table(book, "Schools")
    assert schools["2022 forecast"].iloc[1:].sum() == students
    assert "new-charters" not in set(schools["School ID"])


def test_numbers_have_formats_and_headings_stay_in_view(compared, book):
    first = ["Summary", "Schools", "Grades", "Schools by grade", "Assumptions", "Contents"]
    assert book.sheetnames[:6] == first
    assert set(table(book, "Contents")["Sheet"]) >= set(book.sheetnames) - {"Contents"}
    assert book["Schools"].freeze_panes == "D2"
    assert all(page.freeze_panes.endswith("2") for page in book.worksheets[1:])
    plain = {cell.parent.title for cell in numbers(book) if cell.number_format == "General"}
    assert plain == {"Assumptions"}
    last = {(row[0].value, row[1].value): row[5] for row in book["Summary"]}
    assert last["baseline", "Charter share"].number_format == "0.0%"
    gain = last["closing less baseline", "Families' gain per child"]
    assert gain.number_format.startswith('+"$"')
    true = compared.differences.query("metric == 'welfare_per_student'")["mean"].iloc[-1]
    assert gain.value == pytest.approx(true)


def test_assumptions_hold_inputs_policies_fitted_values_and_defaults(compared, book):
    rows = table(book, "Assumptions")
    values = {(kind, name): value for kind, name, value in rows[["Kind", "Name", "Value"]].values}
    assert values["Input", "replications"] == 3
    assert values["Parameter set", "stay_rate"] == 0.8
    assert values["Default", "tuition_limit"] == 0.25
    assert values["Fitted", "distance_public"] == compared.run["fitted"]["distance_public"]
    assert set(compared.run["defaults"]) <= set(rows["Note"])
    policy = rows[rows["Name"] == "close_school"].iloc[0]
    assert policy["Scenario"] == "closing"
    assert "school_id = 001" in policy["Note"]


def test_a_forecast_shows_the_observed_past_and_the_grades_ranges(town, tmp_path):
    eager = {"applications_per_year": 5}
    result = sm.run(city=town, years=3, replications=2, parameters=eager)
    base = result.grades.query("year == 2020")[["school_id", "year", "grade", "students"]].round()
    gone = pd.DataFrame([("0099", 2018, "K", 17)], columns=base.columns)
    past = pd.concat([gone, base.assign(year=2018).query("school_id != '001'"), base])
    past.to_csv(result.folder / "history.csv", index=False)
    totals = result.summary.query("metric == 'students'").set_index("year")["mean"]
    totals.loc[2021:] += 40  # a forecast's figures are not the means of its replications
    city = result.grades.groupby(["year", "grade"])["students"].sum().unstack()
    city["3"] += totals - city.sum(axis=1)  # the entrants' students
    city = city.assign(all=totals).stack().rename("students").reset_index()
    city = city.assign(scenario="baseline", p05=city["students"] - 5, p95=city["students"] + 5)
    city.to_csv(result.folder / "enrolment.csv", index=False)

    book = skimmed(result.to_excel(tmp_path / "result.xlsx"))
    schools = table(book, "Schools").set_index("School ID")
    grades = table(book, "Grades").set_index("Grade")
    years = ["2018 observed", "2020 observed", "2021 forecast", "2022 forecast", "2023 forecast"]
    assert list(grades.columns[:5]) == years
    assert list(grades.index) == ["All grades", "K", *map(str, range(1, 13))]
    assert list(schools.loc["0099", years[:2]]) == [17, None]
    assert schools.loc["001", "2018 observed"] is None
    assert grades.loc["All grades", years[0]] == past.query("year == 2018")["students"].sum()
    for year in years:
        assert schools[year].iloc[1:].sum() == grades[year].iloc[1:].sum() == grades[year].iloc[0]
    assert list(table(book, "Summary")["Students"]) == list(totals.round())
    assert grades.loc["All grades", years[-1]] == round(totals[2023])
    assert abs(grades.loc["All grades", "2023 low (90% range)"] - (totals[2023] - 5)) < 1
    true = city.query("year == 2023 and grade == '3'")["students"].item()
    shown = grades.loc["3", ["2023 forecast", "2023 low (90% range)", "2023 high (90% range)"]]
    assert np.abs(shown.to_numpy() - [true, true - 5, true + 5]).max() < 1


def test_a_users_text_stays_text(own_town, tmp_path):
    names = ["=1+1", "{=A1}", "https://example.org/a", "00123", "<r><t>x</t></r>", "a\x07b", "TRUE"]

    def rename(schools):
        schools.loc[: len(names), "name"] = [*names, "\U0001f3eb" * 20_000]

    edit(own_town / "schools.csv", rename)
    better = sm.policies.ChangeSchool(school_id="001", quality=1)
    scenario = sm.Scenario(name="=2+2", extends="frozen", policies=[better])
    result = sm.run(scenario, city=own_town, years=1, replications=1)
    book = opened(result, tmp_path)
    cells = [cell for page in book for row in page for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    assert book["Summary"]["A1"].value.startswith("=1+1 would gain")
    schools = table(book, "Schools").set_index("School ID")["School"].map(unescape)
    kept = result.schools.set_index("school_id")["name"]
    assert set(names) - {"a\x07b"} <= set(kept)
    assert all(schools[key] == name for key, name in kept.items() if len(name) < 99)
    longest = max(schools, key=len)
    assert longest.endswith("\U0001f3eb…")
    assert len(longest.encode("utf-16-le")) <= 2 * 32_767


def test_a_plan_that_closes_a_school_named_by_digits(own_town, tmp_path):
    edit(own_town / "schools.csv", lambda schools: schools.assign(name=schools["school_id"]))
    sm.closures(own_town, close="001", years=1, out=tmp_path / "plan.xlsx")
    book = skimmed(tmp_path / "plan.xlsx")
    assert table(book, "Summary")["Schools"].item() == "001"
    assert {"Input", "Fitted", "Assumed"} <= set(table(book, "Assumptions")["Kind"])


def test_a_long_table_goes_on_and_sheets_have_names_that_excel_allows(town, tmp_path, monkeypatch):
    result = sm.run(city=town, years=0, replications=1, record="schools,households")
    for name in ("a_table_with_a_very_long_name_[1]", "a_table_with_a_very_long_name_[2]"):
        (result.folder / f"{name}.csv").write_text("value\ninf\n")
    monkeypatch.setattr(sheet, "MOST_ROWS", 100)
    book = opened(result, tmp_path)
    assert max(page.max_row for page in book) == 100
    parts = [table(book, name) for name in book.sheetnames if name.startswith("Groups")]
    means = result.groups["mean"].mask(result.groups["metric"] == "welfare_per_student", 0)
    np.testing.assert_allclose(pd.concat(parts)["Mean"].astype(float), means)
    long = [name for name in book.sheetnames if name.startswith("A table")]
    assert [table(book, name)["Value"].item() for name in long] == ["inf", "inf"]
    assert max(map(len, book.sheetnames)) <= 31
    assert len(table(book, "Records of schools")) == len(result.records["schools"])
    assert "records/households.parquet" in table(book, "Contents")["What it holds"].iloc[-1]


def _estimate(town, out):
    sm.simulate("proficiency", out.parent / "planted")
    sm.estimate("proficiency", out.parent / "planted", starts=1, workers=1, out=out)


def _spillovers(town, out):
    panel = pd.DataFrame([(f"0{u}", t) for u in range(6) for t in range(9)], columns=["u", "t"])
    panel["y"] = np.random.default_rng(0).normal(size=len(panel))
    sm.spillovers(panel, unit="u", time="t", outcome="y", treated="01", start=6, out=out)


def _sweep(town, out):
    options = {"city": town, "years": 1, "replications": 1, "out": out}
    sm.sweep("more-funding", {"factor": [1.1, 1.2]}, against="baseline", **options)


def _backtest(town, out):
    words = ["--from", 2018, "--years", 1, "--replications", 0, "--out", out]
    invoke("city", "backtest", "town-panel", *words)


def _first_release(town, out):
    sm.load(Path(__file__).parents[1] / "compatibility/format1/result").to_excel(out)


KINDS = {
    "duopoly": (lambda _, out: sm.run("nc-baseline", years=1, replications=1, out=out), "Markets"),
    "metro": (lambda _, out: sm.run("metro-baseline", years=0, out=out), "Neighbourhoods"),
    "replicate": (lambda _, out: sm.replicate("duopoly", replications=1, out=out), "Replication"),
    "check": (lambda town, out: invoke("city", "check", town, "--out", out), "Sectors"),
    "backtest": (_backtest, "Hindcasts"),
    "estimate": (_estimate, "Estimates"),
    "spillovers": (_spillovers, "Weights"),
    "sweep": (_sweep, "Differences"),
    "first release": (_first_release, "Schools"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_result_has_a_workbook(kind, town, tmp_path):
    write, own_sheet = KINDS[kind]
    write(town, tmp_path / "result.xlsx")
    book = skimmed(tmp_path / "result.xlsx")
    assert len(table(book, own_sheet))
    assert numbers([book["Summary"]])
    assert "Input" in set(table(book, "Assumptions")["Kind"])


def test_the_command_writes_a_workbook_for_a_city_of_one_school(tmp_path):
    write_city(make_town(sectors=["public"], zones=3, spans=[(0, 5)]), tmp_path / "tiny")
    out = tmp_path / "new" / "Tiny.XLSX"
    words = ["--city", tmp_path / "tiny", "--years", 1, "--replications", 1, "--out", out]
    done = invoke("run", *words)
    assert done.stderr.endswith(f"Saved in {out}.\n")
    assert list(out.parent.iterdir()) == [out]
    assert table(skimmed(out), "Schools")["School"][0] == "All schools"
    with pytest.raises(sm.InputError, match="workbook cannot be loaded"):
        sm.load(out)


def test_a_result_folder_with_a_workbooks_name_stays_a_folder(small, town, tmp_path):
    folder = small.save(tmp_path / "old.xlsx")
    sm.run(folder / "run.json", years=1, out=folder)
    assert sm.load(folder).summary["year"].max() == 2021
    with pytest.raises(sm.InputError, match="is a folder"):
        small.to_excel(folder)


def test_only_an_unchanged_workbook_of_ours_is_replaced(small, tmp_path):
    ours = tmp_path / "ours.xlsx"
    ours.touch()
    small.to_excel(ours).chmod(0o600)
    link = tmp_path / "link.xlsx"
    link.symlink_to(ours)
    small.to_excel(link)
    assert link.is_symlink()
    assert ours.stat().st_mode & 0o777 == 0o600

    annotated = openpyxl.load_workbook(ours)
    annotated["Schools"]["K2"] = "ask the board"
    annotated.save(tmp_path / "edited.xlsx")
    openpyxl.Workbook().save(tmp_path / "budget.xlsx")
    (tmp_path / "notes.xlsx").write_text("not a workbook")
    shutil.copy(ours, tmp_path / "cut.xlsx")
    os.truncate(tmp_path / "cut.xlsx", 500)
    before = contents(tmp_path)
    causes = {
        "edited.xlsx": "has been changed since",
        "budget.xlsx": "did not write it",
        "notes.xlsx": "did not write it",
        "cut.xlsx": "did not write it",
        "notes.xlsx/inside.xlsx": "Nothing can be written",
    }
    for name, cause in causes.items():
        # The city is not there either, so the target is checked first.
        with pytest.raises(sm.InputError, match=cause) as caught:
            sm.run(city=tmp_path / "absent", out=tmp_path / name)
        assert caught.value.remedy
    with pytest.raises(sm.InputError, match=r"ends in \.xlsx"):
        small.to_excel(tmp_path / "old.xls")
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("owner", "name", "failure", "raised"),
    [
        (zipfile.ZipFile, "write", OSError(errno.ENOSPC, "No space left"), sm.InputError),
        (writer, "_write_rows", KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_leaves_the_earlier_workbook(
    small, tmp_path, monkeypatch, owner, name, failure, raised
):
    def fail(*_):
        raise failure

    file = small.to_excel(tmp_path / "out" / "result.xlsx")
    before = file.read_bytes()
    monkeypatch.setattr(owner, name, fail)
    with pytest.raises(raised):
        small.to_excel(file)
    assert list(file.parent.iterdir()) == [file]
    assert file.read_bytes() == before


def test_the_summary_has_a_vouchers_rows_only_when_one_is_paid(book, town, tmp_path):
    result = sm.run(sm.policies.Voucher(amount=5000), city=town, years=1, replications=1)
    rows = table(skimmed(result.to_excel(tmp_path / "result.xlsx")), "Summary").set_index(
        "Measure"
    )["2021"]
    paid = result.summary.query("metric == 'voucher_cost'")["mean"].iloc[-1]
    assert rows["Vouchers' cost"] == pytest.approx(paid)
    assert 0 < paid <= 5000 * rows["Voucher holders"] + 0.01
    assert "Voucher holders" not in set(table(book, "Summary")["Measure"])
