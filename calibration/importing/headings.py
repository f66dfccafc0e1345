"""What people and agencies call each thing, as patterns over `cells.key` of a heading."""

import re

from schoolmarket.agents.vocabulary import GRADES, Sector
from schoolmarket.calibration.tables import cells
from schoolmarket.errors import InputError

_COUNT = r"(_(num|count|n|students|enrollment|enrolment|total))?"
_PERCENT = r"(per|pct|percent|percentage|share|rate)"
_GROUPS = {
    "black": "(black(_or_african_american)?|african_american)",
    "hispanic": "(hispanic(_(or_)?latino)?|latino)",
    "white": "white",
    "poor": "(frl|frpl|fl|free_(and|or)_reduced(_price)?_lunch|free_reduced_lunch|poor|poverty|"
    "low_income|economically_disadvantaged|at_risk)",
}

# Within a field, earlier patterns are preferred.
PATTERNS: dict[str, tuple[str, ...]] = {
    "school_id": (
        *("school_id", "dbn", "unit_code", "(school|sch|campus|site)_?(code|number|num|no|id)"),
        *("bn(long)?", "id", "code"),
    ),
    "nces_id": ("ncessch", "nces_(school_)?id", "school_id_(12_digit_)?nces_assigned"),
    "name": ("(private_)?(school|sch|campus)_?name", "name", "school", "campus"),
    "year": ("(school|academic)_?year", "year", "sy"),
    "sector": (
        "sector",
        "charter(_school|_text)?",
        ".*religious_(affiliation|orientation).*",
        "(school_)?type(_cd)?",
    ),
    "closed": ("closed(_ind)?", "(updated|sy)_status_text", "status"),
    "lat": ("lat(itude)?", "intptlat", "(.*geo_?)?y(_coord(inate)?)?"),
    "lon": ("(lon|long|lng|longitude)", "intptlong?", "(.*geo_?)?x(_coord(inate)?)?"),
    "state": ("(ansi_)?fips_state_code|stfip|fipst", "st|state(_abbr|_name)?"),
    "county": ("county(_name)?", "nmcnty"),
    "county_fips": ("county_(fips|number|code)", "cnty"),
    "city": ("(location_|l|s)?city(_ad)?", "town"),
    "district": ("(lea|agency|district)_name", "district"),
    "grade": ("grade(_level)?",),
    "students": (
        "total_students_all_grades_includes_ae",
        "total_(enrollment|enrolment|enrolled|students.*)",
        "students?(_num|_count)?|enrol{1,2}ment|enrolled|membership|count|total",
    ),
    "race_total": ("race_total",),
    "span": ("(grade_)?(span|range)(_cd)?", "grades(_served|_offered)?"),
    "low_grade": ("low(est)?_grade(_offered|_taught)?", "gslo"),
    "high_grade": ("high(est)?_grade(_offered|_taught)?", "gshi"),
    **{group: (f"(num_|n_)?{words}{_COUNT}",) for group, words in _GROUPS.items()},
    **{
        f"share_{group}": (f"{words}_{_PERCENT}", f"{_PERCENT}_{words}")
        for group, words in _GROUPS.items()
    },
    "proficiency": (
        f"(math_)?proficien(cy|t)(_{_PERCENT})?",
        f"{_PERCENT}_proficient",
        "math_score",
    ),
    "capacity": ("capacity", "seats"),
    "tuition": ("tuition",),
    "opened": ("(year_)?opened",),
}
LUNCH = r"(free|reduced(_price)?)_lunch(_eligible|_qualified)?(_students)?"  # these two add up
GRADE_FIELDS = tuple(f"grade_{grade.lower()}" for grade in GRADES)
UNMODELLED = "pre_k_ungraded_adult"
FIELDS = (*PATTERNS, *GRADE_FIELDS, UNMODELLED)
SCALED = (*(f"share_{group}" for group in _GROUPS), "proficiency")


def key_of(heading: str) -> str:
    """As `cells.key`, but "% Black" stays apart from "Black"."""
    return cells.key(heading.replace("%", " percent "))


def grade_field(heading: str) -> str | None:
    word = re.sub(r"_(students|enrol{1,2}ment|count)$", "", cells.key(heading))
    if word in ("alternative", "sped_program"):
        return UNMODELLED
    try:
        grade = cells.grade(word)
    except InputError:
        return None
    return UNMODELLED if grade is None else GRADE_FIELDS[grade]


def fields_of(heading: str) -> list[str]:
    word = key_of(heading)
    found = [name for name, patterns in PATTERNS.items() if re.fullmatch("|".join(patterns), word)]
    return found + list(filter(None, [grade_field(heading)]))


def sector_of(value: str, heading: str) -> Sector:
    word, column = cells.key(value), cells.key(heading)
    if column.startswith("charter"):
        return (
            Sector.CHARTER
            if word in ("1", "y", "yes", "true", "1_yes", "charter")
            else Sector.PUBLIC
        )
    if "catholic" in word and "non_catholic" not in word:
        return Sector.CATHOLIC
    if re.search("non_?sectarian|secular", word):
        return Sector.NONSECTARIAN
    if "religious" in column or re.search("religious|christian|jewish|islamic|parochial", word):
        return Sector.OTHER_RELIGIOUS
    if re.search("private|independent$", word):
        return Sector.NONSECTARIAN
    is_charter = word in ("c", "pcs") or re.search("(?<!non_)(?<!not_)charter", word)
    return Sector.CHARTER if is_charter else Sector.PUBLIC
