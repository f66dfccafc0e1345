"""Policies that close named schools."""

from itertools import compress

import numpy as np
from pydantic import Field

from schoolmarket.agents.rules import Rules
from schoolmarket.agents.vocabulary import GRADES, Sector
from schoolmarket.calibration.tables.table import listed
from schoolmarket.calibration.validation import Several
from schoolmarket.errors import InputError, suggest
from schoolmarket.scenarios.policies.base import Context, Policy


class CloseSchool(Policy):
    """Shut schools for as long as the policy lasts."""

    school_id: Several[str]
    """One school or a list."""
    into: str | None = None
    """A receiver, to which the displaced get a priority and a pull."""

    def prepare(self, context: Context) -> Policy:
        context.check_schools([*self.school_id, *filter(None, [self.into])])
        schools = {school.school_id: school for school in context.city.schools}
        if self.into in self.school_id:
            raise InputError(f"'{self.into}' cannot both close and receive.", "Choose another.")
        for name in self.school_id:
            if self.into in schools and name in schools:
                lacks = (schools[name].grade_utility > -np.inf) & (
                    schools[self.into].grade_utility == -np.inf
                )
                if lacks.any() or schools[name].market != schools[self.into].market:
                    raise InputError(
                        f"The receiver '{self.into}' cannot take grade "
                        f"{listed(compress(GRADES, lacks), 13) or 'any'} of '{name}'.",
                        "Choose a receiver in the same market that teaches all of its grades.",
                    )
        return self

    def apply(self, rules: Rules) -> Rules:
        mergers = [(name, self.into) for name in self.school_id if self.into]
        return rules.replace(
            closed=rules.closed.union(self.school_id), mergers=(*rules.mergers, *mergers)
        )

    def describe(self) -> str:
        return f"Closed: {listed(self.school_id)}" + (f", into {self.into}" if self.into else "")


class CloseShrinkingPublic(Policy):
    """Shut the public schools that had lost much of their enrolment by the base year."""

    loss: float = Field(0.4, gt=0, le=1)
    """The share of its students that a school must have lost."""
    since_year: int | None = None
    """By default, the first year in enrollment.csv."""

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
        shrunk = tuple(
            school.school_id
            for school in public
            if since in school.observed
            and school.observed[base] <= (1 - self.loss) * school.observed[since] + 1e-9
        )
        return CloseSchool(school_id=shrunk, from_year=self.from_year, until_year=self.until_year)

    def describe(self) -> str:
        since = f" since {self.since_year}" if self.since_year else ""
        return f"Public schools that have lost {self.loss:.0%} of their students{since} close"
