"""What people and agencies call each thing, as patterns over `cells.key` of a heading."""

import re

from schoolmarket.agents.vocabulary import GRADES, Sector
from schoolmarket.calibration.importing.years import SPRING_HEADING
from schoolmarket.calibration.tables import cells
from schoolmarket.errors import InputError

_COUNT = r"(_(num|count|n|students|enrollment|enrolment|total))?"
_PERCENT = r"(per|pct|percent|percentage|share|rate)"
_LUNCH = r"_lunch(_eligible|_qualified)?(_students)?"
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
        *("(new_)?school_id", "dbn", "unit_code"),
        "(school|schl?|campus|site)_?(code|number|num|no|id)|new_(id|code)",
        *("bn(long)?", "id", "code"),
    ),
    "former_id": ("(former|old|previous|prior)_(school_)?(id|code|number)",),
    "nces_id": ("ncessch", "nces_(school_)?id", "school_id_(12_digit_)?nces_assigned"),
    "name": ("(private_)?(school|schl?|campus)_?name", "name", "school", "campus"),
    "year": ("(school|academic)_?year", "year|fall", "sy|survyear", SPRING_HEADING.pattern),
    "sector": (
        "sector",
        "charter(_school|_text)?",
        ".*religious_(affiliation|orientation).*",
        "(school_)?type(_cd)?",
    ),
    "closed": (
        "closed(_ind)?",
        "updated_status(_text)?",
        "sy_status(_text)?|start_of_year_status",
        "(school_|operational_)?status",
    ),
    "virtual": ("virtual(_school)?(_status.*|_text)?",),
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
        "total_(enrollment|enrolment|enrolled|students(_all_grades.*|_enrolled)?)",
        "(num_(of_)?)?students?(_num|_count)?|enrol{1,2}ment|enrolled|membership|count",
        "(grand_)?totals?",
        "total_students.*",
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
        f"(math_)?{_PERCENT}_proficient(_math)?",
        "math_score",
    ),
    "free_lunch": (f"free{_LUNCH}",),
    "reduced_lunch": (f"reduced(_price)?{_LUNCH}",),
    "direct_certified": ("direct_?cert(ification|ified)?",),
    "weight": ("survey_weight",),
    "fixed_cost": ("fixed_costs?",),
    "capacity": ("capacity", "seats"),
    "tuition": ("tuition",),
    "opened": ("(year_)?opened",),
}
GROUPS = tuple(_GROUPS)
GRADE_FIELDS = tuple(f"grade_{grade.lower()}" for grade in GRADES)
PRE_K = "pre_k"
UNMODELLED = "pre_k_ungraded_adult"
BY_GRADE = [*GRADE_FIELDS, PRE_K, UNMODELLED]
_ENDS = ["pk", *(grade.lower() for grade in GRADES)]
_BANDS = {
    f"grades_{_ENDS[low]}_{_ENDS[high]}": range(low - 1, high)
    for low in range(len(_ENDS))
    for high in range(low + 1, len(_ENDS))
}
FIELDS = (*PATTERNS, *BY_GRADE, *_BANDS)
IDENTITY = ("school_id", "nces_id", "name")
SCALED = (*(f"share_{group}" for group in _GROUPS), "proficiency")
OUT_OF_ENROLMENT = (*GROUPS, "race_total", "free_lunch", "reduced_lunch", "direct_certified")
# What seldom changes, so that any year of any file may give it.
FIXED = (
    *(*IDENTITY, "former_id", "sector", "district", "opened", "low_grade", "high_grade"),
    *("lat", "lon", "area_lat", "area_lon", "state", "county", "county_fips", "city"),
)


def key_of(heading: str) -> str:
    """As `cells.key`, but "% Black" and "# Black" stay apart."""
    return cells.key(heading.replace("%", " percent ").replace("#", " num "))


def band_of(field: str) -> range | None:
    """The grades of a field such as grades_1_8, with -1 for pre-kindergarten."""
    return _BANDS.get(field)


def is_count(field: str) -> bool:
    """Whether a field counts children."""
    return field in ("students", *BY_GRADE, *OUT_OF_ENROLMENT) or field in _BANDS


def grade_field(heading: str) -> str | None:
    """The field of a heading that is a grade, or a band of grades."""
    word = re.sub(r"_(students|enrol{1,2}ment|count)$", "", key_of(heading))
    if word in ("alternative", "sped_program", "grade_12_adult"):
        return UNMODELLED
    if re.fullmatch(r"(grade_)?(pk_?\d?|pre_?k(indergarten)?_?\d?|[34]k|p[s34]|preschool)", word):
        return PRE_K
    ends = re.sub("pre_?k(indergarten)?", "pk", word)
    ends = re.sub(r"^grades?_|(?<=_)(to|and|through)_|(?<!\d)0(?=\d)", "", ends)
    if (band := "grades_" + re.sub("kindergarten|kg", "k", ends)) in _BANDS:
        return band
    try:
        grade = cells.grade(word)
    except InputError:
        return None
    return UNMODELLED if grade is None else GRADE_FIELDS[grade]


def counts_students(heading: str) -> bool:
    return bool(grade_field(heading)) or "students" in fields_of(heading)


def fields_of(heading: str) -> list[str]:
    word = key_of(heading)
    found = [name for name, patterns in PATTERNS.items() if re.fullmatch("|".join(patterns), word)]
    return found + list(filter(None, [grade_field(heading)]))


def sector_of(value: str, heading: str) -> Sector:
    word, column = cells.key(value), cells.key(heading)
    if column.startswith(("charter", "chartr")):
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
