"""Joining files, column maps, the stop for lost students, and adding to a city."""

import pytest

import schoolmarket as sm
from schoolmarket.calibration.city.folder import read_city
from schoolmarket.calibration.importing.reading import proposed_maps
from tests.calibration.importing.support import column, counts
from tests.support import contents

TWO = "id,name,lat,lon,K\n101,Oak,39,-77,50\n102,Elm,39.02,-77,30\n"


def test_each_pair_of_files_is_joined_on_its_own_key(bring):
    city, _ = bring(
        {
            "scores.csv": "name,proficiency\nOak School,40\nThe Elm,60\n",
            "places.csv": "ncessch,lat,lon\n10000500001,39,-77\n10000500002,39.02,-77\n",
            "counts.csv": "id,K\n'0101,50\n'0102,30\n",
            "directory.csv": "id,ncessch,name\n101,010000500001,Oak\n102,010000500002,Elm\n",
        }
    )
    assert column(city, "lat") == {"0101": 39, "0102": 39.02}
    assert column(city, "proficiency") == {"0101": 40, "0102": 60}


def test_a_name_never_joins_where_an_identifier_serves(bring):
    city, note = bring(
        {
            "s.csv": TWO + "103,Ash,39.04,-77,20\n104,Fir,39.05,-77,20\n",
            "c.csv": "id,name,seats\n101,Oak,70\n102,Elm,80\n903,Ash,90\n,Fir,99\n",
        }
    )
    assert column(city, "capacity") == {"101": 70, "102": 80, "104": 99}
    assert "2 of its 4 schools are matched by identifier" in note


def test_row_numbers_are_not_taken_for_identifiers(bring):
    city, _ = bring(
        {
            "public.csv": "id,name,lat,lon,K\n1,Oak,39,-77,50\n2,Elm,39.02,-77,30\n",
            "charter.csv": "id,name,lat,lon,K\n1,Rise,39.01,-77,20\n",
            "seats.csv": "id,name,seats\n1,Elm,35\n2,Oak,55\n",
        }
    )
    assert counts(city) == {("1", 0): 50, ("2", 0): 30, ("1-2", 0): 20}
    assert column(city, "capacity") == {"1": 55, "2": 35}


def test_a_private_namesake_stays_apart(bring):
    city, _ = bring(
        {
            "counts.csv": "id,K\n101,50\n102,30\n",
            "directory.csv": "id,name,lat,lon\n101,Oak,39,-77\n102,Elm,39.02,-77\n",
            "private.csv": "id,name,sector,lat,lon,K\nA1,Oak,catholic,39.01,-77,20\n",
        }
    )
    assert counts(city) == {("101", 0): 50, ("102", 0): 30, ("A1", 0): 20}


def test_rows_that_disagree_give_no_value(bring):
    city, note = bring({"s.csv": TWO, "t.csv": "id,proficiency\n101,40\n101,70\n102,55\n"})
    assert column(city, "proficiency") == {"102": 55}
    assert "several values of proficiency" in note


def test_a_subtotal_with_a_name_is_no_school(bring):
    city, _ = bring({"s.csv": TWO + ",North Network Total,,,80\n"})
    assert counts(city) == {("101", 0): 50, ("102", 0): 30}


def test_a_file_of_headings_alone_is_passed_over(bring):
    city, note = bring({"s.csv": TWO, "t.csv": "id,seats\n"})
    assert len(city.schools) == 2
    assert "t.csv: it lists no schools" in note


def test_constants_and_fixed_costs(bring):
    files = {"s.csv": 'name,lat,lon,students,Fixed Cost\nOak,39,-77,60,"$900,000"\n'}
    constants = '[files."s.csv".constants]\nspan = "K-1"\nyear = "FY14"\nsector = "charter"\n'
    city, _ = bring(files, constants)
    assert counts(city) == {("oak", 0): 30, ("oak", 1): 30}
    assert list(city.schools.loc[0, ["sector", "fixed_cost"]]) == ["charter", 900_000]
    assert city.settings.year == 2013
    assert column(bring(files, constants + "fixed_cost = 5")[0], "fixed_cost") == {"oak": 5}
    with pytest.raises(sm.InputError, match=r"constant capacity.*not a number"):
        bring(files, constants + 'capacity = "big"')


@pytest.mark.parametrize(
    ("more", "values", "question"),
    [
        ("Capacity,Seats", ("60,70", "40,40"), "Which column is capacity: 'Capacity' or 'Seats'"),
        ("Enrollment,Total Students", ("50,55", "30,30"), "Which column is students"),
        ("Kindergarten", ("0", "0"), "grade_k one of 'K' and 'Kindergarten', or their sum"),
        ("Status", ("1", "0"), "Which values of 'Status' mean closed: 0, 1"),
    ],
)
def test_what_would_be_a_guess_is_a_question(bring, tmp_path, more, values, question):
    rows = zip(TWO.splitlines(), [more, *values], strict=True)
    files = {"s.csv": "".join(f"{row},{rest}\n" for row, rest in rows)}
    with pytest.raises(sm.InputError, match=f"{question}.*--propose"):
        bring(files)
    proposed = proposed_maps([tmp_path / "s.csv"], None)
    assert question in proposed
    assert counts(bring(files, proposed)[0]) == {("101", 0): 50, ("102", 0): 30}


