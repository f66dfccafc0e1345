"""The rules in force in one year. Policies make new rules; agents only read them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from schoolmarket.agents.vocabulary import Focus, Sector, Span

if TYPE_CHECKING:
    from schoolmarket.agents.applicant import CharterApplicant
    from schoolmarket.agents.schools import CharterSchool, School

# All of a year's applications at once, as a quota needs, to those approved.
ApprovalRule = Callable[[Sequence["CharterApplicant"]], Iterable["CharterApplicant"]]
# A school to the reason why it must close, or to None.
ClosingRule = Callable[["CharterSchool"], str | None]
ExitRule = Callable[["School"], str | None]


class Multiplier(NamedTuple):
    """A factor for some regions and spans; none named means all."""

    factor: float
    regions: tuple[str, ...] = ()
    spans: tuple[Span, ...] = ()

    def covers(self, region: str, span: Span) -> bool:
        """A school is covered if all of its grades are in the named spans."""
        return (not self.regions or region in self.regions) and (
            not self.spans
            or all(
                any(named.low <= grade <= named.high for named in self.spans)
                for grade in range(span.low, span.high + 1)
            )
        )


def combined(multipliers: Iterable[Multiplier], region: str, span: Span) -> float:
    """The product of the factors that cover a region and span."""
    product = 1.0
    for multiplier in multipliers:
        if multiplier.covers(region, span):
            product *= multiplier.factor
    return product


class Voucher(NamedTuple):
    """A voucher: dollars a year off private tuition."""

    amount: float
    nonsectarian_only: bool = False
    poor_only: bool = False


Aid = Voucher  # an earlier name, which programs may use


class VoucherTerms(NamedTuple):
    """The limits on a year's vouchers, all together."""

    budget: float = math.inf  # dollars a year
    switchers_only: bool = False
    phase_in: int = 1  # years
    first_year: int | None = None  # of the phase-in

    def share_reached(self, year: int) -> float:
        """Return the share of eligible children whom the phase-in has reached."""
        if self.first_year is None:
            return 1.0
        return min(max(year - self.first_year + 1, 1) / self.phase_in, 1.0)


NO_LIMITS = VoucherTerms()


class Grant(NamedTuple):
    """Dollars a student more, for every public school and for some by name."""

    everyone: float
    by_school: Mapping[str, float]


class Opening(NamedTuple):
    """An order to run a new school, in an area or at a point."""

    school_id: str
    name: str
    sector: Sector
    span: Span
    focus: Focus = Focus.CORE
    area: str | None = None
    point: tuple[float, float] | None = None
    students: float | None = None
    quality: float = 0.0  # standard deviations among its sector
    tuition: float | None = None
    capacity: float | None = None
    first_span: Span | None = None  # the grades that it opens with, if not all
    seats_per_grade: float | None = None
    skip_grades: tuple[int, ...] = ()  # gaps in the grades that it opens with


class Change(NamedTuple):
    """An order to run a school differently; None leaves a thing as it is."""

    school_id: str
    quality: float | None = None  # a rise, in standard deviations among its sector
    tuition: float | None = None
    focus: Focus | None = None
    span: Span | None = None
    point: tuple[float, float] | None = None
    capacity: float | None = None
    skip_grades: tuple[int, ...] = ()  # grades that it does not teach, whatever its span


class ZonePart(NamedTuple):
    """A zone, or a share of the piece of it that one school had in the base year."""

    zone: int  # a place in the city's list of zones
    first_school: str | None = None  # None for every piece
    grade: int | None = None  # None for all the grades of its order
    share: float = 1.0


class Rezoning(NamedTuple):
    """An order that zones some ground to a school."""

    school_id: str
    parts: tuple[ZonePart, ...]
    grades: tuple[int, ...]
    from_school: str | None = None  # takes only what this school holds
    grandfather: bool = True  # whether children may stay in the school that they attend


class NewHomes(NamedTuple):
    """Children who live in homes that a policy has built."""

    zones: tuple[int, ...]  # places in the city's list of zones
    children: tuple[float, ...]  # in each


@dataclass(frozen=True)
class CityRules:
    """The city model's rules: who may open, who must close, and who is paid what."""

    approval: ApprovalRule = list
    closing: ClosingRule | None = None
    exits: tuple[ExitRule, ...] = ()
    exit_game: bool = False  # whether private schools weigh a fixed cost, and each other
    charters_allowed: bool = True
    max_charters: int | None = None
    max_approvals: int | None = None
    max_tuition_share: float | None = None  # of a district's spending
    grants: tuple[Grant, ...] = ()
    refund_schedule: tuple[float, ...] = ()  # the share of a rise in tuition, year by year
    funding: tuple[Multiplier, ...] = ()
    application_rates: tuple[Multiplier, ...] = ()
    vouchers: tuple[Voucher, ...] = ()
    closed: frozenset[str] = frozenset()
    mergers: tuple[tuple[str, str], ...] = ()  # a closed school, and one of its receivers
    openings: tuple[Opening, ...] = ()
    changes: tuple[Change, ...] = ()
    _: KW_ONLY
    phasing_out: frozenset[str] = frozenset()  # schools that lose their lowest grade each year
    voucher_terms: VoucherTerms = NO_LIMITS
    rezonings: tuple[Rezoning, ...] = ()
    new_homes: tuple[NewHomes, ...] = ()

    def grant_for(self, school_id: str) -> float:
        """Return the dollars a student that all grants give one school."""
        return sum(each.everyone + each.by_school.get(school_id, 0.0) for each in self.grants)

    def changes_to(self, school_id: str) -> Sequence[Change]:
        """Return the changes that are ordered for one school, in the order in which they apply."""
        return self._changes_by_school.get(school_id, ())

    @cached_property
    def _changes_by_school(self) -> dict[str, list[Change]]:
        found: dict[str, list[Change]] = {}
        for change in self.changes:
            found.setdefault(change.school_id, []).append(change)
        return found

    def room_for(self, approved: int, charters_open: int) -> int:
        """How many of the approved the caps let open."""
        left = None if self.max_charters is None else max(0, self.max_charters - charters_open)
        return min(cap for cap in (approved, self.max_approvals, left) if cap is not None)


@dataclass(frozen=True)
class DuopolyRules:
    """The duopoly model's own rules. It also obeys the city's ban and caps on charters."""

    charter_monopoly: bool = False
    charter_capital: float = 1.0  # a factor


@dataclass(frozen=True)
class MetroRules:
    """The metro model's own rules. It also pays the city's vouchers."""

    state_aid: float = 0.0  # dollars a public student more
    aid_costing: float | None = None  # or as many as cost what this universal voucher does


@dataclass(frozen=True)
class Rules(MetroRules, DuopolyRules, CityRules):
    """A year's rules as a policy sees them, with the fields of every model."""

    def replace(self, **changes: Any) -> Rules:
        """Return these rules with some fields changed.

        Args:
            **changes: New values, by the name of the field.
        """
        return replace(self, **changes)


# A year and the standing rules, to the rules in force that fall.
Schedule = Callable[[int, Rules], Rules]
