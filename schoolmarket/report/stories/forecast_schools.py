"""What a forecast's report says of single schools."""

from typing import NamedTuple

from markupsafe import Markup

from schoolmarket.calibration.city.districts import WHOLE_CITY
from schoolmarket.calibration.counting import being
from schoolmarket.report.parts import Part, Section
from schoolmarket.report.stories import forecast_charts as charts
from schoolmarket.report.stories.forecast_outlook import NOTABLE, Outlook, School
from schoolmarket.report.stories.forecast_words import (
    area_name,
    percent_change,
    pieces,
    range_in,
    sector_name,
)
from schoolmarket.report.words import counted, joined

_SHOWN = 10  # rows of a table; the others are folded away


class _Card(NamedTuple):
    school: School
    about: str
    sentence: str
    alert: str
    tags: list[str]
    chart: Markup
    rows: list[tuple[int, str, str]]


def summary(outlook: Outlook) -> str:
    """Count the schools that grow, shrink, overflow and empty."""
    schools = outlook.schools
    growing = sum(school.growth >= NOTABLE for school in schools)
    shrinking = sum(school.growth <= -NOTABLE for school in schools)
    text = "No school that stays open is expected to grow or shrink by as much as a tenth."
    if growing or shrinking:
        text = (
            f"Of {counted(len(schools), 'school')}, expect {growing or 'none'} to grow by a tenth "
            f"or more, and {shrinking or 'none'} to shrink by as much."
        )
    if possible := sum(_may_change_much(school) for school in schools):
        others = counted(possible, "other" if growing or shrinking else "school")
        text += f" For {others}, a change of that size is within the likely range."
    events = {
        "open": sum(bool(school.opens) for school in schools),
        "close": sum(bool(school.closes) for school in schools),
    }
    if phrases := [f"{counted(n, 'school')} will {verb}" for verb, n in events.items() if n]:
        text += f" Besides those, {joined(phrases)}."
    if any(school.series.seats for school in schools):
        over = sum(school.excess > 0 for school in schools)
        empty = sum(school.is_half_empty for school in schools)
        text += (
            f" Expect {counted(over, 'school') if over else 'no school'} to have more students "
            f"than seats, and {empty or 'none'} to be less than half full."
        )
        if (
            latest := max(outlook.about["capacity_years"], default=None)
        ) and latest < outlook.years[0]:
            text += f" Those figures use the capacities of {latest}."
    return text


def _may_change_much(school: School) -> bool:
    """Whether only the ends of its range, and not its figure, are a notable change."""
    last = school.years[-1]
    ends = [end[last] for end in (school.series.low, school.series.high) if last in end]
    is_steady = abs(school.growth) < NOTABLE
    return is_steady and any(abs(end / school.now - 1) >= NOTABLE for end in ends)


def overflow_and_empty(outlook: Outlook) -> Section:
    """List the schools whose students pass their seats, and those that are running down."""
    return Section("Schools that overflow or empty", [*_overflowing(outlook), *_emptying(outlook)])


def _overflowing(outlook: Outlook) -> list[Part]:
    schools = outlook.schools
    known = sum(bool(school.series.seats) for school in schools)
    if not known:
        return [
            "The files give no school's capacity, so the forecast cannot say which will overflow."
        ]
    first, last = outlook.years[0], outlook.years[-1]
    over = sorted((school for school in schools if school.excess), key=lambda s: -s.excess)
    sentences = ["No school is forecast to have more students than seats."]
    if over:
        already = sum(school.first_overflow == first for school in over)
        sentences = [
            f"{being(len(over), 'school')} forecast to have more students than seats in some year "
            f"up to {last}."
        ]
        if already:
            some = f" for {already:,} of them" if already < len(over) else ""
            sentences.append(f"That was already so in {first}{some}.")
    if possible := sum(school.may_overflow for school in schools):
        more = f"Another {possible:,}" if over else counted(possible, "school")
        sentences.append(f"{more} would overflow at the top of the range.")
    if known < len(schools):
        sentences.append(f"Capacity is known for {known:,} of the {len(schools):,} schools.")
    if earlier := [year for year in outlook.about["capacity_years"] if year < first]:
        some = "Some capacities" if first in outlook.about["capacity_years"] else "Capacities"
        sentences.append(f"{some} were last listed in {joined(earlier)}, and may have changed.")
    if not over:
        return [" ".join(sentences)]
    columns = [f"In {first}", "Worst fall", "Students then", "Seats", "Short by"]
    rows = []
    for school in over:
        worst = max(school.shortfalls, key=school.shortfalls.__getitem__)
        counts = (school.series.students[worst], school.series.seats[worst], school.excess)
        rows.append((school, [f"{school.now:,}", worst, *(f"{count:,}" for count in counts)]))
    return [" ".join(sentences), pieces().table_of_schools(columns, rows, _SHOWN)]


