"""Policies that give public schools or their districts money."""

from pathlib import Path
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from schoolmarket.abm.city.choice.equilibrium import base_equilibria
from schoolmarket.agents.rules import Grant, Rules
from schoolmarket.agents.vocabulary import Sector
from schoolmarket.calibration.city import budgets
from schoolmarket.calibration.city.behaviour import PRICES_2007
from schoolmarket.calibration.tables.table import listed
from schoolmarket.calibration.validation import Place, Several
from schoolmarket.errors import InputError, suggest
from schoolmarket.scenarios.policies.base import Context, Policy

SCHEDULES = {"massachusetts": (1.0, *[0.25] * 5), "new_york": (0.8, 0.6, 0.2)}


class PublicFunding(Policy):
    """Give public schools more money for each student, which draws families to them."""

    per_student: float | None = Field(None, ge=-1e6, le=1e6)
    """Dollars a year; a cut is negative."""
    school_id: Several[str] = ()
    """With per_student: only these schools."""
    file: Place | None = None
    """A table of school budgets, to which the Fair Student Funding formula is applied."""
    drawn: bool = False
    """Draw gains in the pattern of New York's: half of the schools, about $400 a student."""
    factor: float = Field(1.0, ge=0, le=100)
    """A multiple of those amounts."""

    _by_school: dict[str, float] = PrivateAttr(default_factory=dict)

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if (self.per_student is not None) + (self.file is not None) + self.drawn != 1:
            raise ValueError("The amounts need one source. Give per_student, file or drawn = true")
        if self.school_id and self.per_student is None:
            raise ValueError("school_id goes with per_student. Leave it out")
        return self

    def prepare(self, context: Context) -> Policy:
        context.check_schools(self.school_id)
        for name, sector in context.sectors.items():
            if name in self.school_id and sector is not Sector.PUBLIC:
                cause = f"'{name}' is a {sector} school."
                raise InputError(cause, "Name public schools, or use charter_funding or voucher.")
        prepared = self.model_copy()
        if self.per_student is not None:
            prepared._by_school = dict.fromkeys(self.school_id, self.per_student)
        elif len(public := _public_schools(context)):
            prepared._by_school = self._amounts(public, context)
        return prepared

    def _amounts(self, public: pd.DataFrame, context: Context) -> dict[str, float]:
        if self.file is not None:
            counts = public.filter(list(budgets.WEIGHTS))
            gains = budgets.read_gains(Path(self.file), counts, context.names)
            return {name: gain / public["students"][name] for name, gain in gains.items()}
        shares = public[["share_poor", "share_black", "share_hispanic"]].to_numpy()
        price_level = context.city.price_level
        drawn = budgets.drawn_gains(list(public.index), shares) * price_level / PRICES_2007
        return dict(zip(public.index, drawn.round().tolist(), strict=True))

    def apply(self, rules: Rules) -> Rules:
        everyone = 0.0 if self.school_id else self.per_student or 0.0
        by_school = {name: self.factor * amount for name, amount in self._by_school.items()}
        return rules.replace(grants=(*rules.grants, Grant(self.factor * everyone, by_school)))

    def describe(self) -> str:
        if self.per_student is not None:
            who, amount = listed(self.school_id) or "Public schools", self.factor * self.per_student
            return f"{who} get ${abs(amount):,.0f} a student {'less' if amount < 0 else 'more'}"
        source = f"the budgets of {Path(self.file).name}" if self.file else "drawn budgets"
        return f"Fair Student Funding, on {source}" + f", times {self.factor:g}" * (
            self.factor != 1
        )


def _public_schools(context: Context) -> pd.DataFrame:
    """Those with students in the base year, and the counts that the formula pays for."""
    rows = {}
    for solved in base_equilibria(context.city):
        for school, by_grade in zip(
            solved.model.schools, solved.choices.students.sum(axis=2), strict=True
        ):
            if school.sector is Sector.PUBLIC and (size := school.observed[context.city.base_year]):
                white, hispanic, nonpoor = school.baseline_mix
                counts = [
                    *(part.sum() for part in np.split(by_grade, [6, 9])),
                    size * (1 - nonpoor),
                ]
                rows[school.school_id] = dict(
                    zip(budgets.WEIGHTS, np.round(counts), strict=False)
                ) | {
                    "students": size,
                    "share_poor": 1 - nonpoor,
                    "share_black": 1 - white - hispanic,
                    "share_hispanic": hispanic,
                }
    return pd.DataFrame.from_dict(rows, orient="index")


def _named(value: object) -> object:
    """A state's name, alone or as the one item of a list."""
    items = list(value) if isinstance(value, list | tuple) else [value]
    if len(items) != 1 or not isinstance(items[0], str) or items[0][:1] in "0123456789.":
        return items
    name = "_".join(items[0].lower().replace("-", " ").split())
    if name not in SCHEDULES:
        remedy = f"{suggest(name, SCHEDULES)} Or list the shares, as in [1, 0.5]."
        raise InputError(f"There is no schedule '{items[0]}'.", remedy)
    return SCHEDULES[name]


class StateRefund(Policy):
    """Refund part of each rise in the tuition that a district pays charters, for some years."""

    schedule: Annotated[
        tuple[Annotated[float, Field(ge=0, le=1)], ...], BeforeValidator(_named)
    ] = Field(SCHEDULES["massachusetts"], min_length=1, max_length=100)
    """massachusetts, new_york, or the share refunded in each year, such as 1, 0.5."""

    def apply(self, rules: Rules) -> Rules:
        return rules.replace(refund_schedule=self.schedule)

    def describe(self) -> str:
        shares = ", ".join(f"{share:.0%}" for share in self.schedule)
        return f"The state refunds a rise in charter tuition, year by year, at {shares}"
