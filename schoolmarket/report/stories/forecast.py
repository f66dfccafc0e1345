"""A forecast's report, which leads with enrolment."""

from collections.abc import Iterator, Sequence

import pandas as pd

from schoolmarket.agents.vocabulary import SECTORS, Sector
from schoolmarket.calibration.city.districts import WHOLE_CITY
from schoolmarket.report.parts import Part, Section
from schoolmarket.report.stories import forecast_basis as basis
from schoolmarket.report.stories import forecast_charts as charts
from schoolmarket.report.stories import forecast_maps as maps
from schoolmarket.report.stories import forecast_record as record
from schoolmarket.report.stories import forecast_schools as schools
from schoolmarket.report.stories.forecast_outlook import Outlook, School
from schoolmarket.report.stories.forecast_words import (
    area_name,
    percent_change,
    pieces,
    range_in,
    sector_name,
    signed,
)
from schoolmarket.report.style import Chart
from schoolmarket.report.words import counted

CITY_FIGURE = "enrolment"
_STEADY = 0.0005  # a change that would be written as 0.0%


def title(outlook: Outlook) -> str:
    return f"Enrolment to {outlook.years[-1]}: {outlook.run['data']['name']}"


def lead(outlook: Outlook) -> list[str]:
    """Return the answer, how far to trust it, and last the small print."""
    trust = basis.no_history(outlook) or record.sentence(outlook)
    lines = [_answer(outlook), schools.summary(outlook), trust, basis.setting(outlook)]
    return [line for line in lines if line]


def _answer(outlook: Outlook) -> str:
    city = outlook.city
    first, last = outlook.years[0], outlook.years[-1]
    now, then = city.students[first], city.students[last]
    change = f"about as many as in {first}"
    if abs(then / now - 1) >= _STEADY:
        direction = "more" if then > now else "fewer"
        change = f"{abs(then - now):,} {direction} than in {first} ({percent_change(now, then)})"
    text = f"Expect {counted(then, 'student')} in fall {last}, {change}."
    if city.low[last] < city.high[last]:
        text += f" The likely range is {range_in(city, last)}."
    return text


def table(outlook: Outlook) -> pd.DataFrame:
    """Return the city's total in each year."""
    city = outlook.city
    first, *ahead = outlook.years
    rows = [(str(first), f"{city.students[first]:,}", "n/a", "n/a")]
    for year in ahead:
        change = signed(city.students[year] - city.students[year - 1])
        rows.append((str(year), f"{city.students[year]:,}", change, range_in(city, year)))
    return pd.DataFrame(rows, columns=["Fall", "Students", "Yearly change", "90% range"])


def sections(outlook: Outlook) -> Iterator[Section]:
    """The hundreds of schools come last, so that nothing lies buried under them."""
    yield _city(outlook)
    yield from basis.plan(outlook)
    yield _grades(outlook)
    if len(outlook.schools) > 1:
        yield _where(outlook)
    yield schools.overflow_and_empty(outlook)
    yield record.section(outlook)
    yield basis.learnt_and_assumed(outlook)
    yield schools.every_school(outlook)


def figure(outlook: Outlook, what: str) -> Chart | None:
    """Draw the city's enrolment, or that of the school with this identifier."""
    if what == CITY_FIGURE:
        return charts.figure(outlook.city, "Students in all schools")
    found = next((school for school in outlook.schools if school.school_id == what), None)
    return charts.figure(found.series, found.name) if found else None


def figure_names(outlook: Outlook) -> list[str]:
    return [CITY_FIGURE, *(school.school_id for school in outlook.schools)]


def _all_years(outlook: Outlook) -> range:
    return range(outlook.past_years[0], outlook.years[-1] + 1)