def _emptying(outlook: Outlook) -> list[Part]:
    first, last = outlook.years[0], outlook.years[-1]
    has_seats = any(school.series.seats for school in outlook.schools)
    emptying = sorted((school for school in outlook.schools if school.is_emptying), key=_left)
    test = f"lose a quarter or more of today's students by {last}"
    if has_seats:
        test += ", or be less than half full then"
    if not emptying:
        return [f"No school that stays open is forecast to {test}."]
    columns = [f"In {first}", f"In {last}", "Change", "Seats filled"]
    rows = []
    for school in emptying:
        filled = f"{school.then / school.seats:.0%}" if school.seats else "n/a"
        cells = [f"{school.now:,}", f"{school.then:,}", percent_change(school.now, school.then)]
        rows.append((school, [*cells, filled] if has_seats else cells))
    table = pieces().table_of_schools(columns if has_seats else columns[:-1], rows, _SHOWN)
    return [f"{being(len(emptying), 'school')} forecast to {test}.", table]


def _left(school: School) -> float:
    """Its students in the last year, as a share of its seats or of today's, whichever is less."""
    return school.then / max(school.seats or 0, school.now, 1)


def every_school(outlook: Outlook) -> Section:
    """Give each school a small chart, under a box that searches them."""
    cards = [_card(outlook, school) for school in outlook.schools]
    tags = sorted({tag for card in cards for tag in card.tags})
    has_seats = any(school.series.seats for school in outlook.schools)
    note = "Schools are in the order of their names, and each chart has a scale of its own."
    if outlook.store.table("schools")["other_students"].any():
        note += " Seats leave out those taken by other students, such as pre-kindergartners."
    return Section("Every school", [note, pieces().cards(cards, tags, has_seats)])


def _card(outlook: Outlook, school: School) -> _Card:
    series = school.series
    district = "" if school.district == WHOLE_CITY else school.district
    grades = (
        f"grades {school.span}" if "-" in school.span else school.span and f"grade {school.span}"
    )
    school_id = "" if school.school_id == school.name else school.school_id
    area = area_name(school.area) if outlook.about["has_named_areas"] else ""
    seats = counted(school.seats, "seat") if school.seats else ""
    about = [sector_name(school.sector), grades, seats, district, area, school_id]
    sentence = _sentence(school)
    years = range(outlook.past_years[0], outlook.years[-1] + 1)
    label = f"Students by year, from {years[0]} to {years[-1]}"
    rows = [(year, f"{students:,}", "counted") for year, students in series.past.items()][-1:]
    rows += [
        (year, f"{students:,}", range_in(series, year))
        for year, students in series.students.items()
        if year > outlook.years[0]
    ]
    return _Card(
        school=school,
        about=", ".join(filter(None, about)),
        sentence=sentence,
        alert=_alert(school),
        tags=_tags(school),
        chart=charts.svg(series, years, outlook.years[0], charts.SMALL, label),
        rows=rows,
    )


def _sentence(school: School) -> str:
    first, last = school.years[0], school.years[-1]
    start = f"Opens in {school.opens}" if school.opens else f"{school.now:,} in {first}"
    if school.closes:
        return f"{start}; closed from {school.closes}."
    unbroken = range_in(school.series, last).replace(" ", "\N{NO-BREAK SPACE}")
    return f"{start}; {school.then:,} in {last} ({unbroken})."


def _alert(school: School) -> str:
    if school.first_overflow == school.years[0]:
        return "Over capacity already."
    if school.first_overflow:
        return f"Over capacity in {school.first_overflow}."
    if school.is_half_empty:
        return "Less than half full."
    return "Loses a quarter or more." if school.is_emptying else ""


def _tags(school: School) -> list[str]:
    tests = {
        "Growing": school.growth >= NOTABLE,
        "Shrinking": school.growth <= -NOTABLE,
        "Overflowing": school.excess,
        "May overflow": school.may_overflow,
        "Emptying": school.is_emptying,
        "Opening": school.opens,
        "Closing": school.closes,
    }
    return [tag for tag, holds in tests.items() if holds]
