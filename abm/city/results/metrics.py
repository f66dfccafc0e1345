"""The city model's metrics. Shares are of those enrolled; "a student" is every child."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from schoolmarket.abm.metric import Metric
from schoolmarket.agents.vocabulary import Floats


@dataclass(frozen=True, eq=False)
class YearResults:
    """One year's results."""

    year: int
    metrics: dict[str, float]
    groups: Floats  # [RESULT_GROUPS, GROUP_METRICS]
    areas: Floats  # [area, AREA_METRICS]
    districts: Floats  # [district, LEDGER_METRICS]


LEDGER_METRICS = {
    "district_revenue": Metric("Revenue", "dollars", "The district's revenue, before any refund"),
    "state_refund": Metric("State refund", "dollars", "Refunded of rises in charter tuition"),
    "charter_tuition": Metric("Charter tuition", "dollars", "Paid for its children in charters"),
    "district_fixed_cost": Metric("Fixed costs", "dollars", "Saved only when a school closes"),
    "district_variable_cost": Metric("Variable spending", "dollars", "What is left for teaching"),
    "spending_per_public_student": Metric(
        "Spending per public student", "dollars", "Fixed and variable, over the students who remain"
    ),
    "variable_per_public_student": Metric(
        "Variable per public student", "dollars", "Variable spending over the students who remain"
    ),
    "charter_tuition_share": Metric("Tuition's share", "share", "Of revenue and refund together"),
}

# These need children with a past, so the static model lacks them.
COHORT_METRICS = {
    "share_switching": Metric(
        "Switching",
        "share",
        "Of the children whose school had their next grade, those who are no longer in it",
    ),
    "children_displaced": Metric(
        "Displaced", "count", "Children whose school closed or dropped their next grade"
    ),
}

# These are NaN unless their mechanism, effort or spending_effect, is on.
SCORE_METRICS = {
    "effort": Metric("Effort", "hours", "Public schools' effort, as the homework that they set"),
    "exposure": Metric(
        "Exposure to rivals",
        "share",
        "The chance that a child who chose a public school would choose a rival instead",
    ),
    "score_from_effort": Metric(
        "Score from effort", "score", "What the change in effort adds to public students' scores"
    ),
    "score_from_spending_public": Metric(
        "Score from spending, public",
        "score",
        "What changes in spending have added to public students' scores",
    ),
    "score_from_spending_charter": Metric(
        "Score from spending, charter",
        "score",
        "What changes in spending have added to charter students' scores",
    ),
}

# With no housing market they are 0.
HOUSING_METRICS = {
    "rent_change": Metric(
        "Rent change, up or down",
        "dollars",
        "How far the yearly rent of the average home has moved, up or down, for each child in it. "
        "Rises and falls cancel, and are no part of welfare",
    ),
    "share_moved": Metric(
        "Moved house", "share", "Children whom schools and rents drew to another zone this summer"
    ),
}