def _city(outlook: Outlook) -> Section:
    first = outlook.years[0]
    chart = charts.svg(outlook.city, _all_years(outlook), first, charts.LARGE, _answer(outlook))
    note = "These are the students of all schools in the files. The scale does not start at zero."
    parts: list[Part] = [note, pieces().whole(chart)]
    groups: dict[str, list[School]] = {}
    for school in sorted(outlook.schools, key=lambda s: SECTORS.index(Sector(s.sector))):
        groups.setdefault(sector_name(school.sector), []).append(school)
    if len(groups) > 1:
        parts.append(_totals(outlook, "Schools", groups))
    districts: dict[str, list[School]] = {}
    for school in outlook.schools:
        if school.district not in ("", WHOLE_CITY):
            districts.setdefault(school.district, []).append(school)
    if len(districts) > 1:
        parts.append(_totals(outlook, "District", dict(sorted(districts.items()))))
    return Section("The city", parts)


def _totals(outlook: Outlook, heading: str, groups: dict[str, list[School]]) -> pd.DataFrame:
    years = _key_years(outlook)
    rows = []
    for name, members in groups.items():
        sums = [sum(school.series.students.get(year, 0) for school in members) for year in years]
        rows.append((name, *(f"{each:,}" for each in sums), percent_change(sums[0], sums[-1])))
    return pd.DataFrame(rows, columns=[heading, *map(str, years), "Change"])


def _key_years(outlook: Outlook) -> Sequence[int]:
    return sorted({*outlook.years[:2], outlook.years[-1]})


def _grade_name(grade: str) -> str:
    return "Kindergarten" if grade == "K" else f"Grade {grade}"


def _grades(outlook: Outlook) -> Section:
    first, last = outlook.years[0], outlook.years[-1]
    drawn = []
    changes = {}
    for grade, series in outlook.grades.items():
        now, then = series.students[first], series.students[last]
        changes[_grade_name(grade)] = then - now
        label = f"From {now:,} students in {first} to {then:,} in {last}"
        chart = charts.svg(series, _all_years(outlook), first, charts.TINY, label)
        drawn.append((_grade_name(grade), percent_change(now, then) if now else "", chart))
    rows = [
        (grade, *(f"{series.students[year]:,}" for year in outlook.years), range_in(series, last))
        for grade, series in (outlook.grades | {"All": outlook.city}).items()
    ]
    columns = ["Grade", *map(str, outlook.years), f"90% range in {last}"]
    text = _extremes(changes, outlook) or f"No grade changes much by {last}."
    text += " Each chart has a scale of its own, which does not start at zero."
    return Section(
        "By grade", [text, pieces().multiples(drawn), pd.DataFrame(rows, columns=columns)]
    )


def _extremes(changes: dict[str, int], outlook: Outlook) -> str:
    """Name the largest gain and the largest loss, unless they are only rounding."""
    sentences = []
    for verb, pick, sign in (("gains", max, 1), ("loses", min, -1)):
        name = pick(changes, key=changes.__getitem__)
        if (size := sign * changes[name]) >= max(
            3, _STEADY * outlook.city.students[outlook.years[0]]
        ):
            sentences.append(f"{name} {verb} the most by {outlook.years[-1]}: {size:,} students.")
    return " ".join(sentences)


def _where(outlook: Outlook) -> Section:
    heading = "Growth and decline"
    period = f"from {outlook.years[0]} to {outlook.years[-1]}"
    drawing = maps.drawing(outlook.store.outlines, outlook.schools)
    if not drawing.largest:
        return Section(heading, [f"No school changes {period}, so there is nothing to map."])
    has_names = outlook.about["has_named_areas"]
    sentences = [f"This is the change {period}."]
    if len(drawing.areas) > 1:
        areas = {area_name(area.name): area.then - area.now for area, _ in drawing.areas}
        drawn = "The files name no areas, so these were drawn around groups of homes."
        sentences.append(_extremes(areas, outlook) if has_names else drawn)
        sentences.append("Students count where their school stands, and not where they live.")
    sentences.append(
        f"The largest circle is a change of {counted(drawing.largest, 'student')}. Choose a circle "
        "to see its school."
    )
    used = {area.shade for area, _ in drawing.areas}
    shades = maps.SHADES | ({"No school": maps.NO_SCHOOL} if maps.NO_SCHOOL in used else {})
    pictures = pieces().maps(drawing, shades, outlook.years, has_names)
    return Section(heading, [" ".join(filter(None, sentences)), pictures])
