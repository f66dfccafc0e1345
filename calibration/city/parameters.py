"""The city model's parameters. Any term of the published estimates is one too."""

from collections.abc import Iterable
from typing import Literal, Self

from pydantic import ConfigDict, Field, model_validator

from schoolmarket.calibration.published import estimates
from schoolmarket.calibration.validation import Settings

# The model divides by these, or reads them as a spread.
SIGNS = {"taste_tuition": -1, "profit_spread": 1, "score_noise": 1, "move_distance": 1}


class CityParameters(Settings):
    """None leaves a value to the calibration or to the city's files."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float] = Field(init=False)

    calibration: Literal["anchored", "published"] = "anchored"
    """Fit the observed market exactly, or follow the paper's recipe."""
    households: Literal["groups", "individual"] = "groups"
    """One agent a zone, with expected enrolment, or one agent a child."""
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
    tuition_limit: float = Field(0.25, gt=0)
    """The most that a family without aid pays, as a share of income."""
    income_spread: float = Field(0.8, gt=0, le=5)
    """Standard deviation of log income within a zone."""
    private_capacity: float = Field(1.25, gt=0)
    """Under vouchers, a private school's seats as a multiple of its base-year students."""
    reimbursement: float | None = Field(None, ge=0, le=1e8)
    """Dollars a charter student."""
    applications_per_year: float | None = Field(None, ge=0)
    """Expected applications to open a charter."""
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
    tolerance: float = Field(1e-8, ge=1e-14, le=0.01)
    """The largest gap left between beliefs and the mix that they produce."""
    max_iterations: int = Field(5000, ge=1)
    """Iterations allowed for one equilibrium."""

    @classmethod
    def known_keys(cls) -> Iterable[str]:
        return [*cls.model_fields, *estimates()]

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        for name, value in self.__pydantic_extra__.items():
            if name in SIGNS and value * SIGNS[name] <= 0 and (value or name != "score_noise"):
                raise ValueError(f"{name} must be {'above' if SIGNS[name] > 0 else 'below'} zero")
            if abs(value) > (1e6 if name.startswith(("cost", "entry", "profit")) else 100):
                published = estimates()[name].estimate
                raise ValueError(f"{name} is far too large. The published value is {published:g}")
        return self

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    def term(self, name: str) -> float:
        """A published term in the paper's units, or zero for one that the paper leaves out."""
        published = estimates().get(name)
        return self.__pydantic_extra__.get(name, published.estimate if published else 0.0)

    def only(self, *prefixes: str) -> Self:
        """The values whose names begin so, with the defaults for all others."""
        given = self.model_dump(exclude_defaults=True)
        return type(self)(**{key: given[key] for key in sorted(given) if key.startswith(prefixes)})

    @property
    def is_anchored(self) -> bool:
        return self.calibration == "anchored"
