"""The city model's parameters. Any term of the published estimates is one too."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from schoolmarket.agents.vocabulary import TRAIT_NAMES
from schoolmarket.calibration.published import estimates
from schoolmarket.calibration.published.parameters import NEGATIVE, POSITIVE, PaperParameters

# Every taste of Table 8 but that for tuition may differ by each trait. The paper keeps only some.
INTERACTIONS = tuple(
    f"{name}_x_{trait}"
    for name in estimates()
    if name.startswith(("taste_", "peer_")) and "_x_" not in name and name != "taste_tuition"
    for trait in TRAIT_NAMES
)
_SPENDING_SLOPE = estimates("jackson_mackevicius")["spending_slope"].estimate


class CityParameters(PaperParameters):
    """None leaves a value to the calibration or to the city's files."""

    papers = ("ferreyra_kosenok", "dinerstein_smith")
    unpublished = INTERACTIONS
    ranges: ClassVar = {
        "taste_tuition": NEGATIVE,
        **dict.fromkeys(("profit_spread", "move_distance"), POSITIVE),
        "ny_funding_value": POSITIVE,
    }

    calibration: Literal["anchored", "published"] = "anchored"
    """Fit the observed market exactly, or follow the paper's recipe."""
    demand: Literal["washington", "new_york"] = "washington"
    """Whose families: those of Ferreyra and Kosenok, or of Dinerstein and Smith."""
    households: Literal["groups", "individual"] = "groups"
    """One agent a zone, with expected enrolment, or one agent a child."""
    dynamics: Literal["cohorts", "static"] = "cohorts"
    """Whether children carry over from year to year, or all choose afresh as in the papers."""
    stay_rate: float = Field(0.85, ge=0, le=1)
    """Under cohorts, the share of continuing children who do not choose again."""
    shocks: float = Field(1.0, ge=0, le=5)
    """Under cohorts, a factor on the yearly shocks to appeal and to the number of children."""
    history: bool = True
    """Under cohorts, whether the city's earlier years, if it has any, shape its later ones."""
    intake_memory: float = Field(0.7, ge=0.01, le=1)
    """How much a year counts against the next, in a continuing class's expected intake."""
    entry_memory: float = Field(0.3, ge=0.01, le=1)
    """The same for a school's entry class."""
    reversion: float = Field(0.1, ge=0, le=1)
    """How far each year a class, and a school, is expected to go back to its latest size."""
    cohort_weight: float = Field(0.2, ge=0, le=1)
    """How far that size, and an entry class, follow the size of the city's cohort."""
    feeder_weight: float = Field(0.5, ge=0, le=1)
    """How far an entry class follows the size of the coming cohort around its school."""
    neighbourhood_weight: float = Field(0.3, ge=0, le=1)
    """The share of its neighbours' recent growth at which a school goes on growing."""
    prek_weight: float = Field(0.2, ge=0, le=1)
    """The kindergartners whom one more child in pre-kindergarten brings."""
    totals_weight: float = Field(0.5, ge=0, le=1)
    """How far the schools' expected classes are scaled to the city's progression ratios."""
    added_class_size: float = Field(0.55, gt=0, le=5)
    """With a history, the size of an added entry grade against the school's usual class."""
    charter_slack: float | None = Field(None, ge=0, le=1)
    """With a history, the share of a change among its rivals that reaches a charter's intake."""
    public_slack: float | None = Field(None, ge=0, le=1)
    """The same for a public school."""
    peer_response: float | None = Field(None, ge=0, le=5)
    """How much of the published taste for peers applies to a change in a school's mix."""
    band: float | None = Field(None, ge=0)
    """How far beliefs about a school's mix may stray from the observed mix."""
    distance_public: float | None = Field(None, ge=-20, le=2)
    """Utility of a mile to a public school."""
    distance_charter: float | None = Field(None, ge=-20, le=2)
    """Utility of a mile to a charter."""
    distance_private: float | None = Field(None, ge=-20, le=2)
    """Utility of a mile to a private school."""
    zoning: Literal["boundaries", "nearest", "none"] = "boundaries"
    """Who is zoned where: by the city's boundaries if it has any, by those or else to the nearest
    public school, or not at all."""
    zoned_bonus: float | None = Field(None, ge=0, le=10)
    """Utility of attending the zoned school, in every grade."""
    district_lines: bool | None = None
    """Whether they hold children back; by default if zones.csv has districts."""
    district_cost: float | None = Field(None, ge=0, le=12)
    """Utility lost in another district's public school; 12, the default, closes it."""
    tuition_limit: float = Field(0.25, gt=0)
    """The most that a family without aid pays, as a share of income."""
    income_spread: float = Field(0.8, gt=0, le=5)
    """Standard deviation of log income within a zone."""
    private_capacity: float = Field(1.25, gt=0)
    """How far vouchers can swell a private school at once, against its base-year students."""
    growth: float = Field(0.0, ge=-0.5, le=0.5)
    """The yearly change in children, on top of projection.csv; -0.02 is 2% fewer."""
    seats: Literal["reported", "binding"] = "reported"
    """Whether capacity is only reported, or a full school turns children away."""
    merger_pull: float | None = Field(None, ge=0, le=1)
    """The share of the displaced who go to the receivers, or under static of the closed school's
    appeal that they keep."""
    reimbursement: float | None = Field(None, ge=0, le=1e8)
    """Dollars a charter student."""
    applications_per_year: float | None = Field(None, ge=0)
    """Expected applications to open a charter."""
    charter_rates: Literal["record", "paper"] | None = None
    """Whose rates of opening and closing: the city's own (under cohorts), or Washington's."""
    schools_grow: bool | None = None
    """Whether entrants start small and young charters add grades; by default under cohorts."""
    entrant_size: float | None = Field(None, ge=1)
    """Students whom the mean applicant would enrol in the base year."""
    approval_rate: float = Field(0.51, gt=0, lt=1)
    """The share of applications approved in the base year, at the published costs."""
    forecast_factor: float | None = Field(None, ge=0)
    """The share of an applicant's forecast on which the regulator counts."""
    forecast: Literal["fast", "exact"] = "fast"
    """Whether a forecast holds the incumbents' mixes fixed or solves them again."""
    entrant_productivity: float = Field(-0.55, ge=-20, le=20)
    """Entrants' log-odds of proficiency, relative to incumbent charters."""
    # The spread of 163 Washington schools' change from 2012 to 2013, over the root of two.
    score_noise: float = Field(0.30, ge=0, le=100)
    """Yearly noise in log-odds of proficiency: measured in Washington, in place of Table 12's."""
    move_rate: float = Field(1.0, ge=0)
    """A factor on each charter's chance of moving."""
    charters_close: bool = True
    """Whether the regulator closes failing charters."""
    closing_financial: float = -3.36  # fitted once, to the 3.18 closings of Table 14
    """The log-odds that a charter which breaks even is closed for its finances."""
    eligible_age: int = Field(5, ge=0)
    """Years after which test scores can close a charter."""
    exit_threshold: float = Field(0.2, ge=0, le=1)
    """A public or private school closes below this share of its lowest observed enrolment."""
    exit_follows_children: bool | None = None
    """Whether that follows the children, and spares a grade's last public school; as cohorts do."""
    private_exit: Literal["threshold", "game"] = "threshold"
    """Whether private schools also weigh a random fixed cost, and each other's choices."""
    # These three are fitted to New York's closures in Table A2 of Dinerstein and Smith.
    exit_cost_mean: float = Field(12.0, gt=0, le=10_000)
    """In the exit game, the mean fixed cost in students a grade."""
    exit_cost_zero: float = Field(0.77, ge=0, le=1)
    """The chance that the fixed cost is zero."""
    exit_cost_infinite: float = Field(0.0, ge=0, le=1)
    """The chance that no enrolment covers it."""
    private_entry: bool = False
    """Whether private schools add seats, new ones open, and fixed costs differ by kind."""
    private_seat_growth: float = Field(0.05, ge=0, le=1)
    """With private_entry, the most that a school with a waiting list grows in a year; assumed."""
    private_entry_rate: float = Field(15 / 584 / 2, ge=0, le=0.5)  # Table A2, of two years
    """With private_entry, the yearly entrants for each private school when nobody waits."""
    private_entry_response: float = Field(0.05, ge=0, le=1)
    """With private_entry, the share of unmet demand for which founders open seats in a year."""
    fixed_share: float = Field(0.16, ge=0, le=1)
    """The share of a public school's base-year spending that stays when students leave."""
    revenue_response: float = Field(1.0, ge=0, le=1)
    """How far a district's revenue follows its students and charter tuition; 0 freezes it."""
    spending_feedback: bool = False
    """Whether families respond to last year's variable spending per public student."""
    effort: bool = False
    """Whether public schools' effort, and so their scores, follow their exposure to rivals."""
    effort_market_size: float = Field(1.0, gt=0, le=3)
    """With effort, the size of a school's market, where Mehta's mean market is 1."""
    private_rivalry: float = Field(1.0, ge=0, le=1)
    """With effort, how much a private school counts as a rival, where a charter is 1."""
    spending_effect: bool = False
    """Whether a change in spending a student reaches test scores."""
    spending_slope: float = Field(_SPENDING_SLOPE, ge=-0.5, le=0.5)
    """The standard deviations that $1,000 of 2018 a student adds in four years."""
    spending_persistence: float = Field(1.0, ge=0, le=1)
    """The share of a child's gain from spending that is left a year later."""
    housing: bool = False
    """Whether families move house as the schools change, at rents that clear the market."""
    share_looking: float = Field(0.12, gt=0, le=1)
    """Under housing, the share of families who look for a home each summer; assumed."""
    housing_response: float = Field(1.0, ge=0.01, le=1)
    """What a dollar counts for in the choice of a home, against the choice of a school; assumed."""
    tolerance: float | None = Field(None, ge=1e-14, le=0.01)
    """The largest gap left between beliefs and their outcome: 1e-8, or 1e-6 under "published"."""
    max_iterations: int = Field(20_000, ge=1)
    """Iterations allowed for one equilibrium."""

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.demand == "new_york" and not self.is_anchored:
            raise ValueError("The published recipe is Washington's. Use calibration=anchored")
        if self.exit_cost_zero + self.exit_cost_infinite > 1:
            raise ValueError("exit_cost_zero and exit_cost_infinite add up to over 1. Lower one")
        return self

    def term(self, name: str) -> float:
        return self.score_noise if name == "score_noise" else super().term(name)

    def as_static(self) -> Self:
        """Return these parameters under the papers' model, on which their estimators rest."""
        return self.replace({"dynamics": "static"})

    @property
    def demand_terms(self) -> tuple[str, ...]:
        """How the names begin that matter only under New York's demand, if it is in use."""
        return ("demand", "ny_") if self.demand == "new_york" else ()

    @property
    def pull(self) -> float:
        """`merger_pull`, or its default: fitted to Chicago's closures of 2013, or assumed."""
        if self.merger_pull is not None:
            return self.merger_pull
        return 0.55 if self.has_cohorts else 0.3

    @property
    def has_cohorts(self) -> bool:
        return self.dynamics == "cohorts"

    @property
    def learns_history(self) -> bool:
        return self.has_cohorts and self.history

    @property
    def follows_record(self) -> bool:
        return self.has_cohorts if self.charter_rates is None else self.charter_rates == "record"

    @property
    def has_growth(self) -> bool:
        return self.has_cohorts if self.schools_grow is None else self.schools_grow

    @property
    def has_scaled_exit(self) -> bool:
        given = self.exit_follows_children
        return self.has_cohorts if given is None else given

    @property
    def is_anchored(self) -> bool:
        return self.calibration == "anchored"