METRICS = {
    "share_public": Metric("Public share", "share", "Students in public schools"),
    "share_charter": Metric("Charter share", "share", "Students in charter schools"),
    "share_private": Metric("Private share", "share", "Students in private schools"),
    "share_catholic": Metric("Catholic share", "share", "Students in Catholic schools"),
    "share_new_charters": Metric(
        "New charters' share", "share", "Students in charters that opened during the run"
    ),
    "share_private_uncapped": Metric(
        "Private demand",
        "share",
        "The expected private share if private schools had seats for every voucher holder",
    ),
    "share_not_enrolled": Metric("Not enrolled", "share", "Children in none of the schools"),
    "students": Metric("Students", "count", "Children enrolled"),
    "charters_open": Metric("Charters open", "count", "Charter schools open in the fall"),
    "applications": Metric("Applications", "count", "Applications to open next fall"),
    "approvals": Metric("Approvals", "count", "Applications approved, to open next fall"),
    "charter_openings": Metric("Charter openings", "count", "Charters that opened this fall"),
    "charter_closings": Metric(
        "Charter closings",
        "count",
        "Charters closed in the year: by a policy before the fall, or by the regulator after it",
    ),
    "charter_moves": Metric("Charter moves", "count", "Charters that moved to another area"),
    "public_closings": Metric("Public closings", "count", "Public schools shut before the fall"),
    "private_closings": Metric("Private closings", "count", "Private schools shut before the fall"),
    "exits_approximated": Metric(
        "Exits approximated", "count", "Private schools whose exit game was solved in parts"
    ),
    "utilization_public": Metric(
        "Utilization", "share", "Public schools' students over their seats, where those are known"
    ),
    "waiting_list": Metric(
        "Waiting lists", "count", "Children who lack a seat or a voucher for their first choice"
    ),
    "share_first_choice": Metric("First choice", "share", "Children who get their first choice"),
    "largest_school": Metric("Largest school", "count", "Students in the largest school"),
    "welfare_per_student": Metric(
        "Welfare per student",
        "dollars",
        "What the schools on offer are worth to a family in a year, net of tuition. "
        "Only differences are meaningful",
    ),
    "cost_per_student": Metric(
        "Cost per student",
        "dollars",
        "Districts' spending, charters' reimbursement and private tuition",
    ),
    "cost_per_student_high": Metric(
        "Cost per student, high",
        "dollars",
        "Cost if public schools spend 20% more, and tuition covers 2/3 of a Catholic one's",
    ),
    "taxpayer_cost_per_student": Metric(
        "Taxpayer cost per student",
        "dollars",
        "Districts' spending, charters' reimbursement and vouchers",
    ),
    "net_benefit": Metric("Net benefit", "dollars", "welfare_per_student less cost_per_student"),
    "net_benefit_high": Metric(
        "Net benefit, high costs", "dollars", "welfare_per_student less cost_per_student_high"
    ),
    "net_benefit_taxpayer": Metric(
        "Net benefit, taxpayers' costs",
        "dollars",
        "welfare_per_student less taxpayer_cost_per_student, which counts tuition only once",
    ),
    "proficiency": Metric(
        "Proficiency", "percent", "Public and charter students who pass the mathematics test"
    ),
    "median_miles_public": Metric(
        "Median trip, public", "miles", "Median straight line from home to a public school"
    ),
    "median_miles_charter": Metric(
        "Median trip, charter", "miles", "Median straight line from home to a charter"
    ),
    "dissimilarity_black_white": Metric(
        "Black-white dissimilarity", "index", "Between Black and white or other students, 0 to 1"
    ),
    "dissimilarity_hispanic_white": Metric(
        "Hispanic-white dissimilarity",
        "index",
        "Between Hispanic and white or other students, 0 to 1",
    ),
    "dissimilarity_poor": Metric(
        "Poverty dissimilarity", "index", "Between poor and other students, 0 to 1"
    ),
    "isolation_black": Metric(
        "Black isolation", "index", "The Black share of the average Black student's school"
    ),
    "entropy_race": Metric("Racial segregation", "index", "Theil's H over the three races, 0 to 1"),
    **LEDGER_METRICS,
    "children": Metric("Children", "count", "Children, enrolled or not"),
    **COHORT_METRICS,
    **SCORE_METRICS,
    **HOUSING_METRICS,
    "private_openings": Metric(
        "Private openings", "count", "Private schools that opened this fall"
    ),
    "voucher_cost": Metric("Vouchers' cost", "dollars", "Paid in vouchers in the year, in all"),
    "voucher_holders": Metric("Voucher holders", "count", "Students for whom a voucher is paid"),
    "voucher_windfall_share": Metric(
        "Windfall share", "share", "Of vouchers' cost, to families who would have paid anyway"
    ),
}

# Each net benefit, and the cost that it takes from welfare.
NET_BENEFITS = {
    "net_benefit": "cost_per_student",
    "net_benefit_high": "cost_per_student_high",
    "net_benefit_taxpayer": "taxpayer_cost_per_student",
}

GROUP_METRICS = {
    "children": METRICS["children"],
    **{
        name: METRICS[name]
        for name in (
            "welfare_per_student",
            "proficiency",
            "share_public",
            "share_charter",
            "share_private",
            "share_catholic",
            "share_not_enrolled",
        )
    },
}

AREA_METRICS = {
    "children": GROUP_METRICS["children"],
    "welfare_per_student": METRICS["welfare_per_student"],
    "share_charter": METRICS["share_charter"],
    "mean_miles": Metric("Mean trip", "miles", "Mean straight line from home to school"),
    "charter_openings": METRICS["charter_openings"],
    "closings": Metric("Closings", "count", "Schools of any sector closed in the year"),
    "utilization_public": METRICS["utilization_public"],
    "rent_change": Metric(
        "Rent change", "dollars", "The rise in a home's yearly rent, for each child in it"
    ),
    "share_moved": Metric(
        "Moved house", "share", "Homes that schools and rents passed to another family this summer"
    ),
}


def opening_metrics(regions: Sequence[str]) -> dict[str, str]:
    """For each region, the name of the metric that counts its charter openings."""
    names: dict[str, str] = {}
    for region in regions:
        name = "charter_openings_" + re.sub(r"\W+", "_", region.lower()).strip("_")
        while name in names.values():
            name += "_"
        names[region] = name
    return names


def city_metrics(regions: Sequence[str]) -> dict[str, Metric]:
    """Every yearly metric of a city with these regions."""
    return METRICS | {
        name: Metric(f"Charter openings, {region}", "count", "Charters that opened in the region")
        for region, name in opening_metrics(regions).items()
    }
