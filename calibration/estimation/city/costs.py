"""Equation 23: a charter's total cost, in thousands of dollars of 2000."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from schoolmarket.agents.vocabulary import Floats, Span
from schoolmarket.calibration.city.behaviour import costs_of, is_washington, region_cost
from schoolmarket.calibration.city.observed import REIMBURSEMENT, Observed
from schoolmarket.calibration.city.parameters import CityParameters
from schoolmarket.calibration.estimation.choosing import FEWEST, Choice
from schoolmarket.calibration.estimation.city.panel import Panel
from schoolmarket.calibration.estimation.job import read_columns, refuse_rows, text, year
from schoolmarket.calibration.estimation.regression import NO_FIT, Fit, regress

_REGIONS = {"cost_west": "West", "cost_southeast": "Southeast"}
TERMS = ["cost_student", "cost_constant", "cost_high", "cost_mixed", *_REGIONS]


class Accounts(NamedTuple):
    design: pd.DataFrame  # what each term multiplies
    known: Floats  # the cost that no term sets
    revenue: Floats

    def cost(self, values: Mapping[str, float]) -> Floats:
        cost: Floats = self.known + self.design.to_numpy() @ [values[name] for name in TERMS]
        return cost

    def profit(self, values: Mapping[str, float]) -> Floats:
        return self.revenue - self.cost(values)


def accounts_of(
    observed: Observed,
    parameters: CityParameters,
    students: Floats,
    spans: Sequence[Span],
    regions: Sequence[str],
    own_fixed: Floats | None = None,
) -> Accounts:
    """The model's own scaling of Table 10. A school's `own_fixed` cost replaces the fixed terms."""
    unit, given = 1000 * observed.price_level, observed.city.settings.region_costs
    by_term = {r: is_washington(observed) and r not in given for r in set(regions)}
    other = {r: 0.0 if by_term[r] else region_cost(parameters, observed, r) for r in by_term}
    design = pd.DataFrame(
        {
            "cost_student": students
            * observed.reimbursement
            / REIMBURSEMENT
            / observed.price_level,
            "cost_constant": 1.0,
            "cost_high": [span.is_high for span in spans],
            "cost_mixed": [span.is_mixed for span in spans],
        }
        | {term: [r == name and by_term[r] for r in regions] for term, name in _REGIONS.items()}
    ).astype(float)
    known = np.array([other[region] for region in regions], float)
    if own_fixed is not None:
        design.loc[~np.isnan(own_fixed), TERMS[1:]] = 0.0
        known = np.where(np.isnan(own_fixed), known, own_fixed)
    costs = costs_of(parameters, observed)
    paid = np.array([costs.reimbursement_for(span) for span in spans])
    return Accounts(design, known / unit, students * paid / unit)


def regression(
    panel: Panel, path: Path, parameters: CityParameters, choice: Choice
) -> tuple[Fit, list[tuple[str, float, float]]]:
    """The estimates, and rows for the table of fit."""
    if not path.exists():
        remedy = "Add costs.csv to the folder, with school_id, year and total_cost."
        choice.give_up(TERMS, "there are no charters' budgets", remedy)
        return NO_FIT, []
    budgets, table = read_columns(
        path,
        {
            "school_id": text,
            "year": year,
            "total_cost": lambda table, column: table.numbers(column, 0, 1e12, required=True),
        },
    )
    charters = panel.schools[panel.schools["sector"] == "charter"]
    rows = budgets.merge(charters, "left", ["school_id", "year"])
    problems = {
        "No charter of this school_id has students in that year.": rows["students"].isna(),
        "This school and year have a row already.": rows.duplicated(["school_id", "year"]),
    }
    refuse_rows(table, problems)

    accounts = accounts_of(
        panel.last,
        parameters,
        rows["students"].to_numpy(),
        list(rows["span"]),
        list(rows["region"]),
    )
    if rows["school_id"].nunique() < 2 * FEWEST:
        choice.give_up(TERMS, f"fewer than {2 * FEWEST} charters have budgets")
    choice.drop_rare(accounts.design, rows["school_id"])
    choice.drop_collinear(accounts.design)
    terms, total = (
        choice.among(TERMS),
        rows["total_cost"].to_numpy() / 1000 / panel.last.price_level,
    )
    values = {name: 0.0 if name in terms else parameters.term(name) for name in TERMS}
    fit = regress(total - accounts.cost(values), accounts.design[terms], clusters=rows["school_id"])
    predicted = accounts.cost(values | fit.as_dict())
    is_large = (rows["students"] > rows["students"].median()).to_numpy()
    return fit, [
        (f"cost of {name} charters, $1,000", total[which].mean(), predicted[which].mean())
        for name, which in (("smaller", ~is_large), ("larger", is_large))
        if which.any()
    ]