def test_columns_that_agree_or_take_turns_are_no_question(bring):
    top = "id,lat,lon,K,capacity,seats,fl_percent,frl_percent,black,% black\n"
    city, _ = bring({"s.csv": top + "1,39,-77,50,60,60,20,,5,10\n2,39,-77,50,,,,30,10,20\n"})
    assert column(city, "share_poor") == {"1": 0.2, "2": 0.3}
    assert column(city, "share_black") == {"1": 0.1, "2": 0.2}


def test_the_map_says_which_statuses_are_closed(bring):
    files = {"s.csv": "id,lat,lon,K,status\n1,39,-77,50,A\n2,39,-77,30,I\n"}
    assert counts(bring(files, '[files."s.csv"]\nclosed = ["I"]')[0]) == {("1", 0): 50}


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ("2,,,N,11,11\n", "11 without coordinates"),
        ("2,39,-77,Y,5,5\n3,39,-77,Y,6,6\n", "11 marked as closed"),
        ("1,39,-77,N,11,11\n", "11 listed twice"),
        ("2,39,-77,N,,11\n", "11 with no grade given"),
    ],
)
def test_losing_over_a_tenth_stops_unless_it_is_accepted(bring, tmp_path, rows, reason):
    top = "id,lat,lon,closed,K,students\n"
    files = {"s.csv": f"{top}1,39,-77,N,89,89\n{rows}"}
    with pytest.raises(sm.InputError, match=f"11 of the 100 .*{reason}.*--accept-loss"):
        bring(files)
    assert not (tmp_path / "city").exists()
    city, note = bring(files, accept_loss=True)
    assert (counts(city), reason in note) == ({("1", 0): 89}, True)
    assert counts(bring({"s.csv": f"{top}1,39,-77,N,99,99\n{rows}"})[0]) == {("1", 0): 99}


def test_pre_kindergarten_and_other_places_are_no_loss(bring):
    table = "id,lat,lon,city,span,K,students\n1,39,-77,Ely,PK-K,50,70\n2,,,Ware,K,500,500\n"
    city, _ = bring({"s.csv": table}, city="Ely")
    assert column(city, "other_students") == {"1": 20}


def test_scores_and_capacities_are_added_to_a_copy_of_a_city(bring, tmp_path):
    old, _ = bring({"s.csv": TWO, "c.csv": "id,seats\n101,60\n102,40\n"})
    (tmp_path / "city/mine.txt").write_text("kept")
    before = contents(tmp_path / "city")
    files = {
        "t.csv": "School,% Proficient,Black\nOak,41,10\nAsh,9,9\n",
        "n.csv": "id,seats\n102,45\n",
    }
    city, note = bring(files, add_to=tmp_path / "city")
    assert column(city, "proficiency") == {"101": 41}
    assert column(city, "share_black") == {"101": 0.2}
    assert column(city, "capacity") == {"101": 60, "102": 45}
    assert "capacity for 1 of 2 schools, in place of another value for 1" in note
    assert city.enrollment.equals(old.enrollment)
    assert (tmp_path / "city1/mine.txt").read_text() == "kept"
    assert contents(tmp_path / "city") == before


def test_additions_go_to_their_own_years(bring, tmp_path):
    rows = "".join(f"101,{year},39,-77,50\n" for year in (2017, 2018, 2019))
    bring({"s.csv": "id,year,lat,lon,K\n" + rows})
    scores = {"t.csv": "id,year,proficiency\n101,2016,30\n101,2018,40\n"}
    city, _ = bring(scores, add_to=tmp_path / "city")
    assert list(city.schools["proficiency"].fillna(0)) == [0, 40, 40]


def test_additions_that_cannot_be_made(bring, tmp_path):
    old, _ = bring({"s.csv": TWO})
    with pytest.raises(sm.InputError, match="nothing for this city's schools"):
        bring({"t.csv": "id,seats\n999,5\n"}, add_to=tmp_path / "city")
    with pytest.raises(sm.InputError, match="Leave out --state"):
        bring({"t.csv": "id,seats\n101,5\n"}, add_to=tmp_path / "city", state="MD")
    with pytest.raises(sm.InputError, match="never changed"):
        sm.import_city(tmp_path / "t.csv", tmp_path / "city", add_to=tmp_path / "city")
    assert read_city(tmp_path / "city") == old
