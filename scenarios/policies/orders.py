"""Policies that open a school, or change one."""

from abc import abstractmethod
from typing import Self

from pydantic import Field, model_validator

from schoolmarket.agents.rules import Change, Opening, Rules
from schoolmarket.agents.vocabulary import GRADES, Focus, Sector, Span, grades_in_words
from schoolmarket.calibration.validation import Several
from schoolmarket.errors import InputError
from schoolmarket.scenarios.policies.base import Context, Policy, SpanText, check_known


class _Order(Policy):
    lat: float | None = Field(None, ge=-90, le=90)
    """With lon, where it stands."""
    lon: float | None = Field(None, ge=-180, le=180)
    """With lat, where it stands."""
    quality: float | None = Field(None, ge=-10, le=10)
    """In standard deviations among its sector."""
    tuition: float | None = Field(None, ge=0, le=1e8)
    """Dollars a year, for a private school."""
    capacity: float | None = Field(None, gt=0)
    """Seats, against which utilization is reported."""
    skip_grades: Several[SpanText] = ()
    """Grades that it leaves out, such as 6 or ["3", "6-8"]."""

    @abstractmethod
    def apply(self, rules: Rules) -> Rules: ...

    @model_validator(mode="after")
    def _check_point(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("lat and lon go together. Give both")
        return self

    @property
    def point(self) -> tuple[float, float] | None:
        return None if self.lat is None or self.lon is None else (self.lat, self.lon)

    @property
    def skipped(self) -> tuple[int, ...]:
        """The grades of `skip_grades` as numbers, with 0 for kindergarten."""
        spans = [Span.parse(text) for text in self.skip_grades]
        return tuple(sorted({g for span in spans for g in range(span.low, span.high + 1)}))

    def _check_gaps(self, span: Span) -> None:
        if not all(span.low < grade < span.high for grade in self.skipped):
            raise ValueError(
                f"skip_grades must lie between the ends of {span}. To drop a grade at an end, "
                "give a shorter span"
            )

    def _check(self, context: Context, sector: Sector) -> None:
        if self.point:
            context.check_point(*self.point)
        if self.tuition and not sector.is_private:
            raise InputError(f"A {sector} school cannot charge tuition.", "Leave it out.")


class OpenSchool(_Order):
    """Run a new school for as long as the policy lasts."""

    opens_schools = True

    sector: Sector
    """public, charter, catholic, other_religious or nonsectarian."""
    span: SpanText
    """Its grades, such as K-5."""
    area: str | None = None
    """Open at this area's centre, in place of lat and lon."""
    school_id: str | None = None
    """By default opened-1, opened-2 and so on."""
    name: str | None = None
    """For tables and maps."""
    focus: Focus = Focus.CORE
    """core, arts, language, vocational or other."""
    students: float | None = Field(None, gt=0)
    """Its first year's enrolment, in place of quality."""
    students_per_grade: float | None = Field(None, gt=0)
    """Its seats a grade, which it fills in its first year unless quality is given."""
    first_span: SpanText | None = None
    """The grades that it opens with, such as K-1. It adds one a year until it has its span."""
    building_cost: float | None = Field(None, ge=0, le=1e11)
    """Dollars to build it, which a closure briefing takes from the savings over 30 years."""

    @model_validator(mode="after")
    def _check_alternatives(self) -> Self:
        if (self.area is None) == (self.lat is None):
            raise ValueError("A new school needs one place. Give either area, or lat and lon")
        if self.students is not None and self.quality is not None:
            raise ValueError("Its students follow from its quality. Give only one of the two")
        if self.students is not None and self.students_per_grade is not None:
            raise ValueError("students and students_per_grade both set its size. Give only one")
        span = Span.parse(self.span)
        first = Span.parse(self.first_span or self.span)
        if first.low < span.low or first.high > span.high:
            raise ValueError(
                f"first_span {first} has grades outside its span, {span}. Give some of those"
            )
        self._check_gaps(first)
        return self

    def prepare(self, context: Context) -> Policy:
        self._check(context, self.sector)
        if self.area is not None:
            check_known("area", self.area, context.city.area_index)
        taken = context.school_ids
        if self.school_id in taken:
            raise InputError(f"There is a school '{self.school_id}' already.", "Use another id.")
        free = (f"opened-{n}" for n in range(1, len(taken) + 2) if f"opened-{n}" not in taken)
        school_id = self.school_id or next(free)
        taken.add(school_id)
        context.names[school_id] = self.name or ""
        context.sectors[school_id] = self.sector
        span = Span.parse(self.span)
        context.grades[school_id] = tuple(
            sorted({*range(span.low, span.high + 1)} - {*self.skipped})
        )
        name = self.name
        if not name:
            default = self.opening.name
            context.unnamed.append(default)
            if (number := context.unnamed.count(default)) > 1:
                name = default.replace(" school, ", f" school {number}, ")
        return self.model_copy(update={"school_id": school_id, "name": name})

    @property
    def opening(self) -> Opening:
        span = Span.parse(self.span)
        first = Span.parse(self.first_span or self.span)
        students = self.students
        if self.students_per_grade is not None and self.quality is None:
            students = self.students_per_grade * (first.grade_count - len(self.skipped))
        return Opening(
            school_id=str(self.school_id),
            name=self.name or f"New {self.sector.replace('_', ' ')} school, {span}",
            sector=self.sector,
            span=span,
            focus=self.focus,
            area=self.area,
            point=self.point,
            students=students,
            quality=self.quality or 0.0,
            tuition=self.tuition,
            capacity=self.capacity,
            first_span=first,
            seats_per_grade=self.students_per_grade,
            skip_grades=self.skipped,
        )

    def apply(self, rules: Rules) -> Rules:
        return rules.replace(openings=(*rules.openings, self.opening))

    def describe(self) -> str:
        place = f"in {self.area}" if self.area else f"at {self.lat}, {self.lon}"
        grades = f", with grades {self.opening.first_span} at first" if self.first_span else ""
        return f"{self.opening.name} opens {place}{grades}"


class ChangeSchool(_Order):
    """Run a school differently for as long as the policy lasts; `quality` is added to its own."""

    school_id: str
    """The school."""
    focus: Focus | None = None
    """core, arts, language, vocational or other."""
    span: SpanText | None = None
    """Its grades, such as K-8."""

    @model_validator(mode="after")
    def _check_change(self) -> Self:
        if self.change == Change(self.school_id):
            raise ValueError(
                "It changes nothing. Give quality, tuition, focus, span, skip_grades, a place or "
                "capacity"
            )
        if self.span is not None:
            self._check_gaps(Span.parse(self.span))
        return self

    def prepare(self, context: Context) -> Policy:
        context.check_schools_or_entrants([self.school_id])
        self._check(context, context.sectors.get(self.school_id, Sector.CHARTER))
        return self

    @property
    def change(self) -> Change:
        span = None if self.span is None else Span.parse(self.span)
        return Change(
            self.school_id,
            self.quality,
            self.tuition,
            self.focus,
            span,
            self.point,
            self.capacity,
            self.skipped,
        )

    def apply(self, rules: Rules) -> Rules:
        return rules.replace(changes=(*rules.changes, self.change))

    def describe(self) -> str:
        changes = [
            self.span and f"teaches grades {Span.parse(self.span)}",
            self.skip_grades and f"leaves out {grades_in_words(GRADES[g] for g in self.skipped)}",
            self.focus and f"takes the {self.focus} focus",
            self.quality is not None
            and f"changes in quality by {self.quality:+g} standard deviations",
            self.tuition is not None and f"charges ${self.tuition:,.0f} a year",
            self.capacity and f"has {self.capacity:,.0f} seats",
            self.point and f"moves to {self.lat}, {self.lon}",
        ]
        return f"{self.school_id} {' and '.join(each for each in changes if isinstance(each, str))}"
