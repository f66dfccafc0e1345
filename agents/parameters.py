"""The frozen parameters on which agents decide. Money is in the city's own dollars."""

from collections.abc import Mapping
from dataclasses import dataclass

from schoolmarket.agents.frozen import Frozen
from schoolmarket.agents.vocabulary import GRADES, Floats, Sector, Span


@dataclass(frozen=True, eq=False)
class GradeTastes(Frozen):
    """New York's tastes, each by grade (Dinerstein and Smith, equations 22 and 23)."""

    per_mile: Floats  # in place of the slopes by sector
    zoned: Floats  # rho, for the nearest public school
    private_spread: Floats  # sigma, of a child's own taste for all private schools


@dataclass(frozen=True, eq=False)
class Tastes(Frozen):
    """What families want (equations 8 to 10), in units of utility."""

    school: Floats  # [sector, focus, secondary, multi-campus, group]
    peers: Floats  # [group, trait]
    per_mile: Floats  # [sector]
    per_dollar: float  # the paper's phi, positive
    peer_response: float  # how much of `peers` applies to a change in the mix
    band: float  # how far beliefs may stray from the baseline mix
    funding: Floats  # [grade], of a dollar a student more for a public school
    by_grade: GradeTastes | None = None

    @property
    def group_count(self) -> int:
        return len(self.peers)

    @property
    def trait_count(self) -> int:
        return int(self.peers.shape[1])


@dataclass(frozen=True)
class Budgets:
    """What families can pay."""

    tuition_limit: float  # as a share of income
    income_spread: float  # standard deviation of log income within a zone


@dataclass(frozen=True)
class Costs:
    """A charter's revenue and costs (equations 19 and 23), a year."""

    reimbursement: float  # R, a student, on average over the city's grades
    variable: float  # V, a student
    fixed: float
    high: float
    mixed: float
    entry_fee: float  # zeta, once
    profit_spread: float  # sigma
    grade_weights: tuple[float, ...] = (1.0,) * len(GRADES)  # R of each grade, over its average

    def reimbursement_for(self, span: Span) -> float:
        """R for a school with as many students in each of these grades."""
        weights = self.grade_weights[span.grades]
        return self.reimbursement * (sum(weights) / len(weights))

    def fixed_for(self, span: Span) -> float:
        """F, before the area's share."""
        return self.fixed + self.high * span.is_high + self.mixed * span.is_mixed


@dataclass(frozen=True)
class Closing:
    """The indices of equation 20, and the rule for other schools."""

    academic: float  # a^q
    per_point: float  # b^q, a point of proficiency
    eligible: float  # c^q
    eligible_age: int
    test_shift: float  # log-odds that put this city's test on the paper's scale
    financial: float  # a^pi
    exit_threshold: float  # of a public or private school's lowest observed enrolment
    shift: float = 0.0  # log-odds that bring both indices to the city's own rate of closing
    first_review_age: int = 0  # a younger charter is not closed


@dataclass(frozen=True)
class ExitCosts:
    """A private school's fixed cost, in students: zero, infinite, or else Weibull."""

    mean: float  # mu, a grade; the scale if `shape` is not 1
    zero: float  # the chance of each of the other two
    infinite: float
    shape: float = 1.0  # 1 is the paper's exponential, and more makes the costs alike
    risks: Mapping[Sector, float] | None = None  # of a cost above zero, if kinds differ
    years_to_fill: int = 0  # in which a school that opened in the run bears none
    closes_by_chance: bool = True  # if not, only a fall in enrolment leaves a cost uncovered


@dataclass(frozen=True)
class PrivateSupply:
    """How private schools grow, and how new ones enter.

    Attributes:
        seat_growth: The most that a school adds to its seats in a year, as a share.
        entry_rates: By sector, the yearly chance that a founder copies a school in any case.
        entry_response: The share of unmet demand for which founders open seats in a year.
        entrant_scale: A new school's size against that of the school that it copies.
    """

    seat_growth: float
    entry_rates: Mapping[Sector, float]
    entry_response: float
    entrant_scale: float


@dataclass(frozen=True)
class Finance:
    """How a district is paid, and what it cannot save."""

    public_cost: float  # a student, in the base year
    fixed_share: float  # of that
    revenue_response: float  # how far revenue follows students and tuition
    feedback: bool  # whether families notice a change in spending


@dataclass(frozen=True, eq=False)
class Scores(Frozen):
    """The log-odds of proficiency (equation 16)."""

    school: Floats  # [sector, focus, secondary, multi-campus]
    peers: Floats  # [trait]
    noise: float  # standard deviation, a year


@dataclass(frozen=True, eq=False)
class Behaviour(Frozen):
    """All of the above."""

    tastes: Tastes
    budgets: Budgets
    costs: Costs
    closing: Closing
    scores: Scores
    exit_costs: ExitCosts
    finance: Finance
    forecast_factor: float  # the share of forecast enrolment that the regulator counts on
