"""What a district asks about closures, and the forecast on which it is answered."""

from typing import Any

from pydantic import Field

from schoolmarket.calibration.city.catalogue import DEFAULT_CITY, CitySource
from schoolmarket.calibration.tables.table import listed
from schoolmarket.calibration.validation import Settings, Several
from schoolmarket.errors import InputError
from schoolmarket.scenarios import extension_keys
from schoolmarket.scenarios.forecasting.request import PRESET, PlanLike, as_scenario
from schoolmarket.scenarios.plan import adjusted
from schoolmarket.scenarios.scenario import Scenario, resolve

_CENTRAL = {"shocks": 0, "households": "groups"}  # the forecast's own central run, with no luck


class Question(Settings):
    """The arguments of `sm.closures`, other than a plan."""

    city: CitySource = DEFAULT_CITY
    count: int | None = Field(None, ge=1)
    saving: float | None = Field(None, gt=0)
    close: Several[str] = ()
    alternative: bool = False
    district: str | None = None
    protect: Several[str] = ()
    max_extra_miles: float | None = Field(None, ge=0)
    weight: str | None = Field(None, min_length=1)
    years: int = Field(5, ge=1, le=30)
    parameters: dict[str, Any] = Field(default_factory=dict)

    @property
    def is_search(self) -> bool:
        return self.count is not None or self.saving is not None

    def check(self, has_plan: bool) -> None:
        """Refuse a question that asks for nothing, or for two things at once."""
        if self.is_search + bool(self.close) + has_plan != 1:
            raise InputError(
                "Say what to close.",
                "Give one of: --count N or --saving DOLLARS, to search; --close with schools; or "
                "--plan with a file.",
            )
        if self.alternative and self.is_search:
            raise InputError(
                "An alternative stands beside a plan of your own.",
                "Give --close or --plan, or leave out --alternative.",
            )

    def check_unprotected(self, closed: set[str] | frozenset[str]) -> None:
        if protected := sorted(closed.intersection(self.protect)):
            raise InputError(f"The plan closes the protected {listed(protected)}.", "Leave it out.")


def forecast_for(question: Question, plan: PlanLike | None) -> Scenario:
    """Return the central forecast, with the policies and parameters of any plan."""
    planned = as_scenario(plan, question.city)
    if planned.model != "city" or extension_keys.names_in(planned.given):
        raise InputError(
            "A briefing's plan is a list of policies for the city model, with no code of its own.",
            "Give only policies and parameters, or use `compare` for this scenario.",
            "plan",
        )
    is_own_city = "city" in planned.given and "city" not in question.model_fields_set
    needed = {key: value for policy in planned.policies for key, value in policy.needs.items()}
    options = {
        "city": planned.city if is_own_city else question.city,
        "years": question.years,
        "replications": 1,
        "parameters": needed | planned.parameters | question.parameters | _CENTRAL,
    }
    return adjusted(resolve(PRESET).replace(policies=planned.policies), options)
