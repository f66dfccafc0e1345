import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schoolmarket.calibration.tables import cells
from schoolmarket.calibration.tables.writing import escaped, unescaped
from schoolmarket.errors import InputError


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        ("$1,200", ".", 1200),
        ("1,200", ",", 1.2),
        ("1.200,5", ".", 1200.5),
        ("0,125", ".", 0.125),
        ("1 200", ".", 1200),
        ("250,000+", ".", 250000),
        ("\u221277.5", ".", -77.5),
        ("(5)", ".", -5),
        ("1e3", ".", 1000),
    ],
)
def test_numbers(cell, mark, value):
    assert cells.number(cell, mark) == value


@pytest.mark.parametrize("cell", ["1,2,3", "nan", "1e999", "1_000", "$", "1.200"])
def test_what_is_not_one_number(cell):
    with pytest.raises(InputError):
        cells.number(cell, "?")


def test_grades_and_years():
    written = ["KG", "Grade 01", "3rd", "12.0", "Kindergarten", "PK", "UG", "Adult"]
    assert list(map(cells.grade, written)) == [0, 1, 3, 12, 0, None, None, None]
    assert list(map(cells.year, ["2013-14", "SY 2013/2014", "1999-00"])) == [2013, 2013, 1999]


@settings(derandomize=True, database=None)
@given(st.text("'=+-@ a\t", max_size=5))
def test_the_formula_guard_can_be_undone(text):
    assert unescaped(escaped(text)) == text
    assert not escaped(text).lstrip().startswith(tuple("=+-@"))
