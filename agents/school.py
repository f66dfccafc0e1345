"""What every school has and does, whatever its sector."""

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import ClassVar

from schoolmarket.agents import checks
from schoolmarket.agents.frozen import read_only
from schoolmarket.agents.market import CityAgent, Market
from schoolmarket.agents.parameters import Scores
from schoolmarket.agents.preferences import categories
from schoolmarket.agents.profile import Profile
from schoolmarket.agents.state import SchoolState
from schoolmarket.agents.vocabulary import Floats, Focus, Sector, Span
from schoolmarket.errors import InputError


class School(CityAgent):
    """What all schools share. Derive your own from `PublicSchool` or one of the other two.

    Setting `quality`, `tuition`, `capacity` or `productivity` shows when families next choose,
    and lasts. `remove()` closes the school.
    """

    RULES: ClassVar[tuple[str, ...]] = ("reason_to_exit",)

    def __init__(self, market: Market, state: SchoolState) -> None:
        self._state = state
        super().__init__(market)

    def __setattr__(self, name: str, value: object) -> None:
        view = vars(School).get(name)
        if isinstance(view, property) and view.fset is None:
            raise AttributeError(
                f"A school's {name} cannot be set. Set its quality, tuition, capacity or "
                "productivity, or give it another site, span or focus with change_school."
            )
        object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.school_id!r}, {self.students:.0f} students)"

    @property
    def school_id(self) -> str:
        """Its identifier."""
        return self._state.school_id

    @property
    def sector(self) -> Sector:
        """Public, charter, or one of the three sectors for which `is_private` holds."""
        return self._state.sector

    @property
    def name(self) -> str:
        """Its name."""
        return self._state.profile.name

    @property
    def area(self) -> str:
        """The name of the area in which it stands."""
        return self._state.profile.area.name

    @property
    def lat(self) -> float:
        """Its latitude."""
        return self._state.profile.lat

    @property
    def lon(self) -> float:
        """Its longitude."""
        return self._state.profile.lon

    @property
    def focus(self) -> Focus:
        """Its curriculum."""
        return self._state.profile.focus

    @property
    def span(self) -> Span:
        """The grades that it teaches now."""
        return self._state.profile.span

    @property
    def is_open(self) -> bool:
        """Whether it is in the market. A closed school keeps the figures of its last fall."""
        return self.market.is_open(self)

    @property
    def profile(self) -> Profile:
        """Its name, site, grades and the parts of its appeal, under this year's rules."""
        return self._state.profile

    @property
    def own_profile(self) -> Profile:
        """Its profile as it would be with no policy."""
        return self._state.own_profile

    @property
    def students(self) -> float:
        """Its enrolment in the latest fall: expected under groups, and counted under children."""
        return self._state.students

    @property
    def last_year_students(self) -> float:
        """Its enrolment a fall before that: 0 for an entrant, and the same if it is not known."""
        return self._state.last_year_students

    @property
    def expected_students(self) -> float:
        """Its expected enrolment, on which the rules are tested at either resolution."""
        return self._state.expected_students

    @property
    def past_students(self) -> Mapping[int, float]:
        """Its enrolment by year: observed before the run, and expected within it."""
        return MappingProxyType(self._state.past_students)

    @property
    def mix(self) -> Floats:
        """The expected shares of its students who are white, Hispanic and not poor."""
        return read_only(self._state.mix.view())

    @property
    def proficiency(self) -> float:
        """The percent who passed the latest test, or NaN. Setting it holds until the next test."""
        return self._state.proficiency

    @proficiency.setter
    def proficiency(self, value: float) -> None:
        self._state.proficiency = checks.number(value, "proficiency", 0, 100)

    @property
    def score_gain(self) -> float:
        """The standard deviations that effort and spending have added to its students' scores."""
        return self._state.score_gain

    @property
    def quality(self) -> float:
        """Utility added to its fitted appeal; 0 at first. A rise of 0.1 draws about 10% more."""
        return self._state.profile.quality

    @quality.setter
    def quality(self, value: float) -> None:
        self._change("quality", checks.number(value, "quality"))

    @property
    def tuition(self) -> float:
        """Dollars a year. A policy that sets it wins for as long as the policy lasts."""
        return self._state.profile.tuition

    @tuition.setter
    def tuition(self, value: float) -> None:
        tuition = checks.number(value, "tuition", 0)
        if tuition and not self.sector.is_private:
            raise InputError(
                f"{self.school_id} is a {self.sector} school, and cannot charge tuition.",
                "Set it only where school.sector.is_private, or lower the school's quality.",
            )
        self._change("tuition", tuition)

    @property
    def capacity(self) -> float:
        """Its seats, or NaN for no limit. They turn children away only if `seats` is binding."""
        return self._state.profile.capacity

    @capacity.setter
    def capacity(self, value: float | None) -> None:
        is_unknown = value is None or value != value or value == math.inf
        self._change("capacity", math.nan if is_unknown else checks.number(value, "capacity", 0))

    @property
    def productivity(self) -> float:
        """What it adds to the log-odds of proficiency. It is NaN if the school is not tested."""
        return self._state.profile.productivity

    @productivity.setter
    def productivity(self, value: float) -> None:
        if self.sector.is_private:
            raise InputError("Private schools are not tested.", "Set it on the other schools.")
        self._change("productivity", checks.number(value, "productivity"))

    def _change(self, name: str, value: float) -> None:
        state = self._state
        if not self.is_open:
            raise InputError(f"{state.school_id} has closed.", "Check `is_open` first.")
        if getattr(state.own_profile, name) == value:
            return  # a new profile would make the market be solved again
        state.own_profile = state.own_profile.replace(**{name: value})
        is_ordered = name in ("tuition", "capacity") and any(
            order.school_id == state.school_id and getattr(order, name) is not None
            for order in self.market.rules.changes
        )
        if not is_ordered:
            state.profile = state.profile.replace(**{name: value})

    @staticmethod
    def log_odds(scores: Scores, schools: Sequence[Profile], mix: Floats) -> Floats:
        """Return the log-odds of proficiency that Table 12 explains.

        Args:
            scores: The estimates of Table 12.
            schools: The schools that sit the test.
            mix: Their students' shares by [school, trait].

        Returns:
            Log-odds by school, without productivity and noise.
        """
        explained: Floats = scores.school[categories(schools)] + mix @ scores.peers
        return explained

    @property
    def fewest_students(self) -> float:
        """The enrolment below which the exit rule shuts a public or private school."""
        if self._state.years_phasing_out:
            return 0.0  # it is meant to shrink
        lowest = min(self.profile.observed.values(), default=0.0)
        threshold = self.market.behaviour.closing.exit_threshold
        return threshold * lowest * self.market.exit_scale(self.profile)

    def reason_to_exit(self) -> str | None:
        """Decide whether to shut before the fall, knowing `expected_students`.

        Returns:
            The reason, for events.csv, or None to stay open.
        """
        for rule in self.market.rules.exits:
            if reason := rule(self):
                return reason
        return None
