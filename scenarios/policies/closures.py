"""Policies that close named schools."""

from itertools import product

from pydantic import Field

from schoolmarket.agents.rules import Rules
from schoolmarket.agents.vocabulary import Sector
from schoolmarket.calibration.tables.table import listed
from schoolmarket.calibration.validation import Several
from schoolmarket.errors import InputError, suggest
from schoolmarket.scenarios.policies.base import Context, Policy


class CloseSchool(Policy):
    """Shut schools for as long as the policy lasts."""

    school_id: Several[str]
    """One school or a list."""
    into: str | tuple[str, ...] | None = None
    """One receiver or a list, to which the displaced get a priority and a pull. They take over
    its attendance area."""
    phase_out: bool = False
    """Whether it loses its lowest grade each year, and closes only when none is left."""

    @property
    def receivers(self) -> tuple[str, ...]:
        """The schools of `into`, each once."""
        given = (self.into,) if isinstance(self.into, str) else self.into or ()
        return tuple(dict.fromkeys(filter(None, given)))

    def prepare(self, context: Context) -> Policy:
        # The receivers' grades depend on the other policies, so `check_receivers` sees to them.
        context.check_schools_or_entrants([*self.school_id, *self.receivers])
        for name in self.receivers:
            if name in self.school_id:
                raise InputError(f"'{name}' cannot both close and receive.", "Choose another.")
        return self

    def apply(self, rules: Rules) -> Rules:
        rules = rules.replace(mergers=(*rules.mergers, *product(self.school_id, self.receivers)))
        if self.phase_out:
            return rules.replace(phasing_out=rules.phasing_out.union(self.school_id))
        return rules.replace(closed=rules.closed.union(self.school_id))

    def describe(self) -> str:
        into = f", into {listed(self.receivers)}" if self.receivers else ""
        return f"{'Phased out' if self.phase_out else 'Closed'}: {listed(self.school_id)}{into}"


class CloseShrinkingPublic(Policy):
    """Shut the public schools that had lost much of their enrolment by the base year."""

    loss: float = Field(0.4, gt=0, le=1)
    """The share of its students that a school must have lost."""
    since_year: int | None = None
    """By default, the first year in enrollment.csv."""
    count: int | None = Field(None, ge=1)
    """At most so many close: those that lost the largest share."""

    def prepare(self, context: Context) -> Policy:
        base = context.city.base_year
        public = [school for school in context.city.schools if school.sector is Sector.PUBLIC]
        years = sorted({year for school in public for year in school.observed} - {base})
        if not years:
            raise InputError(
                f"The city has no public enrolment from before {base}.",
                "Add an earlier year to enrollment.csv, or name the schools with close_school.",
            )
        since = self.since_year or years[0]
        if since not in years:
            raise InputError(
                f"The city has no enrolment for {since}.", suggest(since, map(str, years))
            )
        kept = {
            school.school_id: school.observed[base] / school.observed[since]
            for school in public
            if since in school.observed
            and school.observed[base] <= (1 - self.loss) * school.observed[since] + 1e-9
        }
        worst = set(sorted(kept, key=kept.__getitem__)[: self.count])
        shrunk = tuple(name for name in kept if name in worst)
        return CloseSchool(school_id=shrunk, from_year=self.from_year, until_year=self.until_year)

    def describe(self) -> str:
        since = f" since {self.since_year}" if self.since_year else ""
        most = f", {self.count} at most" if self.count else ""
        return f"Public schools that have lost {self.loss:.0%} of their students{since} close{most}"
